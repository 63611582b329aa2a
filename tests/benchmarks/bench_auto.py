"""Default calls on varied problems: the counted work beside the CPU time, and the memory."""

import logging
import multiprocessing
import time

import numpy as np

import obliquetrees as obt
from obliquetrees.cli import warm_up
from obliquetrees.statistics.comparison import comparison
from obliquetrees.statistics.options import checked_options
from tests.benchmarks.measuring import duration, header, peak_megabytes, row

MOST_SECONDS, MOST_DROPPED_SECONDS, MOST_MEGABYTES = 10, 2, 1000


def compare(a, b, method="auto", samples=None):
    """Finds all the figures of the command `compare`, and gives the distance."""
    with checked_options(None, method, samples, None, 0, None, None) as options:
        return comparison(a, b, options).distance


class Steps(logging.Handler):
    """What the library logs: each step's name and counted work. It adds the CPU time so far."""

    def __init__(self):
        super().__init__()
        self.found = []

    def emit(self, record):
        self.found.append((*record.args[:2], time.process_time()))


def measured(function, arguments):
    """In a process of its own, so that the peak memory is this call's."""
    logger, steps = logging.getLogger("obliquetrees"), Steps()
    logger.addHandler(steps)
    logger.setLevel(logging.DEBUG)
    start = time.process_time()
    got = function(*arguments)
    seconds, megabytes = time.process_time() - start, peak_megabytes()
    counted = sum(work for _, work, _ in steps.found) * 1e-9
    spans = np.diff([start, *(at for *_, at in steps.found)])
    dropped = spans[[step == "dropped" for step, *_ in steps.found]].max(initial=0)
    if got.exact and isinstance(got, obt.Estimate):
        check = function(*arguments, method="montecarlo", samples=2**16)
        assert abs(got - check) < 5 * check.stderr
    return "exact" if got.exact else got.method, counted, seconds, dropped, megabytes


def serve(connection):
    """Loads the kernels, and none of the learners."""
    for part in warm_up.PARTS:
        part()
    while problem := connection.recv():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            connection.send(pool.apply(measured, problem))


def run(problems=None):
    context, results = multiprocessing.get_context("spawn"), []
    ours, theirs = context.Pipe()
    server = context.Process(target=serve, args=[theirs])
    server.start()
    theirs.close()
    if problems is None:
        from tests.benchmarks import auto_problems

        problems = auto_problems.problems()
    header("models", "call", "answer", "counted", "CPU", "CPU / counted", "dropped attempt", "MB")
    with ours:
        for name, function, arguments in problems:
            ours.send((function, arguments))
            method, counted, seconds, dropped, megabytes = ours.recv()
            results.append((seconds, dropped, megabytes))
            times = [duration(one) if one else "" for one in (counted, seconds, dropped)]
            times.insert(2, f"{seconds / counted:.1f}" if counted else "")
            row(
                name, getattr(function, "func", function).__name__, method, *times, round(megabytes)
            )
        ours.send(None)
    server.join()
    header(f"most of {len(results)}", "found", "limit")
    limits = MOST_SECONDS, MOST_DROPPED_SECONDS, MOST_MEGABYTES
    for name, own, limit in zip(
        ("CPU, s", "dropped, s", "MB"), zip(*results, strict=True), limits, strict=True
    ):
        row(name, f"{max(own):.3g}", limit)
