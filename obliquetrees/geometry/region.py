"""The part of a domain that reaches a node of a tree."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import DomainError, InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.exact.integer_algebra import exact_product, tightest, whole_rows
from obliquetrees.geometry.inequalities.system import check_table_size, satisfies, table_of
from obliquetrees.geometry.polytope import Polytope
from obliquetrees.geometry.queries.discrete_features import Group, groups_of
from obliquetrees.geometry.volume.effort import Effort
from obliquetrees.geometry.volume.moments import NOTHING, Mass, product
from obliquetrees.runtime.checks import (
    finite_array,
    finite_number,
    frozen,
    instance_of,
    one_of,
    zeros_within_limit,
)
from obliquetrees.runtime.lazy import lazy


class Moments(NamedTuple):
    """A region's share of its domain's box. `centroid` is relative to the box's lower corner."""

    fraction: float
    centroid: np.ndarray | None = None
    covariance: np.ndarray | None = None


class Region(Polytope):
    """The points of a domain with `A x <= b`, or `A x < b` in the rows that are `strict`.

    `levels` maps a discrete feature to its allowed encoded values. By default all are allowed.
    The volume is length on each continuous feature, and a count of levels on each discrete one.

    The attributes `A`, `b` and `strict` hold the given rows, the domain's constraints, and then
    upper and lower bounds, in which a discrete feature spans its allowed levels. `vertices`,
    `generators`, `bounding_box`, `chebyshev_center`, `project` and `transform` describe that closed
    polytope.

    Examples
    --------
    >>> domain = Domain([0, 0], [4, 2], levels={1: [0, 1, 2]})
    >>> Region(domain, [[1, 1]], [3]).volume()  # the lengths 3, 2 and 1
    6 (exact, method='exact')
    >>> Region(domain, [[0, 1]], [0], strict=[True]).is_empty()
    True
    """

    def __init__(
        self,
        domain: Domain,
        A: ArrayLike,
        b: ArrayLike,
        strict: ArrayLike | None = None,
        levels: Mapping[Any, ArrayLike] | None = None,
    ) -> None:
        instance_of(domain, "domain", Domain)
        self.domain, self.n_features = domain, domain.n_features
        self._given = table_of(A, b, domain.n_features)
        count = len(self._given)
        self._given_strict = finite_array([0] * count if strict is None else strict, "strict") != 0
        if len(self._given_strict) != count:
            raise InputError(f"strict has {len(self._given_strict)} entries, but b has {count}")
        self._levels = _checked_levels(domain, {} if levels is None else levels)

    @property
    def levels(self) -> Mapping[int, np.ndarray]:
        """The allowed encoded values of the discrete features that the region narrows."""
        return MappingProxyType(self._levels)

    @property
    def strict(self) -> np.ndarray:
        """For each row of `A`, whether a point on its plane is outside."""
        others = np.zeros(len(self._table) - len(self._given), dtype=bool)
        return frozen(np.append(self._given_strict, others), bool)

    @lazy
    def _allowed(self) -> dict[int, np.ndarray]:
        every = {feature: self.domain.encoded_levels(feature) for feature in self.domain.levels}
        return every | self._levels

    @lazy
    def _cuts(self) -> tuple[np.ndarray, np.ndarray]:
        """The given rows and the domain's constraints, and which of them are strict."""
        normals, limits = self.domain.constraints
        table = np.vstack([self._given, np.column_stack([limits, 0 - normals])])
        return table, np.append(self._given_strict, np.zeros(len(limits), dtype=bool))

    @lazy
    def _table(self) -> np.ndarray:
        check_table_size(2 * self.n_features, self.n_features)
        lower, upper = self.domain.lower.copy(), self.domain.upper.copy()
        for feature, levels in self._levels.items():
            lower[feature], upper[feature] = levels[[0, -1]] if len(levels) else (1, 0)
        axes = np.identity(self.n_features)
        box = np.column_stack([np.append(upper, 0 - lower), np.vstack([0 - axes, axes])])
        return np.vstack([self._cuts[0], box])

    @lazy
    def _groups(self) -> list[Group]:
        return groups_of(self.domain, self._allowed, *self._cuts)

    @lazy
    def _free(self) -> tuple[np.ndarray, list[int]]:
        """The continuous and the discrete features that no row uses."""
        is_free = ~(self._cuts[0][:, 1:] != 0).any(axis=0)
        discrete = [feature for feature in self._allowed if is_free[feature]]
        is_free[discrete] = False
        return np.flatnonzero(is_free), discrete

    def contains(self, X: Any, *, tolerance: float = 0.0) -> np.ndarray:
        """Whether each row of `X` is in the region. A row with a missing value is not.

        `tolerance` is as in `Polytope.contains`. Levels must match exactly.

        Examples
        --------
        >>> Region(Domain([0], [2]), [[1]], [1], strict=[True]).contains([0, 1, -1])
        array([ True, False, False])
        """
        points = self.domain.encode(X)
        if finite_number(tolerance, "tolerance"):
            inside = np.isfinite(points).all(axis=1)
            for feature, levels in self._allowed.items():
                inside &= np.isin(points[:, feature], levels)
            inside[inside] = super().contains(points[inside], tolerance=tolerance)
            return inside
        inside = self.domain.contains(points)
        for feature, levels in self._levels.items():
            inside &= np.isin(points[:, feature], levels)
        inside[inside] = satisfies(self._given, self._given_strict, points[inside])
        return inside

    def is_empty(self) -> bool:
        return self._is_empty

    @lazy
    def _is_empty(self) -> bool:
        has_levels = all(map(len, self._levels.values()))
        return not has_levels or any(group.is_empty() for group in self._groups)

    def is_bounded(self) -> bool:
        return True

    def dimension(self) -> int:
        """The dimension in the continuous features, or -1 if it is empty."""
        if self.is_empty():
            return -1
        return len(self._free[0]) + sum(group.dimension() for group in self._groups)

    def moments(self, method: str = "exact", second: bool = False) -> Moments:
        """The share of the box, with `second` also the centroid and covariance (zero if no share).

        `method` is "exact", "cdd" or "rational", which finds every vertex in exact arithmetic.

        Examples
        --------
        >>> Region(Domain([10], [14]), [[1]], [13]).moments("cdd", second=True)
        Moments(fraction=0.75, centroid=array([1.5]), covariance=array([[0.75]]))
        """
        one_of(method, "method", ("exact", "cdd", "rational"))
        if not second:
            return Moments(float(self._share(method, 0).volume or 0))
        blank = zeros_within_limit((self.n_features,) * 2, "the covariance")
        volume, mean, covariance, _ = self._share(method, 2)
        if not volume:
            return Moments(0.0, np.zeros(self.n_features), blank)
        return Moments(float(volume), mean, covariance)

    def _share(self, method: str, order: int, effort: Effort | None = None) -> Mass:
        if not all(map(len, self._levels.values())):
            return NOTHING
        parts = [self._free_mass(order)]
        joined = sum(len(group.features) > 1 for group in self._groups)
        for group in sorted(self._groups, key=lambda group: len(group.features)):
            mass = group.mass(method, order, effort and effort.shared(max(joined, 1)))
            if not mass.volume:
                return NOTHING
            parts.append((group.features, mass))
        return product(parts, self.n_features, order)

    def _free_mass(self, order: int) -> tuple[np.ndarray, Mass]:
        (continuous, discrete), domain = self._free, self.domain
        shares = [Fraction(len(self._allowed[f]), len(domain.levels[f])) for f in discrete]
        mean = covariance = None
        widths = (domain.upper - domain.lower)[continuous]
        offsets = [self._allowed[f] - domain.lower[f] for f in discrete] if order else []
        if order > 0:
            mean = np.append(widths / 2, [offset.mean() for offset in offsets])
        if order > 1:
            covariance = np.diag(np.append(widths**2 / 12, [offset.var() for offset in offsets]))
        features = np.append(continuous, discrete).astype(np.intp)
        return features, Mass(math.prod(shares, start=Fraction(1)), mean, covariance)

    def _mass(self, method: str, effort: Effort) -> Mass:
        sides = self.domain.upper - self.domain.lower
        for feature, levels in self.domain.levels.items():
            sides[feature] = len(levels)
        mass = self._share(method, 0, effort).scaled(exact_product(sides))
        return mass.as_sampled() if method == "montecarlo" else mass

    def _is_flat(self) -> bool:
        if not 0 <= self.dimension() < self.n_features - len(self._allowed):
            return False
        if any(len(levels) > 1 for levels in self._allowed.values()):
            raise InputError(
                "a flat region has an affine hull for each of its levels, so no one relative "
                "volume. Give it one level of each discrete feature"
            )
        return True

    def _index(self, feature: Any) -> int:
        return self.domain.index(feature)

    def _reaches(self, row: np.ndarray, is_strict: bool) -> bool:
        return not self._cut(row, is_strict).is_empty()

    def _holds(self, other: Polytope) -> bool:
        if isinstance(other, Region) and other.domain.levels != self.domain.levels:
            raise DomainError("the regions' domains have different levels")
        return other._meets_all(self._table, self.strict) and not any(
            _takes_other_level(other, feature, levels) for feature, levels in self._allowed.items()
        )

    def _centroid(self, method: str) -> np.ndarray:
        mean = self._share(method, 1).mean
        if mean is not None:
            return self.domain.lower + mean
        if any(len(levels) > 1 for levels in self._allowed.values()):
            raise InputError("the region has no volume, so its levels have no weights")
        return super()._centroid(method)

    def _fill(self, points: np.ndarray, rng: np.random.Generator) -> None:
        (continuous, discrete), count = self._free, len(points)
        ends = self.domain.lower[continuous], self.domain.upper[continuous]
        points[:, continuous] = rng.uniform(*ends, (count, len(continuous)))
        for feature in discrete:
            points[:, feature] = rng.choice(self._allowed[feature], count)
        for group in self._groups:
            points[:, group.features] = group.sample(count, rng)

    def _with_rows(
        self, table: np.ndarray, strict: np.ndarray, levels: Mapping[int, np.ndarray] | None = None
    ) -> Self:
        narrowed = self._levels if levels is None else levels
        return type(self)(self.domain, 0 - table[:, 1:], table[:, 0], strict, narrowed)

    def _cut(self, rows: np.ndarray, is_strict: bool) -> Self:
        strict = np.append(self._given_strict, np.full(len(rows), is_strict))
        return self._with_rows(np.vstack([self._given, rows]), strict)

    def _within(self, other: Polytope) -> Polytope:
        if not isinstance(other, Region):
            return self._cut(other._table, is_strict=False)
        if other.domain != self.domain:
            raise DomainError("the regions lie in different domains")
        levels = {
            feature: np.intersect1d(self._allowed[feature], other._allowed[feature])
            for feature in self._levels | other._levels
        }
        strict = np.append(other._given_strict, self._given_strict)
        return self._with_rows(np.vstack([other._given, self._given]), strict, levels)

    def needed_rows(self) -> np.ndarray:
        """For each row that was given, whether the domain, the levels and the others allow more.

        Examples
        --------
        >>> Region(Domain([0], [9]), [[1], [1], [-1]], [5, 3, 0]).needed_rows()
        array([False,  True, False])
        """
        table, strict = self._given, self._given_strict
        needed = np.zeros(len(table), dtype=bool)
        needed[tightest(whole_rows(table), strict.tolist())] = True
        for row in np.flatnonzero(needed)[::-1]:
            needed[row] = False
            others = self._with_rows(table[needed], strict[needed])
            needed[row] = not others._cut(0 - table[[row]], not strict[row]).is_empty()
        return needed

    def without_redundant_rows(self) -> Self:
        needed = self.needed_rows()
        return self._with_rows(self._given[needed], self._given_strict[needed])

    def __reduce__(self) -> tuple[Any, ...]:
        rows = 0 - self._given[:, 1:], self._given[:, 0]
        return type(self), (self.domain, *rows, self._given_strict, self._levels)

    def __repr__(self) -> str:
        count = len(self._given) + len(self._levels)
        return f"Region({count} condition{'s' * (count != 1)} on {self.domain})"


def _takes_other_level(polytope: Polytope, feature: int, levels: np.ndarray) -> bool:
    """Whether a bounded set with points has one whose feature is at none of the `levels`."""
    if isinstance(polytope, Region):
        rest = polytope._levels | {feature: np.setdiff1d(polytope._allowed[feature], levels)}
        return not polytope._with_rows(polytope._given, polytope._given_strict, rest).is_empty()
    shadow = polytope.project([feature])  # it is convex, so it must stay at one level
    level = shadow.bounding_box()[0]
    return level[0] not in levels or not shadow.equals(Polytope.from_vertices([level]))


def _checked_levels(domain: Domain, given: Mapping[Any, ArrayLike]) -> dict[int, np.ndarray]:
    instance_of(given, "levels", Mapping)
    levels = {}
    for key, listed in given.items():
        feature = domain.index(key)
        if feature not in domain.levels:
            raise DomainError(f"feature {domain.name(feature)!r} is continuous: it has no levels")
        values = finite_array(listed, f"the levels of feature {domain.name(feature)!r}")
        domain.check_levels(feature, values)
        levels[feature] = frozen(np.unique(values))
    return levels
