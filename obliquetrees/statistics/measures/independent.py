"""A product of one distribution for each feature."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import as_list, brief
from obliquetrees.statistics.measures.distributions import copied, is_distribution
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.statistics.measures.measure import Measure, Sampler
from obliquetrees.statistics.measures.product_sampler import ProductSampler
from obliquetrees.trees.tree import Tree


class Independent(Measure):
    """One `scipy.stats` distribution for each feature, cut to the domain.

    Exact for axis-aligned trees with constant leaves, and sampled otherwise.

    Parameters
    ----------
    distributions : list or dict
        Such as `norm(0, 1)`, `poisson(3)` or `Normal(mu=0, sigma=1)`, in the order of the features
        or by name. A discrete feature weighs each level by the `pmf` or `pdf` there; text levels
        stand at 0, 1, ... in the domain's order.

    Examples
    --------
    >>> from scipy import stats
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> obt.mean(obt.Tree(obt.Domain([0], [1]), root), measure=obt.Independent([stats.beta(2, 1)]))
    0.75 (exact, method='exact')
    """

    stays_in_domain = True

    def __init__(self, distributions: Iterable[Any] | Mapping[str, Any]) -> None:
        self._names = list(distributions) if isinstance(distributions, Mapping) else None
        given = distributions.values() if isinstance(distributions, Mapping) else distributions
        self.distributions = tuple(map(copied, as_list(given, "distributions")))
        for key, one in zip(self._names or range(10**9), self.distributions, strict=False):
            if not is_distribution(one):
                raise InputError(
                    f"distributions[{key!r}] must be a frozen scipy.stats distribution of one "
                    f"variable with valid parameters, such as norm(0, 1), not {brief(one)}"
                )

    def by_feature(self, domain: Domain) -> list[Any]:
        """The distributions in the order of the domain's features."""
        if len(self.distributions) != domain.n_features:
            raise InputError(
                f"distributions has {len(self.distributions)} entries, but the domain has "
                f"{domain.n_features} features"
            )
        places = [domain.index(name) for name in self._names or range(domain.n_features)]
        if len(set(places)) < len(places):
            raise InputError("distributions lists a feature both by name and by position")
        return [self.distributions[index] for index in np.argsort(places)]

    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler:
        quantiles = {f: one.quantiles for f, one in enumerate(self.marginals(domain))}
        sampler = ProductSampler(domain, trees, seed, quantiles)
        sampler.work_per_feature = 60
        return sampler

    def marginals(self, domain: Domain) -> list[Marginal]:
        return [Marginal(one, domain, f) for f, one in enumerate(self.by_feature(domain))]

    def __repr__(self) -> str:
        return f"Independent({len(self.distributions)} distributions)"
