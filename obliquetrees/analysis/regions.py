"""What `differences` returns: regions with their rules, and the list of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from obliquetrees.analysis.conditions import Condition, needed
from obliquetrees.analysis.phrasing import rule_text
from obliquetrees.estimate import Estimate
from obliquetrees.geometry.region import Region
from obliquetrees.runtime.checks import brief
from obliquetrees.tabular import Table, Tabular, error_text, estimate_entry
from obliquetrees.trees.arrays import ZERO_BAND, ZERO_IS_MISSING
from obliquetrees.trees.regions import LeafRegion, region_of
from obliquetrees.trees.tree import Tree

_MOST_OUTPUTS = 2  # in a row of a summary


class Source:
    """The trees whose leaves make regions, and the measure's points, of which rules are true."""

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


_Source = Source  # its name in older pickles


class Difference:
    """A region in which two models differ: one leaf of each tree, or a part of a summary.

    `values` holds the mean of each model over the region. `probability` is the measure of the
    region, and `share` is its part of the squared distance. In a summary, `explained` is the part
    that the difference of the two means carries, and `values_stderr` has their standard errors.
    """

    explained: Estimate | None = None
    values_stderr: tuple[Any, Any] | None = None

    def __init__(
        self,
        source: Source,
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
        """Whether each row is in the region. It may have gaps, or lie outside the domain."""
        points = self._source.domain.encode(X)
        inside = np.ones(len(points), dtype=bool)
        for condition in self._all_conditions():
            inside &= condition.holds(points)
        return inside

    def _figures(self) -> tuple[str, str, str]:
        values = " vs ".join(_value_text(value, self.values) for value in self.values)
        return estimate_entry(self.share), estimate_entry(self.probability), values

    def _record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"rule": self.rule}
        for name in ("share", "probability", "explained"):
            if (figure := getattr(self, name)) is not None:
                record |= {name: float(figure), f"{name}_stderr": figure.stderr}
        record |= {"exact": self.share.exact, "values": self.values}
        return record | ({"values_stderr": self.values_stderr} if self.values_stderr else {})

    def __repr__(self) -> str:
        share, probability, values = self._figures()
        rule = self.rule if len(self.rule) <= 100 else self.rule[:97] + "..."
        return f"Difference({rule!r}, share={share}, probability={probability}, values={values})"


class Differences(Tabular, list[Difference]):
    """A list of disjoint regions, largest share first. It prints as a table.

    `explained` is the part of the squared distance that the means of the listed regions carry.
    `n_regions` counts all the regions that were found to differ, listed or not. If `is_summary`,
    the models also vary within the regions and differ outside them. `exact` and `method` say how
    the regions were weighed, and `classes` labels the entries of their values.
    """

    n_regions: int
    exact: bool
    method: str
    classes: tuple[Any, ...] | None
    # Older pickles lack these.
    explained = Estimate(np.nan)
    is_summary = False
    scale: str | None = None
    measure: str | None = None
    setting = ""  # the scale and the measure in words
    remark = ""  # what a reader should know of this summary

    def __repr__(self) -> str:
        share = sum(region.share for region in self)
        count = (
            f"{len(self)} in a summary" if self.is_summary else f"{len(self)} of {self.n_regions}"
        )
        return f"Differences(regions={count}, share={share:.3g}, method={self.method!r})"

    def _table(self) -> Table:
        notes = [f"Compared: {self.setting}."] * bool(self.setting)
        if not self.n_regions:
            unsure = "no sampled point showed a difference, but a small region may differ"
            verdict = self.remark or ("no region differs" if self.exact else unsure)
            is_final = self.exact and self.measure == "uniform" and not self.remark
            return Table((), [], [verdict, *([] if is_final else notes)])
        if not self.is_summary:
            values = "values" + (f" of {brief(list(self.classes))}" if self.classes else "")
            rows = [[*region._figures(), region.rule] for region in self]
            return Table(("share", "probability", values, "rule"), rows, notes)
        rows = [
            [
                *map(estimate_entry, (region.share, region.explained, region.probability)),
                self._means_text(region),
                region.rule,
            ]
            for region in self
        ]
        summary = (
            f"This is a summary. Its mean values explain {estimate_entry(self.explained)} of the "
            f"squared distance. {self.remark}"
        )
        headings = "share", "explained", "probability", "mean values", "rule"
        return Table(headings, rows, [summary.rstrip(), *notes])

    def _means_text(self, region: Difference) -> str:
        """Of the outputs that differ most, each with the larger of its two standard errors."""
        values = np.reshape(region.values, (2, -1))
        errors = np.reshape(region.values_stderr or 0 * values, (2, -1)).max(axis=0)
        labels = (self.classes or range(len(errors)))[-len(errors) :]
        shown = np.argsort(-np.abs(values[0] - values[1]), kind="stable")[:_MOST_OUTPUTS]
        if self.scale == "probability" and len(errors) == 2:
            shown = np.array([1])
        gaps = np.abs(values[0] - values[1])
        if self.scale == "probability" and gaps[shown[0]] > 1e-3:  # 0 reads better than 2.547e-05
            values = values.round(4)
        noun = "class " * (bool(self.classes) and not isinstance(labels[0], (str, tuple)))
        return ", ".join(
            f"{noun}{labels[output]}: " * bool(self.classes or len(errors) > 1)
            + " vs ".join(_value_text(value, values[:, output]) for value in values[:, output])
            + f" +/- {error_text(errors[output])}" * bool(errors[output])
            for output in shown.tolist()
        )

    def _columns(self) -> dict[str, Any]:
        records = [region._record() for region in self]
        figures = ["share", "probability"] + ["explained"] * self.is_summary
        names = ["rule", *(name + end for name in figures for end in ("", "_stderr"))]
        columns = {name: [record[name] for record in records] for name in names}
        for side, name in enumerate("ab"):
            columns[name] = [one.values[side] for one in self]
            if self.is_summary:
                columns[f"{name}_stderr"] = [(one.values_stderr or (0, 0))[side] for one in self]
        return columns

    def _record(self) -> dict[str, Any]:
        listed = "is_summary", "n_regions", "exact", "method", "classes", "scale", "measure"
        return {
            "regions": [region._record() for region in self],
            "explained": self.explained,
            "explained_stderr": self.explained.stderr,
            **{name: getattr(self, name) for name in listed},
        }


def _value_text(value: Any, both: Any) -> str:
    """Four digits, or as many as it takes to show two digits of the difference."""
    gap, size = np.abs(np.subtract(*both)).max(), np.abs(both).max()
    digits = int(np.clip(np.log10(size) - np.log10(gap) + 3, 4, 17)) if gap else 4
    digits = max(digits, len(f"{size:.0f}") if size < 1e9 else 0)  # no exponent on a price
    entries = [f"{entry:.{digits}g}" for entry in np.atleast_1d(value)]
    listed = ", ".join(entries if len(entries) <= 10 else [*entries[:8], "..."])
    return f"[{listed}]" if np.ndim(value) else listed
