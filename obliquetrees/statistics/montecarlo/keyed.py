"""Tables of totals, with a row for each key that a sample has met."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

Keyed = tuple[np.ndarray, np.ndarray]


def grouped(keys: np.ndarray, table: np.ndarray) -> Keyed:
    distinct, places = np.unique(keys, return_inverse=True)
    return distinct, np.column_stack([np.bincount(places, column) for column in table.T]).astype(
        float
    )


def merged(parts: Sequence[Keyed]) -> Keyed:
    return grouped(*map(np.concatenate, zip(*parts, strict=True)))
