"""What XGBoost does to its input before the trees see it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.io.learners.common.columns import Column, Columns, Mixture, looked_up, recoded
from obliquetrees.io.learners.common.fitted import refusal
from obliquetrees.io.learners.common.rounding import float32_at_most, float32_below
from obliquetrees.runtime.checks import brief


class Categorical(NamedTuple):
    name: str | None  # None if the model was trained on an array, which holds codes
    stored: Any  # its categories, in models since XGBoost 3.1
    n_codes: int  # the least number of categories that its splits prove


def prepared(categorical: dict[int, Categorical], missing: float, columns: Columns) -> Columns:
    """Categories become codes. The `missing` number and the zeros of a sparse matrix are gaps."""
    made: list[Column | Mixture] = []
    for position, column in enumerate(columns):
        if position in categorical:
            if isinstance(column, Column):
                column = _coded(column, categorical[position])
            column = looked_up(column, _whole)
        made.append(replace(column, gap=_gap(missing, column.is_sparse)))
    return made


def _coded(column: Column, feature: Categorical) -> Column:
    known = _category_names(feature.stored, column.categories)
    coded = recoded(column, known, refuses_unknown=True) if known else column
    if feature.stored is not None:
        return coded
    return looked_up(coded, partial(_doubted_codes, column, feature))


def _doubted_codes(column: Column, feature: Categorical, codes: np.ndarray) -> np.ndarray:
    """The codes as they are, with a warning unless the caller vouches for them."""
    levels = column.categories
    if levels is None:
        levels = tuple(codes[codes >= 0].tolist())
        is_sure = not feature.name or levels == tuple(range(max(len(levels), feature.n_codes)))
    elif column.declared_by == "dtype":
        is_sure = len(levels) >= feature.n_codes
    else:  # a domain that was joined from several may have gained levels
        is_sure = column.declared_by == "domain" and len(levels) == feature.n_codes
    if not is_sure:
        taken = f"the codes 0, 1, ... as {brief(list(levels))}"
        warn(
            f"XGBoost before 3.1 does not store the categories of feature "
            f"{feature.name or column.source!r}, so it reads "
            f"{taken if column.categories else 'its numbers as codes'}. That is wrong if training "
            f"had other categories, or another order; it had at least {feature.n_codes}. Import "
            "the model on a data frame in which that column has the category dtype that it had in "
            "training. The result can be saved, or moved by with_domain"
        )
    return codes


def _gap(missing: float, is_sparse: bool) -> tuple[float, float] | None:
    if np.isnan(missing):
        return (0.0, 0.0) if is_sparse else None
    if is_sparse and missing != 0:
        raise refusal("this XGBoost model", f"it takes both 0 and {missing} for missing")
    number = np.float32(missing)
    return float(np.nextafter(float32_below(number), np.inf)), float(float32_at_most(number))


def _whole(codes: np.ndarray) -> np.ndarray:
    numbers = codes.astype(float)
    return np.where(numbers < 0, np.floor(numbers), np.trunc(numbers))


def _category_names(stored: Any, declared: tuple[Any, ...] | None) -> Any:
    """Models since XGBoost 3.1 store their categories. Older ones use those of the data."""
    if not stored or not stored["values"]:
        return declared
    if "offsets" not in stored:
        return stored["values"]
    octets = bytes(value % 256 for value in stored["values"])
    # XGBoost 3.2 counts characters but stores bytes, which garbles names beyond ASCII.
    words = [str(word) for word in declared or ()]
    has_lengths = np.diff(stored["offsets"]).tolist() == [len(word) for word in words]
    if has_lengths and "".join(words).encode().startswith(octets):
        return words
    return [octets[a:b].decode(errors="replace") for a, b in pairwise(stored["offsets"])]
