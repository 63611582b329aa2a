"""Convex sets that are given by linear inequalities."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from obliquetrees.errors import InputError, TooLargeError, UnboundedError
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.geometry.exact.integer_algebra import (
    Rows,
    dot,
    matrix_of,
    points_of,
    ray_of,
    tightest,
    whole_rows,
)
from obliquetrees.geometry.hyperplane import Hyperplane
from obliquetrees.geometry.inequalities.factors import Body, Factor, factors_of
from obliquetrees.geometry.inequalities.system import (
    exact_array,
    loosened,
    satisfies,
    table_of,
    table_of_rows,
    table_with_equations,
)
from obliquetrees.geometry.lp.feasibility import is_feasible
from obliquetrees.geometry.queries.affine_image import image_rows
from obliquetrees.geometry.queries.bounding_box import extent
from obliquetrees.geometry.queries.centroid import centroid
from obliquetrees.geometry.queries.chebyshev_ball import product_ball
from obliquetrees.geometry.queries.generators import Generators, exact_generators
from obliquetrees.geometry.queries.redundancy import needed_rows
from obliquetrees.geometry.queries.sampling import sample
from obliquetrees.geometry.queries.vertices import product_vertices
from obliquetrees.geometry.vertices.convex_hull import generator_rays, hull_rows
from obliquetrees.geometry.volume.choice import product_mass, relative_mass
from obliquetrees.geometry.volume.effort import Effort
from obliquetrees.geometry.volume.moments import Mass, volume_estimate
from obliquetrees.runtime.checks import (
    as_list,
    brief,
    checked_sampling,
    finite_array,
    frozen,
    instance_of,
    one_of,
    whole_number,
    zeros_within_limit,
)
from obliquetrees.runtime.choices import METHODS
from obliquetrees.runtime.lazy import lazy

_CENTROID_SAMPLES, _BATCHES = 16_384, 64


class Polytope:
    """The points with `A x <= b`. It may be empty, flat or unbounded.

    Parameters
    ----------
    A, b : array_like
        Floats, integers or fractions. They are kept exactly, and every yes-or-no answer is exact
        for them. The attributes `A` and `b` show them as floats. `A` may be sparse. `b` may be a
        row or a column, and infinite: such a row becomes `0 <= 1` or `0 <= -1`.
    equalities : (C, d), optional
        Adds `C x = d`, as the rows `C x <= d` and then `-C x <= -d`.

    Examples
    --------
    >>> triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
    >>> triangle
    Polytope(3 rows, 2 features)
    >>> triangle.volume()
    0.5 (exact, method='exact')
    """

    _corners: np.ndarray | None = None  # few points can have so many facets that they are kept

    def __init__(
        self, A: ArrayLike, b: ArrayLike, *, equalities: tuple[ArrayLike, ArrayLike] | None = None
    ) -> None:
        is_plain = equalities is None
        self._given = table_of(A, b) if is_plain else table_with_equations(A, b, equalities)
        self.n_features = self._given.shape[1] - 1

    @staticmethod
    def from_vertices(points: ArrayLike, rays: ArrayLike | None = None) -> Polytope:
        """The convex hull of the rows of `points`, plus all positive multiples of `rays`.

        Examples
        --------
        >>> Polytope.from_vertices([[0, 0], [2, 0], [0, 2], [0.5, 0.5]]).volume()
        2 (exact, method='exact')
        >>> Polytope.from_vertices([[0, 0], [1, 1]]).dimension()
        1
        """
        corners = exact_array(points, "points", (2,))
        size = corners.shape[1]
        ways = exact_array([] if rays is None else rays, "rays", (1, 2))
        if not size:
            raise InputError("points must have at least one column")
        if ways.size and ways.shape[1:] != (size,):
            raise InputError(f"rays must have {size} columns, as points has, not {ways.shape}")
        generators = generator_rays(corners, ways.reshape(-1, size))
        polytope = _from_rows(hull_rows(generators, size + 1), size + 1)
        if len(corners) and not ways.any():
            polytope._corners = corners
        return polytope

    @lazy
    def _table(self) -> np.ndarray:
        """The rows `(b, -A)`, exactly."""
        return self._given

    @lazy
    def _factors(self) -> list[Factor]:
        factors = factors_of(self._table, self._table.astype(float, copy=False))
        if self._corners is not None:
            for columns, body in factors:
                body.corners = self._corners[:, columns]
        return factors

    @property
    def A(self) -> np.ndarray:
        """The normals, one a row."""
        return self._rounded[0]

    @property
    def b(self) -> np.ndarray:
        """The limits, one for each row of `A`."""
        return self._rounded[1]

    @lazy
    def _rounded(self) -> tuple[np.ndarray, np.ndarray]:
        return frozen(0 - self._table[:, 1:]), frozen(self._table[:, 0])

    def exact_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of `A` and `b` that hold fractions if floats cannot hold the numbers given.

        Examples
        --------
        >>> Polytope([[1]], [Fraction(1, 3)]).exact_rows()[1].tolist()
        [Fraction(1, 3)]
        """
        return 0 - self._table[:, 1:], self._table[:, 0].copy()

    def contains(self, X: ArrayLike, *, tolerance: float = 0.0) -> np.ndarray:
        """Whether each row of `X` is inside or on the boundary, without rounding.

        Parameters
        ----------
        X : array_like
        tolerance : float
            The Euclidean distance by which a point may be beyond each plane. Points in floats
            seldom lie exactly in a flat polytope, so it needs one.

        Examples
        --------
        >>> Polytope([[1, 1]], [1]).contains([[0.5, 0.5], [1, 1e-300]])
        array([ True, False])
        >>> Polytope([[1, 1]], [1]).contains([[1, 1e-300]], tolerance=1e-9)
        array([ True])
        """
        points = finite_array(X, "X", ndim=(1, 2))
        if points.ndim == 1:
            is_row = self.n_features > 1 and len(points) > 0
            points = points.reshape((1, -1) if is_row else (-1, self.n_features))
        if points.shape[1] != self.n_features:
            raise InputError(
                f"X has {points.shape[1]} columns, but the polytope has {self.n_features} features"
            )
        return satisfies(loosened(self._table, tolerance), np.zeros(len(self._table), bool), points)

    def is_empty(self) -> bool:
        """Whether no point meets all the rows. A flat polytope is not empty.

        Examples
        --------
        >>> Polytope([[1], [-1]], [0, 0]).is_empty(), Polytope([[1], [-1]], [0, -1e-99]).is_empty()
        (False, True)
        """
        return any(body.depth.sign < 0 for _, body in self._factors)

    def is_bounded(self) -> bool:
        """Whether it fits in some box. An empty polytope does.

        Examples
        --------
        >>> Polytope([[1, 0], [-1, 0]], [1, 1]).is_bounded()
        False
        """
        return self.is_empty() or all(body.is_bounded for _, body in self._factors)

    def dimension(self) -> int:
        """The dimension of its affine hull: `n_features` unless it is flat, and -1 if empty.

        Examples
        --------
        >>> [Polytope([[1, 1], [-1, -1]], [gap, 0]).dimension() for gap in (1e-99, 0, -1e-99)]
        [2, 1, -1]
        """
        return -1 if self.is_empty() else sum(body.solid.size for _, body in self._factors)

    def _require_points(self, what: str) -> None:
        if self.is_empty():
            raise InputError(f"the polytope is empty, so it has no {what}")

    def _require_bounded(self, what: str) -> None:
        self._require_points(what)
        if not self.is_bounded():
            raise UnboundedError(
                f"the polytope is unbounded, so it has no {what}: intersect it with a box first"
            )

    def vertices(self) -> np.ndarray:
        """One row for each vertex, in lexicographic order. `UnboundedError` if it is unbounded.

        They are found or checked in exact arithmetic. But rows in floats that miss a common
        point only by rounding give one vertex there, not a cluster.

        Examples
        --------
        >>> Polytope([[-1, 0], [0, -1], [1, 1], [2, 2]], [0, 0, 1, 2]).vertices()
        array([[0., 0.],
               [0., 1.],
               [1., 0.]])
        """
        if self.is_empty():
            return np.zeros((0, self.n_features))
        if not self.is_bounded():
            raise UnboundedError(
                "the polytope is unbounded, so vertices do not describe it: use generators()"
            )
        return product_vertices(self._factors, self.n_features, self._table.dtype != object)

    def generators(self) -> Generators:
        """The `(points, rays, lines)` whose hull, cone and span add up to it, each as rows.

        If it is bounded, the points are its vertices. If it is empty, there are none.

        Examples
        --------
        >>> points, rays, lines = Polytope([[-1, 0]], [-2]).generators()
        >>> points.tolist(), rays.tolist(), lines.tolist()
        ([[2.0, 0.0]], [[1.0, 0.0]], [[0.0, 1.0]])
        """
        if self.is_bounded():
            return Generators(self.vertices(), *np.zeros((2, 0, self.n_features)))
        parts = (np.insert(part, 0, 1, axis=1) for part in self._exact_generators())
        return Generators(*map(points_of, parts))

    def _exact_generators(self) -> Generators:
        if self.is_empty():
            return Generators(*np.zeros((3, 0, self.n_features), dtype=object))
        body = Body(self._table)
        body.corners = self._corners
        return exact_generators(body)

    def volume(
        self,
        method: str = "auto",
        samples: int | None = None,
        rtol: float | None = None,
        seed: int = 0,
        *,
        relative: bool = False,
    ) -> Estimate:
        """The volume: 0 if it is empty or flat, and infinity if it is otherwise unbounded.

        Parameters
        ----------
        method : {"auto", "exact", "cdd", "montecarlo"}
            "auto" samples only what a count of the work shows to be too large.
        samples, rtol, seed
            As in `distance`. By default sampling stops at a relative standard error of 1%.
        relative : bool
            Gives the Euclidean volume within its affine hull. That of a single point is 1.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> Polytope([[1, 1], [-1, -1], [1, 0], [-1, 0]], [1e-30, 0, 1, 0]).volume("cdd")
        1e-30 (exact, method='cdd')
        >>> Polytope([[1, 1]], [0]).volume()
        inf (exact, method='exact')
        >>> Polytope([[-1, 0], [0, -1]], [0, 0], equalities=([[4, 3]], [12])).volume(relative=True)
        5 (exact, method='exact')
        """
        one_of(method, "method", METHODS)
        instance_of(relative, "relative", bool, np.bool_)
        effort = Effort(*checked_sampling(samples, rtol, seed, fewest=1))
        if relative and self._is_flat():
            return volume_estimate(relative_mass(self._factors, method, effort), method)
        return volume_estimate(self._mass(method, effort), method)

    def _is_flat(self) -> bool:
        return 0 <= self.dimension() < self.n_features

    def _mass(self, method: str, effort: Effort) -> Mass:
        return product_mass(self._factors, method, 0, effort)

    def centroid(
        self, method: str = "auto", samples: int | None = None, seed: int = 0
    ) -> EstimateArray:
        """The mean of its points, with the methods of `volume`. A flat polytope has one too.

        Examples
        --------
        >>> Polytope.from_vertices([[0, 0], [3, 0], [0, 6]]).centroid()
        [1. 2.] (exact, method='exact')
        """
        one_of(method, "method", METHODS)
        count, _, seed = checked_sampling(samples, None, seed, fewest=1)
        self._require_bounded("centroid")
        try:
            if method != "montecarlo":
                name = "exact" if method == "auto" else method
                return EstimateArray(self._centroid(method), method=name)
        except TooLargeError:
            if method != "auto":
                raise
        points = self.sample(-(-(count or _CENTROID_SAMPLES) // _BATCHES) * _BATCHES, seed)
        means = (points - points[0]).reshape(-1, _BATCHES, self.n_features).mean(axis=0)
        stderr = means.std(axis=0, ddof=1) / math.sqrt(_BATCHES)
        return EstimateArray(points[0] + means.mean(axis=0), stderr, False, "montecarlo")

    def _centroid(self, method: str) -> np.ndarray:
        centre = np.empty(self.n_features)
        for columns, body in self._factors:
            centre[columns] = centroid(body, method)
        return centre

    def bounding_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The `(lower, upper)` corners of the smallest box around it, infinite where it is open.

        Examples
        --------
        >>> Polytope([[-1, 0], [1, -2]], [0, 1]).bounding_box()
        (array([ 0. , -0.5]), array([inf, inf]))
        """
        self._require_points("bounding box")
        box = np.empty((2, self.n_features))
        for columns, body in self._factors:
            box[:, columns] = extent(body)
        return box[0], box[1]

    def chebyshev_center(self) -> np.ndarray:
        """The centre of a largest ball inside. In a flat polytope, the ball is as flat.

        Examples
        --------
        >>> Polytope.from_vertices([[0, 0], [4, 0], [0, 3]]).chebyshev_center()
        array([1., 1.])
        """
        centre, radius = self._largest_ball
        if radius == math.inf and self.dimension() > 0:
            raise UnboundedError("the polytope holds balls of any size, so none is the largest")
        return centre.copy()

    def chebyshev_radius(self) -> float:
        """The radius of a largest ball inside: 0 if it is flat, and infinity if there is none.

        Examples
        --------
        >>> Polytope([[1, 0], [-1, 0]], [3, 1]).chebyshev_radius()
        2.0
        """
        radius = self._largest_ball[1]
        return radius if all(body.depth.sign > 0 for _, body in self._factors) else 0.0

    @lazy
    def _largest_ball(self) -> tuple[np.ndarray, float]:
        self._require_points("centre")
        return product_ball(self._factors, self.n_features)

    def sample(self, n: int, seed: int = 0) -> np.ndarray:
        """`n` uniform points, by a random walk that is thinned until they are nearly independent.

        Examples
        --------
        >>> triangle = Polytope.from_vertices([[0, 0], [1, 0], [0, 1]])
        >>> int(triangle.contains(triangle.sample(100)).sum())
        100
        """
        count, rng = (
            whole_number(n, "n"),
            np.random.default_rng(checked_sampling(None, None, seed)[2]),
        )
        points = zeros_within_limit((count, self.n_features), "the sample")
        self._require_bounded("uniform distribution")
        self._fill(points, rng)
        return points

    def _fill(self, points: np.ndarray, rng: np.random.Generator) -> None:
        points[:] = sample(self._factors, len(points), rng)

    def intersection(self, other: Polytope) -> Polytope:
        """The points in both, also written `p & q`.

        Examples
        --------
        >>> (Polytope([[1]], [3]) & Polytope([[-1]], [-1])).volume()
        2 (exact, method='exact')
        """
        instance_of(other, "other", Polytope)
        self._check_features(other.n_features, "the other polytope")
        return other._within(self)

    def __and__(self, other: Polytope) -> Polytope:
        return self.intersection(other) if isinstance(other, Polytope) else NotImplemented

    def _within(self, other: Polytope) -> Polytope:
        """The intersection. A subclass overrides this to keep what it adds to a polytope."""
        return other._cut(self._table, is_strict=False)

    def _cut(self, rows: np.ndarray, is_strict: bool) -> Self:
        table = np.vstack([self._table, rows])
        return type(self)(0 - table[:, 1:], table[:, 0])

    def _check_features(self, count: int, what: str) -> None:
        if count != self.n_features:
            raise InputError(f"{what} has {count} features, but the polytope has {self.n_features}")

    def split(self, plane: Hyperplane) -> tuple[Self, Self]:
        """The `(left, right)` sides of a plane. Either may be empty.

        Both sides of a `Polytope` hold the plane. Of a `Region`, only the left does, as in a tree.

        Examples
        --------
        >>> left, right = Polytope([[1], [-1]], [4, 0]).split(Hyperplane([1], 1))
        >>> float(left.volume()), float(right.volume())
        (1.0, 3.0)
        """
        instance_of(plane, "plane", Hyperplane)
        self._check_features(len(plane.normal), "the plane")
        row = np.append(plane.offset, 0 - plane.normal)[None]
        left, right = self._cut(row, is_strict=False), self._cut(0 - row, is_strict=True)
        if not row.any():  # a zero normal puts every point on the left
            right = self._cut(np.append(-1.0, plane.normal)[None], is_strict=False)
        return left, right

    def is_subset(self, other: Polytope) -> bool:
        """Whether every point of it is in `other`, exactly.

        Examples
        --------
        >>> Polytope([[1]], [0]).is_subset(Polytope([[1]], [1e-300]))
        True
        >>> Polytope([[1]], [1e-300]).is_subset(Polytope([[1]], [0]))
        False
        """
        instance_of(other, "other", Polytope)
        self._check_features(other.n_features, "the other polytope")
        return self.is_empty() or other._holds(self)

    def equals(self, other: Polytope) -> bool:
        """Whether both have the same points, exactly, however their rows are written.

        Examples
        --------
        >>> Polytope([[1], [-1], [2]], [1, 0, 5]).equals(Polytope.from_vertices([[0], [1]]))
        True
        """
        return self.is_subset(other) and other.is_subset(self)

    def _holds(self, other: Polytope) -> bool:
        """Whether it holds a set that is not empty. A subclass adds its own conditions."""
        return other._meets_all(self._table, np.zeros(len(self._table), dtype=bool))

    def _meets_all(self, table: np.ndarray, strict: np.ndarray) -> bool:
        """Whether all its points meet these rows."""
        own, others = whole_rows(self._table), whole_rows(table)
        if self._corners is not None:
            rays = list(map(ray_of, self._corners.tolist()))
            pairs = zip(others, strict.tolist(), strict=True)
            return all(dot(row, ray) >= is_strict for row, is_strict in pairs for ray in rays)
        flags = [False] * len(own) + strict.tolist()
        tighter = [place - len(own) for place in tightest(own + others, flags) if place >= len(own)]
        return not any(self._reaches(0 - table[[row]], not strict[row]) for row in tighter)

    def _reaches(self, row: np.ndarray, is_strict: bool) -> bool:
        """Whether some point of it meets one more row."""
        flags = [False] * len(self._table) + [is_strict]
        return is_feasible(whole_rows(np.vstack([self._table, row])), flags)

    def transform(self, M: ArrayLike, shift: ArrayLike | None = None) -> Polytope:
        """The points `M x + shift`, exactly. `M` may be singular, and need not be square.

        Examples
        --------
        >>> square = Polytope([[1, 0], [0, 1], [-1, 0], [0, -1]], [1, 1, 0, 0])
        >>> square.transform([[2, 1], [0, 3]], shift=[5, 5]).volume()
        6 (exact, method='exact')
        >>> square.transform([[1, 1], [1, 1]]).vertices().tolist()
        [[0.0, 0.0], [2.0, 2.0]]
        """
        matrix = exact_array(M, "M", (2,))
        self._check_features(matrix.shape[1], "each row of M")
        if not len(matrix):
            raise InputError("M must have at least one row")
        offsets = exact_array([0] * len(matrix) if shift is None else shift, "shift", (1, 2))
        if offsets.size != len(matrix):
            raise InputError(f"M has {len(matrix)} rows, but shift has {offsets.size} entries")
        if self.is_empty():
            return Polytope.from_vertices(np.zeros((0, len(matrix))))
        top = np.eye(1, self.n_features + 1)
        parts = np.vstack([top, np.column_stack([offsets.ravel(), matrix])])
        mapping = matrix_of([ray_of(parts.ravel().tolist())[1:]], parts.size).reshape(parts.shape)
        if self._corners is not None:
            rays = matrix_of(list(map(ray_of, self._corners.tolist())), len(mapping.T)) @ mapping.T
            return Polytope.from_vertices(rays[:, 1:] * Fraction(1) / rays[:, :1])
        return _from_rows(image_rows(self._factors, mapping), len(mapping))

    def project(self, features: Iterable[Any]) -> Polytope:
        """Its shadow on some features, in the order given, exactly.

        Examples
        --------
        >>> corner = Polytope([[-1, 0, 0], [0, -1, 0], [0, 0, -1], [1, 2, 3]], [0, 0, 0, 6])
        >>> corner.project([2, 0]).vertices().tolist()
        [[0.0, 0.0], [0.0, 6.0], [2.0, 0.0]]
        """
        chosen = [self._index(feature) for feature in as_list(features, "features")]
        if not chosen or len(set(chosen)) < len(chosen):
            raise InputError(f"features must list one or more, each once, not {brief(features)}")
        return self.transform(1.0 * np.equal.outer(chosen, range(self.n_features)))

    def _index(self, feature: Any) -> int:
        if whole_number(feature, "each feature") >= self.n_features:
            raise InputError(f"there is no feature {feature}: the last is {self.n_features - 1}")
        return int(feature)

    def needed_rows(self) -> np.ndarray:
        """For each row that was given, whether `without_redundant_rows` keeps it.

        Examples
        --------
        >>> Polytope([[1], [2], [0], [-1]], [1, 2, 5, 0]).needed_rows()
        array([ True, False, False,  True])
        """
        needed = np.zeros(len(self._given), dtype=bool)
        needed[needed_rows(whole_rows(self._given))] = True
        return needed

    def without_redundant_rows(self) -> Self:
        """The same set, from rows of which none follows from the others.

        Examples
        --------
        >>> Polytope([[1, 0], [0, 1], [1, 1]], [1, 1, 2]).without_redundant_rows()
        Polytope(2 rows, 2 features)
        """
        table = self._given[self.needed_rows()]
        return type(self)(0 - table[:, 1:], table[:, 0])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.exact_rows(), {"_corners": self._corners}

    def __repr__(self) -> str:
        rows, size = len(self._given), self.n_features
        return f"Polytope({rows} row{'s' * (rows != 1)}, {size} feature{'s' * (size != 1)})"


def _from_rows(rows: Rows, width: int) -> Polytope:
    table = table_of_rows(rows, width)
    return Polytope(-table[:, 1:], table[:, 0])
