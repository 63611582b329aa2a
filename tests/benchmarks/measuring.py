"""Timing, memory and tables for the benchmarks."""

import resource
import sys
import time


def timed(function, seconds=1.0, warm=True):
    """The result and the best time of as many runs as fit in `seconds`, after one to compile."""
    if warm:
        function()
    times = []
    while sum(times) < seconds or not times:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))
