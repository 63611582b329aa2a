"""The arguments that choose a volume method, and how long it may sample."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.polyhedra.body import lazy
from obliquetrees.runtime.checks import finite_number, whole_number

METHODS = ("auto", "exact", "cdd", "montecarlo")
_DEFAULT_RTOL = 0.01


class Effort:
    """Sample until either limit is met. `target` is the relative error to stop at."""

    def __init__(self, samples: int | None, rtol: float | None, seed: int) -> None:
        self.samples, self.rtol, self._seed = samples, rtol, seed
        self.target = rtol or (0.0 if samples else _DEFAULT_RTOL)

    @lazy
    def rng(self) -> np.random.Generator:
        return generator(self._seed)

    def shared(self, parts: int) -> Effort:
        """The effort for one of several factors, with random numbers of its own."""
        samples = self.samples and max(1, self.samples // parts)
        part = Effort(samples, self.rtol, int(self.rng.integers(2**62)))
        part.target = self.target / math.sqrt(parts)
        return part


def generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(whole_number(seed, "seed"))


def checked_effort(samples: Any, rtol: Any, seed: Any) -> Effort:
    if rtol is not None and not (rtol := finite_number(rtol, "rtol")) > 0:
        raise InputError(f"rtol must be positive, not {rtol}")
    count = None if samples is None else whole_number(samples, "samples", least=1)
    return Effort(count, rtol, whole_number(seed, "seed"))
