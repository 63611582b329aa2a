"""What `max_difference` gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.tabular import Table, Tabular

_LISTED = 8  # names in a sentence
_PROOFS = {
    "checked": "The bound is proven, rounding included, and relies on no solver's tolerances.",
    "range": "A model is opaque, so the bound is only the range of the outputs.",
}


@dataclass(frozen=True, repr=False, eq=False)
class MaxDifference(Tabular):
    """The largest absolute difference of two models lies between `lower` and `upper`.

    Attributes
    ----------
    lower : float
        The difference at `point`, as `predict` gives it.
    upper : float
        Nowhere in the domain do the models differ by more. 0 proves them the same function.
    exact : bool
        Whether the two agree, but for rounding.
    point : ndarray or None
        An encoded row, with NaN for a missing value. None if no float was found in the domain.
    values : (float, float)
        The two predictions at `point`.
    output : int
        The position of the output that `values` are of.
    proof : {"checked", "range"}
        "checked" holds in exact arithmetic. "range" takes an opaque model's word that it gives
        probabilities, and is otherwise infinite.
    missing_features : tuple of str
        The features that the bounds also hold for when they are missing.
    has_no_float : bool
        Whether the largest difference is in a cell so thin that no float was found in it.
    domain : Domain
    scale : str
        What the values are, in words.
    """

    lower: float
    upper: float
    exact: bool
    point: np.ndarray | None
    values: tuple[float, float]
    output: int
    proof: str
    missing_features: tuple[str, ...]
    has_no_float: bool
    domain: Domain
    scale: str
    _output_name: str

    @property
    def missing_covered(self) -> bool:
        """Whether the bounds hold with any of the features missing."""
        return len(self.missing_features) == self.domain.n_features

    @property
    def row(self) -> dict[str, Any]:
        """`point` by name, with the levels themselves in place of their codes."""
        domain, row = self.domain, {}
        for feature, value in enumerate([] if self.point is None else self.point.tolist()):
            if feature in domain.levels and not math.isnan(value):
                value = domain.levels[feature][domain.encoded_levels(feature).searchsorted(value)]
            row[domain.name(feature)] = value
        return row

    def _table(self) -> Table:
        size = f"at least {self.lower:.6g}, at most {_rounded_up(self.upper)}"
        rows = [("largest difference", f"{self.lower:.10g} (exact)" if self.exact else size)]
        rows.append(("scale", self.scale))
        if self.point is not None and self.upper:
            rows.append((f"a, b{self._output_name}", "{:.10g}, {:.10g}".format(*self.values)))
            rows += [(f"at {name}", _value_text(value)) for name, value in self.row.items()]
        return Table((), rows, self._notes())

    def _notes(self) -> list[str]:
        notes = [_PROOFS[self.proof]]
        if not self.upper:
            notes.append("The models are the same function on the domain.")
        if self.has_no_float:
            notes.append("They differ most in a cell so thin that no float was found in it.")
        if self.missing_covered:
            return [*notes, "Rows with missing values are covered."]
        if not self.missing_features:
            return [*notes, "Rows with missing values are not covered."]
        names = map(self.domain.name, range(self.domain.n_features))
        left = [name for name in names if name not in self.missing_features]
        more = f" and {len(left) - _LISTED} more" * (len(left) > _LISTED)
        return [*notes, f"Missing values are not covered in {', '.join(left[:_LISTED])}{more}."]

    def _columns(self) -> dict[str, Any]:
        names = "lower", "upper", "exact", "proof", "missing_covered", "scale"
        return {name: [getattr(self, name)] for name in names} | {"point": [self.row]}

    def _record(self) -> dict[str, Any]:
        names = "values", "output", "missing_features", "has_no_float"
        record = {name: column[0] for name, column in self._columns().items()}
        return record | {name: getattr(self, name) for name in names} | {"notes": self._notes()}


def _rounded_up(value: float) -> str:
    """A printed bound must hold too."""
    return f"{float(Context(6, ROUND_CEILING).create_decimal(repr(value))):.6g}"


def _value_text(value: Any) -> str:
    """In full, because the next float may be in another cell."""
    return "missing" if isinstance(value, float) and math.isnan(value) else repr(value)
