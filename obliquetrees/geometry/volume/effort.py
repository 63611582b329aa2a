"""How long a volume method may sample."""

from __future__ import annotations

import math

import numpy as np

from obliquetrees.runtime.lazy import lazy

_DEFAULT_RTOL = 0.01


class Effort:
    """Sample until either limit is met. `target` is the relative error to stop at."""

    def __init__(self, samples: int | None, rtol: float | None, seed: int) -> None:
        self.samples, self.rtol, self._seed = samples, rtol, seed
        self.target = rtol or (0.0 if samples else _DEFAULT_RTOL)

    @lazy
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def shared(self, parts: int) -> Effort:
        """The effort for one of several factors, with random numbers of its own."""
        samples = self.samples and max(1, self.samples // parts)
        part = Effort(samples, self.rtol, int(self.rng.integers(2**62)))
        part.target = self.target / math.sqrt(parts)
        return part
