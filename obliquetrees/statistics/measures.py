"""The measures under which trees are compared."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError
from obliquetrees.geometry.columns import read_table
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import as_list, brief, finite_array, instance_of


class Uniform:
    """Equal mass on equal volumes, and on each level of a discrete feature. The default.

    The total mass is 1. With `normalized=False` it is the volume of the domain, with each level
    counting 1, as density trees need. `mean` is then the integral of the tree, and `variance` and
    `covariance` integrate products of deviations from its average.

    >>> import obliquetrees as obt
    >>> density = obt.Tree(obt.Domain([0], [4]), obt.Leaf(0.25))
    >>> obt.mean(density, measure=obt.Uniform(normalized=False))
    1 (exact, method='exact')
    """

    def __init__(self, normalized: bool = True) -> None:
        instance_of(normalized, "normalized", bool, np.bool_)
        self.normalized = bool(normalized)

    def __repr__(self) -> str:
        return "Uniform()" if self.normalized else "Uniform(normalized=False)"


class Empirical:
    """Mass on the rows of `X`, in proportion to `weights`. Its statistics are exact sums.

    Rows outside the domain's box count too. Rows that break its linear constraints do not.

    >>> import obliquetrees as obt
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> data = obt.Empirical([[0.1], [0.9]], weights=[3, 1])
    >>> obt.mean(obt.Tree(obt.Domain([0], [1]), root), measure=data)
    0.25 (exact, method='exact')
    """

    def __init__(self, X: Any, weights: ArrayLike | None = None) -> None:
        table = read_table(X)
        if not table.columns or not len(table.columns[0]):
            raise InputError("X is empty: an empirical measure needs at least one row")
        self._count = count = len(table.columns[0])
        columns = [np.array(column) for column in table.columns]
        self._rows: Any = dict(zip(table.names or range(len(columns)), columns, strict=True))
        self.weights = finite_array(np.ones(count) if weights is None else weights, "weights")
        if len(self.weights) != count:
            raise InputError(f"weights has {len(self.weights)} entries, but X has {count} rows")
        if (negative := self.weights < 0).any():
            row = negative.argmax()
            raise InputError(f"weights[{row}] is negative: {self.weights[row]}")
        if not self.weights.any():
            raise InputError("weights are all zero, so the measure has no mass")

    def support(self, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
        """The encoded rows that carry mass on this domain, and their masses, which sum to 1."""
        points = domain.encode(self._rows)
        kept = (self.weights > 0) & domain.satisfies_constraints(points)
        if not kept.any():
            raise InputError("no row of the measure's X with weight meets the domain's constraints")
        weights = self.weights[kept] / self.weights[kept].max()
        return points if kept.all() else points[kept], weights / weights.sum()

    def __repr__(self) -> str:
        return f"Empirical({self._count} rows)"


class Independent:
    """One frozen `scipy.stats` distribution for each feature, cut to the domain.

    `distributions` is a list in the order of the features, or a dictionary by name. A discrete
    feature weighs each level by the `pmf` or `pdf` there; text levels stand at 0, 1, ... in the
    domain's order. Exact for axis-aligned trees with constant leaves, and sampled otherwise.

    >>> import obliquetrees as obt
    >>> from scipy import stats
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> obt.mean(obt.Tree(obt.Domain([0], [1]), root), measure=obt.Independent([stats.beta(2, 1)]))
    0.75 (exact, method='exact')
    """

    def __init__(self, distributions: Iterable[Any] | Mapping[str, Any]) -> None:
        self._names = list(distributions) if isinstance(distributions, Mapping) else None
        given = distributions.values() if isinstance(distributions, Mapping) else distributions
        self.distributions = tuple(map(copy.copy, as_list(given, "distributions")))
        for key, one in zip(self._names or range(10**9), self.distributions, strict=False):
            if not _is_frozen(one):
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

    def __repr__(self) -> str:
        return f"Independent({len(self.distributions)} distributions)"


def _is_frozen(distribution: Any) -> bool:
    if not all(hasattr(distribution, name) for name in ("cdf", "sf", "ppf", "isf")):
        return False
    try:
        median = distribution.ppf(0.5)
    except TypeError:  # a family that still needs its parameters
        return False
    return np.ndim(median) == 0 and bool(np.isfinite(median))


class Sampled:
    """A measure that is known only through `draw(rng, n)`, which returns `n` independent points.

    Points outside the domain's box count too. Points that break its linear constraints do not.

    >>> import obliquetrees as obt
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> measure = obt.Sampled(lambda rng, n: rng.beta(2, 1, size=(n, 1)))
    >>> mean = obt.mean(obt.Tree(obt.Domain([0], [1]), root), measure=measure)
    >>> mean.method, abs(mean - 0.75) < 4 * mean.stderr
    ('montecarlo', True)
    """

    def __init__(self, draw: Callable[[np.random.Generator, int], Any]) -> None:
        if not callable(draw):
            raise InputError(f"draw must be a function of (rng, n), not {brief(draw)}")
        self.draw = draw

    def __repr__(self) -> str:
        return f"Sampled({getattr(self.draw, '__name__', 'draw')})"


Measure = Uniform | Empirical | Independent | Sampled
