"""Where two trees differ."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from obliquetrees.algebra.affine import to_tree
from obliquetrees.analysis.conditions import Condition, needed
from obliquetrees.analysis.phrasing import rule_text
from obliquetrees.errors import TooLargeError
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.geometry.region import Region
from obliquetrees.runtime.checks import brief, whole_number
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed
from obliquetrees.statistics.shared_cells import SharedCells, shared_cells
from obliquetrees.statistics.sums import in_safe_unit
from obliquetrees.tabular import estimate_entry
from obliquetrees.trees.alignment import aligned, check_model
from obliquetrees.trees.arrays import ZERO_BAND, ZERO_IS_MISSING
from obliquetrees.trees.model import Model
from obliquetrees.trees.regions import LeafRegion, region_of
from obliquetrees.trees.tree import Tree

MAX_FOREST_LEAVES = 20_000


class _Source:
    """What the regions of one result share: the trees' leaves, and the measure's own points."""

    def __init__(self, trees: Sequence[Tree], points: np.ndarray) -> None:
        self.trees, self.domain, self.points = trees, trees[0].domain, points

    @cached_property
    def leaves(self) -> list[list[LeafRegion]]:
        return [tree.leaves() for tree in self.trees]

    @cached_property
    def strays(self) -> np.ndarray:
        """The points about which the geometry of the domain says nothing."""
        unusual = ~self.domain.contains(self.points)
        for nodes in (tree.node_arrays for tree in self.trees):
            features = np.unique(
                nodes.features[nodes.start[:-1][nodes.missing & ZERO_IS_MISSING > 0]]
            )
            unusual |= (np.abs(self.points[:, features]) <= ZERO_BAND).any(axis=1)
        return self.points[unusual]


class Difference:
    """A region in which each tree has one leaf, and the two leaves differ.

    `values` holds the value of each tree, which is its mean over the region if it varies there.
    `probability` is the measure of the region, and `share` is its part of the squared distance.
    """

    def __init__(
        self,
        source: _Source,
        rows: Iterable[int],
        probability: Estimate,
        values: tuple[Any, Any],
        share: Estimate,
    ) -> None:
        self._source, self._rows = source, tuple(rows)
        self.probability, self.values, self.share = probability, values, share

    def _all_conditions(self) -> list[Condition]:
        pairs = zip(self._source.leaves, self._rows, strict=True)
        return [Condition(step) for leaves, row in pairs for step in leaves[row].steps()]

    @cached_property
    def _conditions(self) -> list[Condition]:
        return needed(self._source.domain, self._all_conditions(), self._source.strays)

    @cached_property
    def rule(self) -> str:
        """The region in feature names, without the conditions that the others imply."""
        return rule_text(
            self._source.domain, self._conditions, self._source.points, self.probability
        )

    @cached_property
    def region(self) -> Region:
        """The points of the domain that meet the rule, as a polytope."""
        return region_of(self._source.domain, [one.step for one in self._conditions])

    def contains(self, X: Any) -> np.ndarray:
        """Whether each row reaches both leaves. It may have gaps, or lie outside the domain."""
        points = self._source.domain.encode(X)
        inside = np.ones(len(points), dtype=bool)
        for condition in self._all_conditions():
            inside &= condition.holds(points)
        return inside

    def _figures(self) -> tuple[str, str, str]:
        values = " vs ".join(_value_text(value, self.values) for value in self.values)
        return estimate_entry(self.share), estimate_entry(self.probability), values

    def __repr__(self) -> str:
        share, probability, values = self._figures()
        rule = self.rule if len(self.rule) <= 100 else self.rule[:97] + "..."
        return f"Difference({rule!r}, share={share}, probability={probability}, values={values})"


class Differences(list[Difference]):
    """A list of regions, largest share first. It prints as a table.

    `n_regions` counts all the regions that were found to differ, listed or not. `exact` and
    `method` say how they were weighed, and `classes` labels the entries of their values.
    """

    n_regions: int
    exact: bool
    method: str
    classes: tuple[Any, ...] | None

    def __repr__(self) -> str:
        share = sum(region.share for region in self)
        return (
            f"Differences(regions={len(self)} of {self.n_regions}, share={share:.3g}, "
            f"method={self.method!r})"
        )

    def __str__(self) -> str:
        if not self.n_regions:
            unsure = "no sampled point showed a difference, but a small region may differ"
            return "no region differs" if self.exact else unsure
        heading = f"values of {brief(list(self.classes))}" if self.classes else "values"
        rows = [("share", "probability", heading, "rule")]
        rows += [(*region._figures(), region.rule) for region in self]
        widths = [max(len(row[column]) for row in rows) for column in range(3)]
        return "\n".join("  ".join([*map(str.ljust, row, widths), row[3]]) for row in rows)


def differences(
    a: Model,
    b: Model,
    top: int | None = 10,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Differences:
    """The `top` regions that add most to the squared distance of two trees, largest first.

    Parameters
    ----------
    a, b : Tree or Forest
        A small forest is first made into one tree.
    top : int or None
        With None all are listed, and their shares sum to 1.
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.

    Returns
    -------
    Differences
        Each has a `rule`, a `region`, a `probability`, both `values` and a `share`.

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1], names=["x", "y"])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(2)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 0.5), obt.Leaf(1), obt.Leaf(2)))
    >>> print(obt.differences(a, b))
    share    probability  values  rule
    0.9231   0.375        0 vs 2  x + y > 0.5 and x + y <= 1
    0.07692  0.125        0 vs 1  x + y <= 0.5
    >>> len(obt.differences(a, a))
    0
    """
    top = None if top is None else whole_number(top, "top")
    check_model(a, "a")
    check_model(b, "b")
    (first, second), unit = in_safe_unit(list(map(_as_tree, aligned([a, b]), "ab")))
    cells = shared_cells(first, second, measure, method, samples, rtol, seed, n_jobs, progress)
    contributions = np.asarray(cells.contribution)
    order = np.argsort(-contributions, kind="stable")[: np.count_nonzero(contributions > 0)]
    result = Differences()
    result.n_regions, result.classes = len(order), cells.trees[0].classes
    result.exact, result.method = cells.contribution.exact, cells.contribution.method
    if len(order):
        source = _Source(cells.trees, _own_points(measure, cells.trees))
        shares, is_vector = _shares(cells), bool(cells.trees[0].outputs.shape)
        for cell in order[:top].tolist():
            values = cells.values[cell] * unit
            one, other = values if is_vector else values[:, 0].tolist()
            rows = cells.leaves[cell].tolist()
            result.append(
                Difference(source, rows, cells.probability[cell], (one, other), shares[cell])
            )
    return result


def _own_points(measure: Measure | None, trees: Sequence[Tree]) -> np.ndarray:
    """The rows of which a rule must be true, if the measure can reach outside the domain."""
    domain = trees[0].domain
    if measure is None or measure.stays_in_domain:
        return np.zeros((0, domain.n_features))
    sampler = measure.sampler(domain, trees, seed=0)
    if measure.is_finite:
        return sampler.rows
    return sampler.batch(0, min(2**16, 2**22 // domain.n_features)).columns.T


def _as_tree(model: Model, name: str) -> Tree:
    if isinstance(model, Tree):
        return model

    try:
        return to_tree(model, max_leaves=MAX_FOREST_LEAVES)
    except TooLargeError:
        raise TooLargeError(
            f"{name} is a forest with more than {MAX_FOREST_LEAVES:,} regions, too many to list. "
            "Compare single trees, such as the medoids from cluster, or a few from compress; "
            "distance and plot.comparison take whole forests"
        ) from None


def _shares(cells: SharedCells) -> EstimateArray:
    """Each contribution over their sum, with the standard error of a ratio."""
    contribution = cells.contribution
    total = np.asarray(contribution).sum()
    shares = np.asarray(contribution) / total
    if contribution.exact:
        return EstimateArray(shares, method=contribution.method)
    # The cells compete for the same points. In a ratio that cancels, and each cell counts with
    # its uncentred second moment, which is at most its variance over (1 - probability).
    probability = np.asarray(cells.probability) / max(1.0, np.asarray(cells.probability).sum())
    moments = (contribution.stderr / total) ** 2 / np.maximum(1 - probability, 1e-12) * (shares > 0)
    unseen = moments.sum() ** 2  # one more point could fall in a cell that none has reached
    variances = (1 - shares) ** 2 * moments + shares**2 * (moments.sum() - moments + unseen)
    return EstimateArray(shares, np.sqrt(variances), exact=False, method=contribution.method)


def _value_text(value: Any, both: tuple[Any, Any]) -> str:
    """Four digits, or as many as it takes to show two digits of the difference."""
    gap, size = np.abs(np.subtract(*both)).max(), np.abs(both).max()
    digits = int(np.clip(np.log10(size) - np.log10(gap) + 3, 4, 17)) if gap else 4
    digits = max(digits, len(f"{size:.0f}") if size < 1e9 else 0)  # no exponent on a price
    entries = [f"{entry:.{digits}g}" for entry in np.atleast_1d(value)]
    listed = ", ".join(entries if len(entries) <= 10 else [*entries[:8], "..."])
    return f"[{listed}]" if np.ndim(value) else listed
