"""Links: the functions that turn a booster's raw scores into its predictions."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.runtime.checks import finite_number, one_of
from obliquetrees.trees.link_kernels import NAMES, apply_link

_HUGE = 1e150  # stands for an infinite bound, so that differences of bounds stay numbers


class Link(NamedTuple):
    """The named function of `scale * scores`. It has one output for each score."""

    name: str
    scale: float = 1.0  # positive
    targets: tuple[int, ...] = ()  # of each score, if every target has a softmax of its own

    @property
    def is_symmetric(self) -> bool:
        """Whether minus a score gives the probability of the other of two classes."""
        return self.name in ("logistic", "step")

    def apply(self, scores: np.ndarray) -> np.ndarray:
        """The outputs at scores of shape (outputs, points), or (outputs,)."""
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(self.scale * np.asarray(scores, dtype=float))
            table, code = values.reshape(len(values), -1), NAMES.index(self.name)
            if not self.targets:
                apply_link(code, table)
            for target in set(self.targets):
                own = np.equal(self.targets, target)
                apply_link(code, part := table[own])
                table[own] = part
        return values

    def bounds(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each output, for scores between `lower` and `upper`."""
        if self.name != "softmax":
            return self.apply(lower), self.apply(upper)
        lower, upper = np.clip([lower, upper], -_HUGE, _HUGE)
        return self._against(lower, upper), self._against(upper, lower)

    def largest_change(self, lower: np.ndarray, upper: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The most that an output changes when no score moves by more than `step`.

        The scores stay between `lower` and `upper`, which have shape (outputs, points).
        """
        step = self.scale * step
        if self.name == "softmax":  # the log odds of a class move by at most twice the step
            return np.tanh(step / 2)
        count = len(lower)
        lower, upper = self.scale * lower.min(axis=0), self.scale * upper.max(axis=0)
        if self.name == "logistic":
            nearest = np.clip(0.0, lower, upper)
            return np.minimum(np.tanh(step / 4), step * np.exp(-np.abs(nearest)))
        slopes = {
            "identity": 1.0,
            "softplus": 1.0,
            "sorted": 1.0,
            "expectiles": count,
            "exp": np.exp(upper),
            "signed_square": 2 * np.maximum(-lower, upper),
            "mean_and_variance": np.maximum(1.0, 2 * np.exp(2 * upper)),
        }
        return step * slopes.get(self.name, np.inf)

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
    one_of(name, "link", NAMES)
    if finite_number(scale, "the link's scale") <= 0:
        raise InputError(f"the link's scale must be positive, not {scale}")
    if name == "softmax" and width == 1:
        raise InputError('a softmax needs a score for each class. One score takes "logistic"')
    if targets and (name != "softmax" or len(targets) != width):
        raise InputError(f"only a softmax has targets, one for each of its {width} scores")
    return Link(name, float(scale), targets)
