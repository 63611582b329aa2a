"""Compiled links. Scores are stored one output to a row, and are overwritten by the results.

`Link.bounds` relies on this: but for softmax, no result falls when any score rises.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.runtime.compiler import inlined, large_kernel, routine

NAMES = (
    "identity",
    "logistic",
    "softmax",
    "exp",
    "softplus",
    "signed_square",
    "step",
    "mean_and_variance",
    "sorted",
    "expectiles",
)
IDENTITY, LOGISTIC, SOFTMAX, EXP, SOFTPLUS, SIGNED_SQUARE, STEP = range(7)
MEAN_AND_VARIANCE, SORTED, EXPECTILES = range(7, len(NAMES))  # these mix outputs, as softmax does

_LEAST_STEP = 1e-6  # that XGBoost keeps between expectiles


@inlined
def _softplus(score: float) -> float:
    return max(score, 0.0) + np.log1p(np.exp(-abs(score)))


@routine
def _softmax(scores: np.ndarray, point: int) -> None:
    largest, total = -np.inf, 0.0
    for output in range(len(scores)):
        largest = max(largest, scores[output, point])
    for output in range(len(scores)):
        scores[output, point] = np.exp(scores[output, point] - largest)
        total += scores[output, point]
    for output in range(len(scores)):
        scores[output, point] /= total


@routine
def _sort(scores: np.ndarray, point: int) -> None:
    for output in range(1, len(scores)):
        score, place = scores[output, point], output
        while place > 0 and scores[place - 1, point] > score:
            scores[place, point] = scores[place - 1, point]
            place -= 1
        scores[place, point] = score


@large_kernel
def apply_link(link: int, scores: np.ndarray) -> None:
    """`link` is a position in `NAMES`."""
    for point in range(scores.shape[1]):
        if link == SOFTMAX:
            _softmax(scores, point)
        elif link == SORTED:
            _sort(scores, point)
        else:
            for output in range(len(scores)):
                score = scores[output, point]
                if link == LOGISTIC:
                    score = 1.0 / (1.0 + np.exp(-score))
                elif link == EXP:
                    score = np.exp(score)
                elif link == SOFTPLUS:
                    score = _softplus(score)
                elif link == SIGNED_SQUARE:
                    score *= abs(score)
                elif link == STEP:
                    score = 1.0 if score > 0.0 else 0.0
                elif link == MEAN_AND_VARIANCE and output > 0:  # from a log standard deviation
                    score = np.exp(2.0 * score)
                elif link == EXPECTILES and output > 0:  # a positive step from the one before
                    score = scores[output - 1, point] + (_LEAST_STEP + _softplus(score))
                scores[output, point] = score
