"""One feature's factor of a product measure, cut to the domain."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.measures.distributions import Atoms, Listed, OnIntegers, adapted

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)


class Marginal:
    def __init__(self, distribution: Any, domain: Domain, feature: int) -> None:
        self.distribution, self._name = adapted(distribution), domain.name(feature)
        self.has_atoms = hasattr(self.distribution, "pmf")
        self.lower, self.upper = domain.lower[feature], domain.upper[feature]
        # The lower bound itself belongs to the domain.
        self.start = np.nextafter(self.lower, -np.inf) if self.has_atoms else self.lower
        ends = np.array([self.start, self.upper])
        self._atoms: np.ndarray | None
        self._atoms, masses = self._listed(domain, feature) or (None, self._by_cdf(ends))
        if not 0 < masses.sum() < np.inf:
            raise InputError(
                f"the distribution of feature {self._name!r} has no usable mass on "
                f"{domain.describe(feature)}"
            )
        self.level_masses = masses / masses.sum()

    def _listed(self, domain: Domain, feature: int) -> Atoms | None:
        """The levels or the atoms in the domain, if all mass lies on few enough of them."""
        one = self.distribution
        if feature not in domain.levels:
            can_list = isinstance(one, (Listed, OnIntegers))
            return one.atoms(self.lower, self.upper) if can_list else None
        levels = domain.encoded_levels(feature)
        if len(levels) == 1:
            return levels, np.ones(1)
        return levels, (one.pmf if self.has_atoms else one.pdf)(levels)

    def masses_between(self, edges: np.ndarray) -> np.ndarray:
        """In proportion to the mass of each `(edges[i], edges[i + 1]]`, to a small relative error.

        The edges run from `start` to `upper`.
        """
        if self._atoms is None:
            return self._by_cdf(edges)
        slices = np.searchsorted(edges, self._atoms) - 1
        return np.bincount(slices, self.level_masses, len(edges) - 1)

    def _by_cdf(self, edges: np.ndarray) -> np.ndarray:
        below, above = self.distribution.cdf(edges), self.distribution.sf(edges)
        if not np.isfinite(below + above).all():
            raise InputError(f"the distribution of feature {self._name!r} gives NaN for its cdf")
        masses = np.maximum(np.where(below[1:] <= 0.5, np.diff(below), -np.diff(above)), 0.0)
        tails = np.minimum(below[1:], above[:-1])
        thin = np.flatnonzero(masses < 1e-4 * tails)
        if len(thin) and not self.has_atoms:  # the difference has lost digits: use the density
            half = np.diff(edges)[thin] / 2
            points = edges[thin, None] + half[:, None] * (1 + _NODES)
            refined = (self.distribution.pdf(points) * _NODE_WEIGHTS).sum(axis=1) * half
            agrees = np.abs(refined - masses[thin]) <= 1e-13 * tails[thin]
            masses[thin[agrees]] = refined[agrees]
        return masses

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """Turn uniform numbers into draws."""
        if self._atoms is not None:
            chosen = np.searchsorted(np.cumsum(self.level_masses)[:-1], shares, side="right")
            return self._atoms[chosen]
        ends = np.array([self.start, self.upper])
        use_upper_tail = self.distribution.cdf(self.start) > 0.5
        first, last = self.distribution.sf(ends) if use_upper_tail else self.distribution.cdf(ends)
        inverse = self.distribution.isf if use_upper_tail else self.distribution.ppf
        return np.clip(inverse(first + shares * (last - first)), self.lower, self.upper)
