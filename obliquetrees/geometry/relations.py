"""How two planes lie to each other inside a region."""

from __future__ import annotations

from enum import Enum
from itertools import product

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.hyperplane import Hyperplane
from obliquetrees.geometry.lp.feasibility import find_point
from obliquetrees.geometry.lp.solvers import check_solver
from obliquetrees.geometry.lp.sparse_system import intervals
from obliquetrees.geometry.polytope import Polytope
from obliquetrees.geometry.region import Region
from obliquetrees.runtime.checks import instance_of


class Relation(Enum):
    """The four cases of two splits in a region, by the pairs of sides that have an interior.

    Examples
    --------
    >>> [relation.name for relation in Relation]
    ['ABSENT', 'CROSSING', 'PARALLEL', 'IDENTICAL']
    """

    ABSENT = "absent"  # at least one plane does not cut the region
    CROSSING = "crossing"  # four pairs
    PARALLEL = "parallel"  # three: the sides are nested, whatever the normals
    IDENTICAL = "identical"  # two, in either orientation

    def __repr__(self) -> str:
        return str(self)


def classify(p: Polytope, h1: Hyperplane, h2: Hyperplane, solver: str = "scipy") -> Relation:
    """The relation of two planes inside a polytope, which may be unbounded.

    Only interiors count, so a plane that merely touches `p` does not cut it, and nothing cuts a
    flat or empty `p`.

    Parameters
    ----------
    p : Polytope
    h1, h2 : Hyperplane
    solver : {"scipy", "cvxpy"}
        The answer is exact, and the same for both.

    Returns
    -------
    Relation

    Examples
    --------
    >>> square = Polytope([[1, 0], [0, 1], [-1, 0], [0, -1]], [1, 1, 0, 0])
    >>> diagonal = Hyperplane([1, 1], 1)
    >>> classify(square, diagonal, Hyperplane([1, -1], 0))
    Relation.CROSSING
    >>> classify(square, diagonal, Hyperplane([2, 1], 1))  # they meet only in a corner
    Relation.PARALLEL
    >>> classify(square, diagonal, Hyperplane([-2, -2], -2))
    Relation.IDENTICAL
    >>> classify(square, diagonal, Hyperplane([1, 1], 2))
    Relation.ABSENT
    """
    instance_of(p, "p", Polytope)
    for name, plane in (("h1", h1), ("h2", h2)):
        instance_of(plane, name, Hyperplane)
        if len(plane.normal) != p.n_features:
            raise InputError(
                f"the normal of {name} has {len(plane.normal)} entries, but p has "
                f"{p.n_features} features"
            )
    check_solver(solver)
    pairs = [
        signs for signs in product((1, -1), repeat=2) if _has_interior(p, h1, h2, signs, solver)
    ]
    if any(len({signs[plane] for signs in pairs}) < 2 for plane in (0, 1)):
        return Relation.ABSENT
    return {4: Relation.CROSSING, 3: Relation.PARALLEL, 2: Relation.IDENTICAL}[len(pairs)]


def _has_interior(
    p: Polytope, h1: Hyperplane, h2: Hyperplane, signs: tuple[int, ...], solver: str
) -> bool:
    """A sign of 1 takes the left side. A row on discrete features alone is taken as it stands."""
    A, b = p.exact_rows()
    strict = p.strict if isinstance(p, Region) else np.zeros(len(b), bool)
    A = np.vstack([A, signs[0] * h1.normal, signs[1] * h2.normal])
    b = np.append(b, [signs[0] * h1.offset, signs[1] * h2.offset])
    discrete = list(p.domain.levels) if isinstance(p, Region) else []
    strict = np.append(strict, np.less(signs, 0)) | np.delete(A != 0, discrete, axis=1).any(axis=1)
    if isinstance(p, Region) and discrete:
        return not Region(p.domain, A, b, strict, p.levels).is_empty()
    box, is_bound = _open_box(A, b)
    if (box["lower"] >= box["upper"]).any():
        return False
    return find_point(A[~is_bound], b[~is_bound], strict[~is_bound], box, solver) is not None


def _open_box(A: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The box of the rows that are plain bounds, and which rows those are."""
    is_bound = ((A != 0).sum(axis=1) == 1) & (abs(A) == 1).any(axis=1) & (b == b.astype(float))
    normals, limits = A[is_bound], b[is_bound, None].astype(float)
    lower = np.where(normals < 0, -limits, -np.inf).max(axis=0, initial=-np.inf)
    upper = np.where(normals > 0, limits, np.inf).min(axis=0, initial=np.inf)
    return intervals(lower, upper, np.isfinite(lower), np.isfinite(upper)), is_bound
