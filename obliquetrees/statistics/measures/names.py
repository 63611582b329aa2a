"""The measures that a name and some rows are enough to make."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from obliquetrees.statistics.measures.empirical import Empirical
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.measures.near_data import NearData
from obliquetrees.statistics.measures.uniform import Uniform

NAMED_MEASURES: dict[str, Callable[[Any], Measure]] = {
    "near-data": NearData,
    "empirical": Empirical,
    "uniform": lambda rows: Uniform(),
    "lebesgue": lambda rows: Uniform(normalized=False),
}
