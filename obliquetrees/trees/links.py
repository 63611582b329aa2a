"""Links: the functions that turn a booster's raw scores into its predictions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.runtime.checks import finite_number, one_of

_HUGE = 1e150  # stands for an infinite bound, so that differences of bounds stay numbers


def _softmax(scores: np.ndarray) -> np.ndarray:
    powers = np.exp(scores - scores.max(axis=0))
    return powers / powers.sum(axis=0)


def _mean_and_variance(scores: np.ndarray) -> np.ndarray:
    """From a mean and the logarithm of a standard deviation."""
    return np.concatenate([scores[:1], np.exp(2 * scores[1:])])


def _expectiles(scores: np.ndarray) -> np.ndarray:
    """XGBoost's way to keep them in order: each score after the first gives a positive step."""
    return np.cumsum([scores[0], *(1e-6 + np.logaddexp(0.0, scores[1:]))], axis=0)


# `Link.bounds` relies on this: but for softmax, no output falls when a score rises.
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "identity": lambda scores: scores,
    "logistic": lambda scores: 1 / (1 + np.exp(-scores)),
    "softmax": _softmax,
    "exp": np.exp,
    "softplus": lambda scores: np.logaddexp(0.0, scores),
    "signed_square": lambda scores: scores * np.abs(scores),
    "step": lambda scores: 1.0 * (scores > 0),
    "mean_and_variance": _mean_and_variance,
    "sorted": lambda scores: np.sort(scores, axis=0),
    "expectiles": _expectiles,
}


class Link(NamedTuple):
    """The function `FUNCTIONS[name](scale * scores)`, which has one output for each score."""

    name: str
    scale: float = 1.0  # positive
    targets: tuple[int, ...] = ()  # of each score, if every target has a softmax of its own

    @property
    def is_symmetric(self) -> bool:
        """Whether minus a score gives the probability of the other of two classes."""
        return self.name in ("logistic", "step")

    def apply(self, scores: np.ndarray) -> np.ndarray:
        """The outputs at scores of shape (outputs, points), or (outputs,)."""
        function = FUNCTIONS[self.name]
        with np.errstate(over="ignore"):
            scaled = np.multiply(self.scale, scores)
            if not self.targets:
                return function(scaled)
            for own in np.unique(self.targets)[:, None] == self.targets:
                scaled[own] = function(scaled[own])
        return scaled

    def bounds(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each output, for scores between `lower` and `upper`."""
        if self.name != "softmax":
            return self.apply(lower), self.apply(upper)
        lower, upper = np.clip([lower, upper], -_HUGE, _HUGE)
        return self._against(lower, upper), self._against(upper, lower)

    def _against(self, own: np.ndarray, rivals: np.ndarray) -> np.ndarray:
        """Each output when its score is from `own`, and all the others are from `rivals`."""
        result = np.empty(own.shape)
        for output, score in enumerate(own):
            scores = rivals.copy()
            scores[output] = score
            result[output] = self.apply(scores)[output]
        return result

    def __str__(self) -> str:
        return self.name + (f" of {self.scale:g} times the score" if self.scale != 1 else "")


def checked_link(width: int, name: Any, scale: Any = 1.0, targets: tuple[int, ...] = ()) -> Link:
    """A link for `width` scores."""
    one_of(name, "link", FUNCTIONS)
    if finite_number(scale, "the link's scale") <= 0:
        raise InputError(f"the link's scale must be positive, not {scale}")
    if name == "softmax" and width == 1:
        raise InputError('a softmax needs a score for each class. One score takes "logistic"')
    if targets and (name != "softmax" or len(targets) != width):
        raise InputError(f"only a softmax has targets, one for each of its {width} scores")
    return Link(name, float(scale), targets)
