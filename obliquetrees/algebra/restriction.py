"""The part of a tree that lies in a region: the paper's `collect`."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from obliquetrees.algebra.combination import overlay
from obliquetrees.algebra.combiner import Combiner
from obliquetrees.algebra.size import MOST_LEAVES
from obliquetrees.errors import DomainError, TooLargeError
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.polytope import Polytope
from obliquetrees.geometry.region import Region
from obliquetrees.runtime.checks import instance_of
from obliquetrees.trees.alignment import AnyModel, check_model
from obliquetrees.trees.relocation import feature_positions
from obliquetrees.trees.tree import Tree, assemble


def restrict(t: AnyModel, p: Polytope, solver: str = "scipy") -> AnyModel:
    """The tree on the part of its domain that lies in `p`, without the branches that miss it.

    The result is right at every point of its domain, and warns when it is asked about others.

    Parameters
    ----------
    t : Tree or Forest
        A forest is restricted tree by tree.
    p : Polytope
        It may be a leaf's `.region`.
    solver : {"scipy", "cvxpy"}

    Returns
    -------
    Tree or Forest
        Its domain has the rows of `p` as constraints, so statistics are conditional on `p`.

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(1))
    >>> tree = obt.Tree(obt.Domain([0, 0], [1, 1]), root)
    >>> obt.restrict(tree, obt.Polytope([[-1, 0], [0, -1]], [-0.6, -0.6])).n_leaves
    1
    >>> obt.restrict(tree, obt.Polytope([[-1, 0], [0, -1]], [-0.5, -0.5])).n_leaves  # a corner ties
    2
    """
    check_model(t, "t")
    instance_of(p, "p", Polytope)
    domain = _cut_domain(t.domain, p)
    if domain is None or _is_empty(domain, t.terms().all_trees[0], solver):
        raise DomainError("p is empty or lies outside the domain, so nothing is left of the tree")
    return t.with_trees(lambda tree: without_empty_branches(_moved(tree, domain), solver))


def without_empty_branches(tree: Tree, solver: str) -> Tree:
    nodes, rows = overlay([tree], solver, max_leaves=MOST_LEAVES)
    return assemble(
        tree.domain, nodes, tree.leaf_arrays.take(rows[:, 0]), tree.outputs, pruned=True
    )


def _is_empty(domain: Domain, tree: Tree, solver: str) -> bool:

    if Combiner(domain, [tree.node_arrays], solver).is_empty():
        return True
    gapped = [feature for feature, levels in domain.levels.items() if len(levels) > 1]
    if domain.constraints[0][:, gapped].any():  # all its points may lie between levels
        with suppress(TooLargeError):
            return Region(domain, np.zeros((0, domain.n_features)), []).is_empty()
    return False


def _moved(tree: Tree, domain: Domain) -> Tree:
    """The tree on a part of its domain."""
    if tree.domain.levels != domain.levels:
        return tree.with_domain(domain)
    return assemble(domain, tree.node_arrays, tree.leaf_arrays, tree.outputs, tree.pruned)


def _cut_domain(domain: Domain, p: Polytope) -> Domain | None:
    """None if a discrete feature is left with no level."""
    if p.n_features != domain.n_features:
        raise DomainError(f"p has {p.n_features} features, but the domain has {domain.n_features}")
    if not isinstance(p, Region):
        return _with_new_rows(domain, p.A, p.b)
    places = feature_positions(p.domain, domain)
    if (places < 0).any():
        raise DomainError(f"only p has the feature {p.domain.name(int(places.argmin()))!r}")
    levels = _shared_levels(domain, p, places)
    if not all(levels.values()):
        return None
    narrowed = Domain(domain.lower, domain.upper, domain.names, levels, domain.constraints)
    # Constraints are closed, so a strict row moves in by one float.
    limits = np.where(p.strict, np.nextafter(p.b, -np.inf), p.b)
    # The bounds on the codes of text levels say nothing that the levels do not.
    bounds = np.arange(len(limits)) >= len(limits) - 2 * p.n_features
    kept = ~(bounds & p.A[:, list(filter(p.domain.is_text, p.domain.levels))].any(axis=1))
    return _with_new_rows(narrowed, p.A[kept][:, np.argsort(places)], limits[kept])


def _shared_levels(domain: Domain, region: Region, places: np.ndarray) -> dict[int, list[Any]]:
    levels = {feature: list(listed) for feature, listed in domain.levels.items()}
    for feature, listed in region.domain.levels.items():
        place, codes = int(places[feature]), region.domain.encoded_levels(feature)
        if place not in levels:
            name = domain.name(place)
            raise DomainError(f"feature {name!r} is discrete in p, but continuous in the tree")
        is_allowed = np.isin(codes, region.levels.get(feature, codes))
        allowed = {level for level, keep in zip(listed, is_allowed, strict=True) if keep}
        levels[place] = [level for level in levels[place] if level in allowed]
    return levels


def _with_new_rows(domain: Domain, A: np.ndarray, b: np.ndarray) -> Domain:
    """Rows that repeat a bound or a constraint are left out."""
    terms = np.count_nonzero(A, axis=1)
    is_bound = (terms == 0) | ((terms == 1) & (np.abs(A) == 1).any(axis=1))
    is_new = ~is_bound
    highest = (A[is_bound] * np.where(A[is_bound] > 0, domain.upper, domain.lower)).sum(axis=1)
    is_new[is_bound] = highest > b[is_bound]
    seen = set(map(tuple, np.column_stack(domain.constraints).tolist()))
    for index in np.flatnonzero(is_new):
        row = (*A[index].tolist(), float(b[index]))
        is_new[index] = row not in seen
        seen.add(row)
    return domain.with_constraints(A[is_new], b[is_new])
