"""What `report` returns."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from obliquetrees.analysis.largest_difference.result import MaxDifference
from obliquetrees.analysis.regions import Differences
from obliquetrees.analysis.sensitivity.result import Sensitivity
from obliquetrees.io.atomic import atomic_path, check_suffix
from obliquetrees.io.text import PathLike, checked_path
from obliquetrees.reporting import page, sections
from obliquetrees.reporting.gates import Gate
from obliquetrees.reporting.pair import Pair, is_opaque
from obliquetrees.reporting.pictures import Pictures, drawn
from obliquetrees.reporting.rows import Rows
from obliquetrees.statistics.comparison import Comparison
from obliquetrees.tabular import Table, Tabular, estimate_record


class Report(Tabular):
    """Two models, compared. It prints, shows in a notebook, and saves as one HTML file.

    Attributes
    ----------
    distance, correlation : Estimate
    spreads : pair of Estimate
        The standard deviation of each model, by which to judge the distance.
    disagreement : Estimate or None
        For classifiers, the share of rows that get different classes.
    confusion : EstimateArray or None
        The share of rows for each of `classes` in the first model, by each in the second.
    regions : Differences
    features : Sensitivity
        Of the first model minus the second.
    largest : MaxDifference
    rows : list
        The rows of `X` that differ most. Each has a `position`, a `label`, a `difference`, both
        `values` and its `features`. The list has their `positions`.
    passed : bool
        Whether all `gates` were passed.
    warnings : list of str
    names, models : pair
        The models are as they were compared, for any other function of the library.
    """

    def __init__(
        self,
        pair: Pair,
        figures: Comparison,
        regions: Differences,
        features: Sensitivity,
        largest: MaxDifference,
        rows: Rows,
        gates: Sequence[Gate],
        warnings: list[str],
    ) -> None:
        self.names, self.models, self._pair = pair.names, tuple(pair.originals), pair
        self.distance, self.correlation = figures.distance, figures.correlation
        self.spreads, self.disagreement = figures.deviations, figures.disagreement
        self.confusion, self.classes = figures.confusion, figures.classes
        self.regions, self.features, self.largest, self.rows = regions, features, largest, rows
        self.gates, self.warnings = tuple(gates), warnings

    @property
    def passed(self) -> bool:
        return all(gate.passed for gate in self.gates)

    def to_html(self) -> str:
        """The page that `save` writes. Its pictures need Matplotlib."""
        return page.document(sections.title(self), self._repr_html_())

    def save(self, path: PathLike) -> None:
        """Write a page that needs no network. A name that ends in .json or .txt gets that form."""
        file = checked_path(path)
        check_suffix(file, "HTML", ".html", ".htm", ".json", ".txt")
        if file.suffix.lower() == ".json":
            text = json.dumps(self.to_dict(), allow_nan=False)
        else:
            text = str(self) if file.suffix.lower() == ".txt" else self.to_html()
        with atomic_path(file) as draft:
            draft.write_text(text + "\n", encoding="utf-8")

    @cached_property
    def _pictures(self) -> Pictures:
        return drawn(self.models, self.names, self._pair.points, self.features)

    def __str__(self) -> str:
        return sections.text(self)

    def _repr_html_(self) -> str:
        return page.body(sections.title(self), sections.of(self), self._pictures)

    def _table(self) -> Table:
        return sections.main_figures(self)

    def _columns(self) -> dict[str, Any]:
        figures = {
            "distance": self.distance,
            "spread_a": self.spreads[0],
            "spread_b": self.spreads[1],
            "correlation": self.correlation,
            **({} if self.disagreement is None else {"disagreement": self.disagreement}),
        }
        return {
            "figure": list(figures),
            "value": list(map(float, figures.values())),
            "stderr": [figure.stderr for figure in figures.values()],
            "exact": [figure.exact for figure in figures.values()],
        }

    def _record(self) -> dict[str, Any]:
        record = {"names": self.names, **estimate_record("distance", self.distance)}
        for name in ("correlation", "disagreement", "confusion"):
            figure = getattr(self, name)
            record |= {name: figure, f"{name}_stderr": None if figure is None else figure.stderr}
        return record | {
            "spreads": self.spreads,
            "spreads_stderr": [spread.stderr for spread in self.spreads],
            "classes": self.classes,
            "regions": self.regions.to_dict(),
            "features": self.features.to_dict(),
            "largest": self.largest.to_dict(),
            **self.rows.to_dict(),
            "opaque": list(map(is_opaque, self.models)),
            "gates": [gate._asdict() for gate in self.gates],
            "passed": self.passed,
            "warnings": self.warnings,
        }
