"""The result of every volume method, and how the results of parts add up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.estimate import Estimate
from obliquetrees.geometry.exact.integer_algebra import nearest_float

LEAST_ERROR = 1e-14  # rounding, where every sample gives the same answer


class Mass(NamedTuple):
    """A volume, as a fraction so that it cannot overflow, or None for infinity.

    Methods take an `order`: 1 asks for the `mean` too, and 2 also for the `covariance`. Both are
    None where the volume is zero or infinite.
    """

    volume: Fraction | None
    mean: np.ndarray | None = None
    covariance: np.ndarray | None = None
    error: float = 0.0  # the relative standard error, which is zero unless it was sampled

    def scaled(self, factor: Fraction) -> Mass:
        return self if self.volume is None else Mass(self.volume * factor, *self[1:])

    def as_sampled(self) -> Mass:
        """For "montecarlo", where the parts may all have been intervals."""
        return self._replace(error=max(self.error, LEAST_ERROR)) if self.volume else self

    def mapped(self, origin: np.ndarray, axes: np.ndarray) -> Mass:
        """The moments of `origin + y @ axes`, with the same volume."""
        mean = None if self.mean is None else origin + self.mean @ axes
        covariance = None if self.covariance is None else axes.T @ self.covariance @ axes
        return Mass(self.volume, mean, covariance, self.error)


NOTHING, INFINITE = Mass(Fraction(0)), Mass(None)


def product(parts: Sequence[tuple[np.ndarray, Mass]], size: int, order: int) -> Mass:
    """The mass of a product, from the coordinates and the mass of each factor."""
    if len(parts) == 1 and not order:
        return parts[0][1]
    volumes = [mass.volume for _, mass in parts if mass.volume is not None]
    if not all(volumes):
        return NOTHING
    if len(volumes) < len(parts):
        return INFINITE
    mean = np.zeros(size) if order > 0 else None
    covariance = np.zeros((size, size)) if order > 1 else None
    for columns, mass in parts:
        if mean is not None:
            mean[columns] = mass.mean
        if covariance is not None:
            covariance[columns[:, None], columns] = mass.covariance
    error = math.hypot(*(mass.error for _, mass in parts))
    return Mass(math.prod(volumes, start=Fraction(1)), mean, covariance, error)


def union(parts: Sequence[Mass]) -> Mass:
    """The mass of bounded sets that do not overlap."""
    parts = [mass for mass in parts if mass.volume]
    if len(parts) < 2:
        return parts[0] if parts else NOTHING
    largest = max(mass.volume or 0 for mass in parts)
    shares = np.array([float((mass.volume or 0) / largest) for mass in parts])
    total = math.fsum(shares)
    shares /= total
    mean = covariance = None
    if parts[0].mean is not None:
        means = np.array([mass.mean for mass in parts])
        mean = shares @ means
    if parts[0].covariance is not None:
        within = np.tensordot(shares, np.array([mass.covariance for mass in parts]), 1)
        covariance = within + (means - mean).T * shares @ (means - mean)
    error = float(np.linalg.norm(shares * [mass.error for mass in parts]))
    return Mass(largest * Fraction(total), mean, covariance, error)


def volume_estimate(mass: Mass, method: str) -> Estimate:
    """What `volume` returns. `method` is the one that was asked for."""
    is_sampled = mass.error > 0
    name = "montecarlo" if is_sampled else "exact" if method == "auto" else method
    if mass.volume is None:
        return Estimate(math.inf, method=name)
    value = nearest_float(*mass.volume.as_integer_ratio())
    if mass.volume and not 1e-313 < value < math.inf:
        power = math.log10(mass.volume.numerator) - math.log10(mass.volume.denominator)
        digits = f"{10 ** (power % 1):.6f}e{math.floor(power)}"
        warn(f"the volume is about {digits}, which a float cannot hold: change the units")
        return Estimate(value, max(value, math.ulp(0.0)), exact=False, method=name)
    return Estimate(value, value * mass.error, not is_sampled, name)
