"""What a measure must say of itself. Exact and sampled integration both follow from that."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.estimate import Estimate
from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.budget import NotExactError
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.statistics.sums import used_features
from obliquetrees.trees.evaluation import Batch, batch_size
from obliquetrees.trees.tree import Tree

NO_MASS = "the domain's constraints leave it no mass under this measure"
_HOPELESS_BELOW = 2e-4  # the share of points that meet the constraints
_RETRY_STRIDE = 2**40  # where in a stream the next round of rejection starts


class Measure(ABC):
    """A measure on any domain. Integrators see it scaled to a probability."""

    is_finite = False  # if so, its sampler has `rows` and `masses`, and sums over those are exact
    stays_in_domain = False  # if not, its points may lie outside the box or have missing values

    @property
    def name(self) -> str:
        """As results and the command line spell it."""
        return "-".join(re.findall("[A-Z][^A-Z]*", type(self).__name__)).lower()

    @abstractmethod
    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler: ...

    def marginals(self, domain: Domain) -> list[Marginal] | None:
        """For exact methods: the factors of a product measure, or None for volume."""
        raise NotExactError(f"a {type(self).__name__} measure has no exact method")

    def total_mass(self, domain: Domain, method: str, seed: int) -> Estimate:
        return Estimate(1.0)


class Sampler(ABC):
    """The points of a measure for some trees, in batches that can be made in any order."""

    is_serial = False  # a user's function need not be safe on threads
    work_per_feature = 1.0  # about the nanoseconds for each one in `features`
    rows: np.ndarray
    masses: np.ndarray

    def __init__(self, domain: Domain, trees: Sequence[Tree], seed: int) -> None:
        self.domain, self.trees, self.seed = domain, trees, seed
        constrained = np.flatnonzero(domain.constraints[0].any(axis=0))
        # The others may be left as zeros.
        self.features = np.union1d(used_features(domain, trees), constrained)

    @abstractmethod
    def draw(self, first: int, count: int) -> Batch:
        """Independent points that depend on the seed and `first` alone, constraints aside."""

    def batch(self, first: int, count: int) -> Batch:
        """Like `draw`, within the domain's constraints."""
        if not len(self.domain.constraints[1]):
            return self.draw(first, count)
        if self.acceptance < _HOPELESS_BELOW:
            raise DomainError("almost no draws of this measure meet the domain's constraints")
        kept, found = list[np.ndarray](), 0
        while found < count:
            batch = self.draw(first + len(kept) * _RETRY_STRIDE, count)
            kept.append(batch.columns[:, self._accepted(batch)])
            found += kept[-1].shape[1]
        return Batch.of(np.hstack(kept)[:, :count].T)

    @cached_property
    def acceptance(self) -> float:
        if not len(self.domain.constraints[1]):
            return 1.0
        size = batch_size(self.domain.n_features)
        shares = [self._accepted(self.draw(first, size)).mean() for first in range(0, 2**16, size)]
        return float(np.mean(shares))

    def _accepted(self, batch: Batch) -> np.ndarray:
        return self.domain.satisfies_constraints(batch.columns.T)

    def rng(self, first: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, first])
