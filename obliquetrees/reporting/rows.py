"""The rows of the data on which two models differ most."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from obliquetrees.reporting.pair import Pair
from obliquetrees.tabular import Table, Tabular

_SHOWN_FEATURES = 4


class Row(NamedTuple):
    position: int  # in X, from 0
    label: Any  # in the index of a pandas frame if none repeats there, or else the position
    difference: float  # the first model minus the second, in the output where that is largest
    output: Any  # its class or position, or None for scalars
    values: tuple[float, float]  # the two predictions in that output
    features: dict[str, Any]


class Rows(Tabular, list[Row]):
    """A list of rows, largest difference first. It prints as a table, with the `main_features`."""

    names: tuple[str, str]
    main_features: Sequence[str]
    output_noun: str
    n_rows: int  # that were compared
    _distance: float  # over all of those

    @classmethod
    def of(
        cls, pair: Pair, values: np.ndarray, index: Any, top: int, main_features: Sequence[str]
    ) -> Rows:
        """`values` is (2, rows, outputs). `index` labels the rows of the whole table."""
        model, table, gaps = pair.models[0], pair.table, values[0] - values[1]
        columns = np.abs(gaps).argmax(axis=1)
        if model.outputs.is_binary and model.output == "probability":
            columns[:] = 1  # both differ equally, but for rounding
        sizes = np.abs(gaps).max(axis=1)
        outputs = (model.classes or range(model.n_outputs)) if model.outputs.shape else [None]
        names, rows = list(map(model.domain.name, range(len(table)))), cls()
        for row in np.argsort(-sizes, kind="stable")[: min(top, np.count_nonzero(sizes))]:
            position, column = int(pair.positions[row]), columns[row]
            a, b = values[:, row, column].tolist()
            entries = (own[row : row + 1].tolist()[0] for own in table.values())
            features = dict(zip(names, entries, strict=True))
            label = position if index is None else index[position]
            rows.append(Row(position, label, a - b, outputs[column], (a, b), features))
        rows.names, rows.n_rows = pair.names, len(gaps)
        rows._distance = float(
            scipy.linalg.norm(gaps.ravel(), check_finite=False) / len(gaps) ** 0.5
        )
        rows.output_noun = "class" if model.classes else "output"
        rows.main_features = main_features[:_SHOWN_FEATURES]
        return rows

    @property
    def positions(self) -> np.ndarray:
        """As `X.iloc` or an array takes them."""
        return np.array([row.position for row in self], dtype=int)

    def _table(self) -> Table:
        if not self:
            return Table((), [], [f"The predictions are the same on all {self.n_rows:,} rows."])
        has_output = self[0].output is not None
        headings = [
            "row",
            "difference",
            *[self.output_noun] * has_output,
            *self.names,
            *self.main_features,
        ]
        rows = [
            [
                str(row.label),
                f"{row.difference:+.4g}",
                *[str(row.output)] * has_output,
                *(f"{value:.6g}" for value in row.values),
                *(entry_text(_rounded(row.features[name])) for name in self.main_features),
            ]
            for row in self
        ]
        is_counted = all(row.label == row.position for row in self)
        how = "count from 0" if is_counted else "have the labels of their index"
        note = f"These are the largest of all {self.n_rows:,} rows, with no sampling. Rows {how}."
        return Table(headings, rows, [note])

    def _columns(self) -> dict[str, Any]:
        columns = {name: [getattr(row, name) for row in self] for name in Row._fields[:4]}
        columns |= {name: [row.values[side] for row in self] for side, name in enumerate("ab")}
        for feature in self[0].features if self else ():
            heading = f"feature {feature}" if feature in columns else feature
            columns[heading] = [row.features[feature] for row in self]
        return columns

    def _record(self) -> dict[str, Any]:
        return {"rows": [row._asdict() for row in self], "n_rows": self.n_rows}


def entry_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "missing"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float) else value
