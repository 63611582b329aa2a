"""Rows that follow from the others."""

from __future__ import annotations

from obliquetrees.geometry.exact.integer_algebra import Rows, negated, tightest
from obliquetrees.geometry.lp.feasibility import is_feasible


def needed_rows(rows: Rows) -> list[int]:
    """The positions of rows that give the same set, and of which none follows from the others."""
    kept = tightest(rows)
    for index in reversed(kept.copy()):
        others = [rows[other] for other in kept if other != index]
        if not is_feasible([*others, negated(rows[index])], [False] * len(others) + [True]):
            kept.remove(index)
    return kept
