"""The domain of a model that comes without data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import DomainError
from obliquetrees.geometry.domain import Domain

_MAX_LISTED = 100


class Range(NamedTuple):
    """What a learner saw of one input in training."""

    lower: float = 0.0
    upper: float = 0.0
    levels: list[Any] | None = None

    @classmethod
    def of_levels(cls, levels: list[Any]) -> Range:
        if all(isinstance(level, str) for level in levels):
            return cls(levels=levels or None)
        return cls(min(levels), max(levels), levels)


def listing(features: list[str]) -> str:
    more = len(features) - _MAX_LISTED
    return ", ".join(features[:_MAX_LISTED]) + f" and {more:,} more" * (more > 0)


def stored_domain(
    ranges: Mapping[int, Range], n_inputs: int, names: Sequence[str] | None
) -> Domain:
    """The ranges that a model stores, or one error that lists the features without any."""
    known = {place: one for place, one in ranges.items() if np.isfinite(one[:2]).all()}
    if lacking := [place for place in range(n_inputs) if place not in known]:
        listed = listing([repr(names[place]) if names else f"x{place}" for place in lacking])
        raise DomainError(
            f"this model needs a domain, as it stores no range for {listed}. "
            "Give a Domain, or its data as an array or a data frame (--data on the command line)"
        )
    lower, upper, levels = zip(*(known[place] for place in range(n_inputs)), strict=True)
    return Domain(lower, upper, names, {place: one for place, one in enumerate(levels) if one})
