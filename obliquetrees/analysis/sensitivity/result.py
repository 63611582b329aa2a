"""What `sensitivity` returns."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.statistics.results import Result
from obliquetrees.tabular import Table, Tabular, estimate_entry

LARGEST_ERROR = 0.5  # of a share about which nothing is known
_MOST_ROWS = 30

_OF_INDEPENDENT = (
    "First is the share of the variance that a feature explains alone. Total adds its interactions."
)
_OF_DEPENDENT = (
    "Features may depend on each other here, so the shares overlap. First is what a feature "
    "explains alone, as a stand-in for related features too. Total is what the other features "
    "cannot stand in for. It takes the dependence as linear, so it may be too large by more than "
    "its error bar."
)


class Indices(NamedTuple):
    first: Result
    total: Result
    variance: Result
    independent: bool


class Sensitivity(Tabular):
    """Sobol indices. `first` and `total` have an entry for each of `names`, in the domain's order.

    Both are shares of `variance`. `independent` says whether the measure makes the features
    independent, and `meaning` says what the indices then stand for. It prints as a table.
    """

    def __init__(
        self, names: tuple[str, ...], indices: Indices, scale: str, measure: str, setting: str
    ) -> None:
        published: Any = [own.published(scale, measure) for own in indices[:3]]
        self.first: EstimateArray = published[0]
        self.total: EstimateArray = published[1]
        self.variance: Estimate = published[2]
        self.names, self.independent = names, indices.independent
        self.scale, self.measure, self._setting = scale, measure, setting

    @property
    def exact(self) -> bool:
        return self.total.exact

    @property
    def method(self) -> str:
        return self.total.method

    @property
    def order(self) -> np.ndarray:
        """The positions of the features, from the largest sum of both indices down."""
        return np.argsort(-(self.first + self.total), kind="stable")

    @property
    def meaning(self) -> str:
        return _OF_INDEPENDENT if self.independent else _OF_DEPENDENT

    def _table(self) -> Table:
        order = [f for f in self.order.tolist() if self.first[f] or self.total[f]]
        rows = [
            (self.names[f], estimate_entry(self.first[f]), estimate_entry(self.total[f]))
            for f in order[:_MOST_ROWS]
        ]
        how = "Exact" if self.exact else "Sampled" if self.method == "montecarlo" else "Computed"
        notes = [f"{how} on {self._setting}. The variance is {estimate_entry(self.variance)}."]
        if not rows:
            unsure = "No variation showed, but the model may vary slightly or on a small region."
            return Table((), [], ["The model is constant." if self.exact else unsure, *notes])
        if rest := len(self.names) - len(rows):
            count = f"{rest:,} more feature{'s' * (rest > 1)}"
            notes.insert(0, f"{count} with {'less' if order[_MOST_ROWS:] else '0'}.")
        return Table(("feature", "first", "total"), rows, [*notes, self.meaning])

    def _columns(self) -> dict[str, Any]:
        return {
            "feature": list(self.names),
            "first": np.array(self.first),
            "first_stderr": self.first.stderr,
            "total": np.array(self.total),
            "total_stderr": self.total.stderr,
        }

    def _record(self) -> dict[str, Any]:
        listed = "variance", "exact", "method", "independent", "meaning", "scale", "measure"
        record = self._columns() | {name: getattr(self, name) for name in listed}
        return record | {"variance_stderr": self.variance.stderr}
