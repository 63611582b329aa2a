"""SciPy's distributions of one variable, old and new, behind one interface."""

from __future__ import annotations

import copy
import copyreg
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy

_MOST_LISTED_ATOMS = 2**20

Atoms = tuple[np.ndarray, np.ndarray]
"""Rising points, and the mass at each."""


def is_distribution(given: Any) -> bool:
    """Whether it is one distribution of one variable, with valid parameters."""
    has_inverse = any(
        all(hasattr(given, name) for name in ("cdf", *names))
        for names in (("sf", "ppf", "isf"), ("ccdf", "icdf", "iccdf"))
    )
    if not has_inverse or isinstance(given, type):
        return False
    try:
        median = given.ppf(0.5) if hasattr(given, "ppf") else given.icdf(0.5)
    except TypeError:  # a family that still needs its parameters
        return False
    return np.ndim(median) == 0 and bool(np.isfinite(median))


def copied(given: Any) -> Any:
    """A copy, which can be pickled for a cluster too."""
    if hasattr(given, "icdf") and (normal := getattr(scipy.stats, "Normal", None)):
        # Else SciPy's Normal(mu=1, sigma=2) comes back as the standard one, also inside a mixture.
        copyreg.pickle(normal, lambda one: (object.__new__, (normal,), vars(one)))
    return copy.copy(given)


def adapted(given: Any) -> Any:
    """It has `cdf`, `sf`, `ppf`, `isf` and `pdf`, or `pmf` in place of `pdf` if it is discrete."""
    if not hasattr(given, "ppf"):
        renamed = SimpleNamespace(
            cdf=given.cdf, sf=given.ccdf, ppf=given.icdf, isf=given.iccdf, pdf=given.pdf
        )
        # The newer objects all have a pmf and a pdf, and SciPy does not export their base classes.
        if all(kind.__name__ != "DiscreteDistribution" for kind in type(given).__mro__):
            return renamed
        renamed.pmf, renamed.support = given.pmf, given.support
        return OnIntegers(renamed, 0.0)
    family = getattr(given, "dist", given)
    if not (hasattr(given, "pmf") and hasattr(family, "numargs")):
        return given
    positional, named = getattr(given, "args", ()), dict(getattr(given, "kwds", {}))
    count = 0 if hasattr(family, "xk") else family.numargs
    shift = float(named.pop("loc", positional[count] if len(positional) > count else 0))
    if hasattr(family, "xk"):
        return Listed(family.xk + shift, family.pk)
    return OnIntegers(family(*positional[:count], **named), shift)


class Listed:
    """A discrete distribution that lists its atoms: `rv_discrete(values=...)`."""

    def __init__(self, points: np.ndarray, masses: np.ndarray) -> None:
        self._points, self._masses = points, masses

    def pmf(self, x: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._points[:-1], x)
        return np.where(self._points[places] == x, self._masses[places], 0.0)

    def atoms(self, lower: float, upper: float) -> Atoms:
        inside = (lower <= self._points) & (self._points <= upper)
        return self._points[inside], self._masses[inside]


class OnIntegers:
    """A distribution on the integers, moved by `shift`.

    SciPy is asked only about integers. It would round `x - loc` across an atom, and between the
    integers some families interpolate their cdf or give NaN.
    """

    def __init__(self, unshifted: Any, shift: float) -> None:
        self._unshifted, self._shift = unshifted, shift

    def _floor(self, x: Any) -> np.ndarray:
        """The last integer whose atom is at most `x`."""
        nearest = np.rint(x - self._shift)
        return nearest - (nearest + self._shift > x)

    def pmf(self, x: np.ndarray) -> np.ndarray:
        nearest = np.rint(x - self._shift)
        is_atom = (nearest + self._shift == x) | (nearest == x - self._shift)
        return np.where(is_atom, self._unshifted.pmf(nearest), 0.0)

    def cdf(self, x: Any) -> np.ndarray:
        return self._unshifted.cdf(self._floor(x))

    def sf(self, x: Any) -> np.ndarray:
        return self._unshifted.sf(self._floor(x))

    def ppf(self, shares: np.ndarray) -> np.ndarray:
        return self._unshifted.ppf(shares) + self._shift

    def isf(self, shares: np.ndarray) -> np.ndarray:
        return self._unshifted.isf(shares) + self._shift

    def atoms(self, lower: float, upper: float) -> Atoms | None:
        """Those in `[lower, upper]`, or None if they are too many to list."""
        least, most = self._unshifted.support()
        first = max(float(self._floor(np.nextafter(lower, -np.inf))) + 1, least)
        last = min(float(self._floor(upper)), most)
        if last - first >= _MOST_LISTED_ATOMS:
            return None
        integers = np.arange(first, max(first, last + 1), dtype=float)
        return integers + self._shift, self._unshifted.pmf(integers)
