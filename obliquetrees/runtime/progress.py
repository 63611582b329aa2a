"""Progress reports for long work."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from obliquetrees.errors import InputError
from obliquetrees.runtime.deferred import tqdm

Progress = bool | Callable[[float], object] | None
"""True draws a bar on a terminal's stderr. A function is called with the fraction done."""


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Callable[[float], object]]:
    """Give a function to call with the fraction of the work that is done."""
    if callable(progress):
        yield progress
        progress(1.0)
    elif progress not in (None, True, False):
        raise InputError(f"progress must be True, False or a function, not {progress!r}")
    elif progress and sys.stderr is not None and sys.stderr.isatty():
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        with tqdm.tqdm(total=1.0, desc=label, delay=0.5, leave=False, bar_format=layout) as bar:
            yield lambda fraction: bar.update(max(0.0, min(fraction, 0.999) - bar.n))
    else:
        yield lambda fraction: None
