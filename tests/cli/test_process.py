"""What only a real process shows: signals, terminals, pipes and clusters."""

import os
import signal
import socket
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
ENDLESS = "compare a.json b.json --method montecarlo --samples 1e12 -o out.txt"


def start(line, prelude="", **streams):
    entry = ["-c", f"{prelude}\nfrom obliquetrees.cli import main; main()"]
    command = [sys.executable, *(entry if prelude else ["-m", "obliquetrees"]), *line.split()]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.Popen(command, text=True, env=environment, **streams)


def test_an_error_is_one_line(run):
    process = start("info absent.json")
    stdout, stderr = process.communicate()
    assert (process.returncode, stdout) == (1, "")
    assert stderr == "obliquetrees: error: absent.json: cannot read it: No such file or directory\n"


def test_a_terminal_gets_a_bar_and_ctrl_c_ends_the_work(run):
    import pty
    import select
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    # A shell's background job starts with Ctrl-C ignored, and so would this one.
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process, shown = start(ENDLESS, prelude, stderr=terminal), b""

    def wait_for(text):
        nonlocal shown
        while text not in shown:
            assert select.select([screen], [], [], 300)[0], shown
            shown += os.read(screen, 4096)

    try:
        wait_for(b"%|")
        process.send_signal(signal.SIGINT)
        wait_for(b"obliquetrees: interrupted")
        assert process.communicate(timeout=60)[0] == ""
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert process.returncode == 130
    assert b"Traceback" not in shown
    assert not os.path.exists("out.txt")


def test_ctrl_c_in_a_finalizer_is_not_lost(run):
    prelude = """
import signal, obliquetrees as obt
signal.signal(signal.SIGINT, signal.default_int_handler)
class Unlucky:
    def __del__(self):
        raise KeyboardInterrupt
load = obt.load
obt.load = lambda file, **options: bool(Unlucky()) and load(file, **options)
"""
    process = start(ENDLESS, prelude)
    try:
        assert "Traceback" not in process.communicate(timeout=300)[1]
    finally:
        process.kill()
    assert process.returncode == 130


def test_a_closed_pipe_is_no_error_to_print(run):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("info a.json", stdout=writer)
    os.close(writer)
    assert process.communicate()[1] == ""


def test_a_missing_extra_names_the_command_that_installs_it(run):
    process = start("plot a.json -o a.png", "import sys; sys.modules['matplotlib'] = None")
    assert 'pip install "matplotlib"' in process.communicate()[1]
    assert process.returncode == 1


def test_a_scheduler_gets_the_work(run):
    from distributed import LocalCluster

    # Less work, or only two trees, would stay in this process.
    line = "pairwise a.json b.json flat.json --json --method montecarlo --samples 1e6"
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(threads_per_worker=2, **options) as cluster:
        record = run(f"{line} --scheduler {cluster.scheduler_address}").record
        assert cluster.scheduler.n_tasks > 0
    assert record == run(line).record
    assert abs(record["matrix"][0][1] - 1) < 4 * record["stderr"][0][1]


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    monkeypatch.setattr("obliquetrees.cli.job._CONNECTION_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        outcome = run(f"pairwise forest.json --scheduler 127.0.0.1:{silent.getsockname()[1]}")
    assert outcome.code == 1
    assert "cannot reach the scheduler" in outcome.stderr
