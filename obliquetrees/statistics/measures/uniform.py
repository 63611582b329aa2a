"""Volume as a measure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from obliquetrees.errors import DomainError, InputError
from obliquetrees.estimate import Estimate
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.region import Region
from obliquetrees.geometry.volume.choice import prefers_rejection
from obliquetrees.runtime.checks import instance_of
from obliquetrees.statistics.measures.measure import NO_MASS, Measure, Sampler
from obliquetrees.statistics.measures.product_sampler import ProductSampler
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.regions import region_of
from obliquetrees.trees.tree import Tree


class Uniform(Measure):
    """Equal mass on equal volumes, and on each level of a discrete feature. The default.

    Parameters
    ----------
    normalized : bool
        Whether the total mass is 1. If not, it is the volume of the domain, with each level
        counting 1, as density trees need. `mean` is then the integral of the tree, and `variance`
        and `covariance` integrate products of deviations from its average.

    Examples
    --------
    >>> density = obt.Tree(obt.Domain([0], [4]), obt.Leaf(0.25))
    >>> obt.mean(density, measure=obt.Uniform(normalized=False))
    1 (exact, method='exact')
    """

    stays_in_domain = True

    def __init__(self, normalized: bool = True) -> None:
        instance_of(normalized, "normalized", bool, np.bool_)
        self.normalized = bool(normalized)

    @property
    def name(self) -> str:
        return "uniform" if self.normalized else "lebesgue"

    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler:
        levels = {f: partial(_level_at, domain.encoded_levels(f)) for f in domain.levels}
        return _UniformSampler(domain, trees, seed, levels)

    def marginals(self, domain: Domain) -> None:
        return None

    def total_mass(self, domain: Domain, method: str, seed: int) -> Estimate:
        if self.normalized:
            return Estimate(1.0)
        if len(domain.constraints[1]):
            volume = region_of(domain, []).volume(
                "auto" if method == "montecarlo" else method, seed=seed
            )
        else:
            widths = enumerate((domain.upper - domain.lower).tolist())
            volume = Estimate(math.prod(len(domain.levels.get(f, ())) or w for f, w in widths))
        if not 1e-300 < volume < math.inf:
            raise InputError("the volume of the domain does not fit in a float: use Uniform()")
        return volume

    def __repr__(self) -> str:
        return "Uniform()" if self.normalized else "Uniform(normalized=False)"


def _level_at(levels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return levels.take((shares * len(levels)).astype(int), mode="clip")


class _UniformSampler(ProductSampler):
    def batch(self, first: int, count: int) -> Batch:
        if not len(self.domain.constraints[1]) or prefers_rejection(self.acceptance):
            return super().batch(first, count)
        return Batch.of(self._region.sample(count, int(self.rng(first).integers(2**62))))

    @cached_property
    def _region(self) -> Region:
        region = region_of(self.domain, [])
        if region.dimension() < self.domain.n_features - len(self.domain.levels):
            raise DomainError(NO_MASS)
        return region
