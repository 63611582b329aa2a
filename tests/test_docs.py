"""Every fenced block of the manual runs, in page order, beside a copy of examples/."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import obliquetrees as obt
from tests.manual import PAGES, ROOT, blocks

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_python(block, place, namespace):
    exec(compile("\n" * block.line + block.text, place, "exec"), namespace)


def run_pycon(block, place, namespace):
    test = doctest.DocTestParser().get_doctest(block.text, {}, place, place, block.line)
    test.globs, report = namespace, []
    result = doctest.DocTestRunner(optionflags=FLAGS).run(
        test, out=report.append, clear_globs=False
    )
    assert result.attempted, f"{place}: the block has no >>> line"
    assert not result.failed, "".join(report)


def shell(commands, place):
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", commands], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, f"{place}: {commands}\n{done.stderr}"
    return done.stdout


def run_sh(block, place, namespace):
    shell(block.text, place)


def run_console(block, place, namespace):
    """Lines that start with `$ ` run, and must print what follows them. `...` is any text."""
    assert block.text.startswith("$ "), f"{place}: the block must start with '$ '"
    for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", block.text, re.M):
        printed = shell(command, place)
        is_same = doctest.OutputChecker().check_output(shown, printed, FLAGS)
        assert is_same, f"{place}: {command} printed\n{printed}"


def run_json(block, place, namespace):
    with open(f"block-{block.line}.json", "w", encoding="utf-8") as file:
        file.write(block.text)
    obt.load(file.name)


RUNNERS = {
    "python": run_python,
    "pycon": run_pycon,
    "sh": run_sh,
    "console": run_console,
    "json": run_json,
}


def run_page(page):
    namespace = {"__name__": "__main__"}
    ci_steps = re.findall(r"\bdocumented (\w+)", (ROOT / ".ci" / "run").read_text())
    for block in blocks(page):
        place = f"{page.name}:{block.line}"
        assert block.language in RUNNERS, f"{place}: tag the block as one of {list(RUNNERS)}"
        if block.ci_step:
            assert block.language == "sh", f"{place}: .ci/run takes only sh blocks"
            assert block.ci_step in ci_steps, f"{place}: .ci/run has only the steps {ci_steps}"
        else:
            RUNNERS[block.language](block, place, namespace)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A working folder, in which `python` and `obliquetrees` are this interpreter and checkout."""
    commands, folder = tmp_path / "bin", tmp_path / "work"
    commands.mkdir()
    for name, arguments in {"python": "", "python3": "", "obliquetrees": "-m obliquetrees"}.items():
        script = f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n'
        (commands / name).write_text(script)
        (commands / name).chmod(0o755)
    shutil.copytree(ROOT / "examples", folder / "examples")
    monkeypatch.setenv("PATH", str(commands), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.chdir(folder)
    yield folder
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.mark.filterwarnings("ignore::obliquetrees.errors.ObliqueTreesWarning")  # pages show them
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs(page, scratch):
    run_page(page)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```\nprint(1)\n```", "tag the block"),
        ("~~~ruby\nputs 1\n~~~", "tag the block"),
        ("```python\n1\n", "never closed"),
        ("- a list\n  ```python\n  1 / 0\n  ```", "division by zero"),
        ("```python\nx = 2\n```\n```pycon\n>>> x\n3\n```", r"Got:\s+2"),
        ("```pycon\nx = 2\n```", "no >>> line"),
        ("```sh\nfalse\ntrue\n```", "false"),
        ("```console\n$ echo 1\n1\n$ echo 2\n3\n```", r"printed\s+2"),
        ('```json\n{"format": "obliquetrees"}\n```', "'version' is missing"),
        ("<!-- ci: never -->\n```sh\ntrue\n```", "has only the steps"),
    ],
)
def test_a_wrong_block_fails(text, complaint, scratch):
    (scratch / "page.md").write_text(text)
    with pytest.raises((AssertionError, ValueError, ZeroDivisionError), match=complaint):
        run_page(scratch / "page.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
