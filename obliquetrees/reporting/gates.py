"""Limits that two models must be shown to keep."""

from __future__ import annotations

from typing import NamedTuple

from obliquetrees.analysis.largest_difference.result import MaxDifference
from obliquetrees.estimate import Estimate


class Gate(NamedTuple):
    figure: str
    limit: float
    passed: bool
    reason: str


def distance_gate(distance: Estimate, limit: float) -> Gate:
    """A sampled distance must be two standard errors below the limit."""
    passed = distance + 2 * distance.stderr <= limit
    reason = "the distance is within the limit" if passed else "the distance is above the limit"
    if not passed and distance - 2 * distance.stderr <= limit:
        reason = "the limit is within two standard errors: more samples may decide it"
    return Gate("distance", limit, passed, reason)


def difference_gate(largest: MaxDifference, limit: float) -> Gate:
    has_proof = largest.proof != "range"
    passed = has_proof and largest.upper <= limit
    if passed:
        reason = "the bound is proven"
    elif largest.lower > limit:
        reason = "the models differ by more at the point below"
    elif has_proof:
        reason = "neither proven nor refuted: a larger budget may decide it"
    else:
        reason = "nothing can be proven of an opaque model"
    return Gate("largest difference", limit, passed, reason)
