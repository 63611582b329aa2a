"""How a statistic is defined. Exact and sampled integration both follow from the definition.

A statistic is a smooth function of the integrals of one integrand, over pairs of the models a and
b. There are three kinds of integrand, and the integrators know only those: `Linear`, `Quadratic`
and `Pointwise`. Arrays hold one model or pair, or else a matrix of them in their last axes.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Problem, gather
from obliquetrees.trees.alignment import aligned
from obliquetrees.trees.model import Model

Ranges = Callable[[], tuple[np.ndarray, np.ndarray]]
"""Gives bounds on a and on b, each as (2, outputs, ...). They are one object if a is b."""


@dataclass(frozen=True, kw_only=True)
class Statistic(ABC):
    takes_root: bool = False  # the caller wants the square root, which `rtol` then refers to
    factor: float = 1.0

    pairs: ClassVar[tuple[tuple[int, int], ...]] = ((0, 1),)  # 0 is a, and 1 is b
    degree: ClassVar[int]  # in the values of the models
    scale: ClassVar[str | None] = None  # what it compares, if not the outputs as they are
    centred: ClassVar[bool] = False  # whether the integrand takes deviations from the means
    is_ratio: ClassVar[bool] = False  # whether the total mass of the measure cancels
    of_equal_models: ClassVar[float | None] = None  # its value for those, if that is fixed
    largest_error: ClassVar[float] = math.inf

    def posed(self, models: Sequence[Model], n_rows: int | None) -> tuple[Statistic, Problem]:
        """What to integrate for these models. A simpler statistic may stand in."""
        problem = gather(aligned(models), n_rows)
        is_one = n_rows is None and models[0] is models[-1]
        return self, problem._replace(sums=problem.sums[:1]) if is_one else problem

    def observed(self, model: int, values: np.ndarray, unit: float) -> np.ndarray:
        """What the integrand takes from the values of a model, both as (outputs, points)."""
        return values

    @abstractmethod
    def integrand(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """From two arrays of (..., outputs, points) to one of (..., components, points)."""

    @abstractmethod
    def spread(self, value: np.ndarray, integrals: Sequence[np.ndarray], ranges: Ranges) -> Any:
        """How far unit mass could move the value, from a place that no sample reached."""

    def value(self, integrals: Sequence[np.ndarray]) -> np.ndarray:
        """From one integral for each of the `pairs`."""
        return integrals[0]

    def gradient(self, value: np.ndarray, integrals: Sequence[np.ndarray]) -> list[Any]:
        return [1.0]

    def rounding(self, integrals: Sequence[np.ndarray], errors: Sequence[np.ndarray]) -> Any:
        """The error of the value, from the rounding errors of exact integrals."""
        return errors[0]

    def check(self, result: Result) -> None:  # noqa: B027
        """Warn of a value that means nothing."""


class Linear(Statistic):
    """The values of one model. Exact integration takes one tree at a time."""

    degree, centred = 1, True

    def integrand(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first

    def spread(self, value: np.ndarray, integrals: Sequence[np.ndarray], ranges: Ranges) -> Any:
        least, most = ranges()[0]
        return most - least


class Quadratic(Statistic):
    """The product of two models. Exact integration takes two trees at a time."""

    degree = 2
    outer: ClassVar[bool] = False  # each output with each, in place of their inner product
    of_difference: ClassVar[bool] = False  # a - b with itself, in place of a with b

    def integrand(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        products = (first - second) ** 2 if self.of_difference else first * second
        return products if products.shape[-2] == 1 else products.sum(axis=-2, keepdims=True)

    def spread(self, value: np.ndarray, integrals: Sequence[np.ndarray], ranges: Ranges) -> Any:
        first, second = ranges()
        if self.outer:
            return product_spread(first[:, :, None], second[:, None, :])
        by_output = zip(first.swapaxes(0, 1), second.swapaxes(0, 1), strict=True)
        if self.of_difference:
            return sum(square_spread(one - other[::-1]) for one, other in by_output)
        if first is second:
            return square_spread(first).sum()
        return sum(product_spread(one, other) for one, other in by_output)


class Pointwise(Statistic):
    """Any function of two models. Exact integration needs the cells of all their trees at once."""


def product_spread(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The width of the range of a product, from ranges along the first axis."""
    corners = np.array([one * other for one in first for other in second])
    return corners.max(axis=0) - corners.min(axis=0)


def square_spread(bounds: np.ndarray) -> np.ndarray:
    nearest = np.clip(0.0, bounds[0], bounds[1])
    return (bounds**2).max(axis=0) - nearest**2


def product_of(first: np.ndarray, second: np.ndarray, outer: bool) -> np.ndarray:
    """The outer or inner product over the last axis."""
    return first[..., :, None] * second[..., None, :] if outer else (first * second).sum(axis=-1)
