"""Each output of a difference, with each sign, as a bound that follows from bounds on scores."""

from __future__ import annotations

from typing import Any

import numpy as np

from obliquetrees.analysis.largest_difference.scores import (
    NO_SCORE,
    Direction,
    LinkedScores,
    Scores,
)
from obliquetrees.geometry.exact.double_double import EPSILON

_LINK_ROUNDING = 32 * EPSILON  # relative, in our own use of a link and in that of `predict`


class Objective:
    """One output of `a - b` or of `b - a`, bounded from the bounds of its `directions`."""

    def __init__(self, plain: Direction, linked: list[LinkedScores]) -> None:
        self.linked = [one for one in linked if one.matrix.any()]
        self.directions = [plain]
        for one in self.linked:
            self.directions += [(score, NO_SCORE) for score in one.scores]
            self.directions += [(NO_SCORE, score) for score in one.scores]
        self._pairs = _opposite_pairs(self.linked)
        for pair in self._pairs:
            first, second = (self.linked[side].scores for side in pair)
            self.directions += [*zip(first, second, strict=True), *zip(second, first, strict=True)]

    def bound(self, uppers: np.ndarray) -> float:
        """An upper bound, from one for each direction."""
        if not self.linked or uppers.min() == -np.inf:
            return float(uppers.min())
        return float(self._bounds(uppers[:, None])[0])

    def weakest(self, uppers: np.ndarray, lowers: np.ndarray) -> np.ndarray:
        """The directions, by how far the bound falls if each alone loses half of its range."""
        if not self.linked:
            return np.zeros(1, int)
        bounds = self._bounds(uppers[:, None] - np.diag(uppers - lowers) / 2)
        return np.lexsort((lowers - uppers, bounds))

    @np.errstate(over="ignore", invalid="ignore")
    def _bounds(self, uppers: np.ndarray) -> np.ndarray:
        """For each column. Two opposite links add little if their scores are close."""
        rest, boxes, terms, room = uppers[1:], [], [], _LINK_ROUNDING * np.abs(uppers[0])
        for scores, link, weights, rounding in self.linked:
            (upper, negated), rest = _taken(rest, len(scores))
            margin = rounding + 4 * EPSILON * np.abs([upper, negated]).max(axis=(0, 1))
            boxes.append((-negated - margin, upper + margin))
            ends = np.array(link.bounds(*boxes[-1]))[:, weights != 0] * weights[weights != 0, None]
            terms.append(ends.max(axis=0).sum(axis=0))
            room += _LINK_ROUNDING * len(scores) * np.abs(ends).max(axis=0).sum(axis=0)
        is_zero = (uppers[0] <= 0) & (2 * len(self._pairs) == len(self.linked))
        for one, other in self._pairs:
            scores, link, weights, rounding = self.linked[one]
            both_ways, rest = _taken(rest, len(scores))
            apart = both_ways.max(axis=(0, 1))
            is_zero &= apart <= 0
            apart += 2 * (rounding + self.linked[other].rounding)
            corners = np.array([*boxes[one], *boxes[other]])
            apart += 2 * EPSILON * np.abs(corners).max(axis=(0, 1))  # for the link's scale
            change = link.largest_change(corners.min(axis=0), corners.max(axis=0), apart)
            change *= np.abs(weights).sum() * (1 + _LINK_ROUNDING)
            terms[one], terms[other] = np.fmin(terms[one] + terms[other], change), 0.0
        total = uppers[0] + sum(terms) + room
        return np.where(is_zero, 0.0, np.where(np.isfinite(total), total, np.inf))


def objectives_of(scores: Scores) -> list[Objective]:
    """Without repeats: the probabilities of two classes mirror each other."""
    distinct: dict[Any, Objective] = {}
    for output in range(scores.n_outputs):
        for sign, direction in ((1.0, (output, NO_SCORE)), (-1.0, (NO_SCORE, output))):
            linked = [one._replace(matrix=sign * one.matrix[:, output]) for one in scores.linked]
            plain = direction if scores.has_plain_trees else scores.total(direction, [])
            key = plain, *(tuple(one.matrix) for one in linked)
            distinct.setdefault(key, Objective(direction, linked))
    return list(distinct.values())


def range_bound(scores: Scores) -> float:
    """A bound that needs no search, from the range of each tree."""
    least, most = scores.ranges()

    def upper(direction: Direction) -> float:
        return scores.total(direction, [most[direction[0]], -least[direction[1]]])

    return max(one.bound(np.array([*map(upper, one.directions)])) for one in objectives_of(scores))


def _taken(uppers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first two blocks of `count` rows, and the rest."""
    return uppers[: 2 * count].reshape(2, count, -1), uppers[2 * count :]


def _opposite_pairs(linked: list[LinkedScores]) -> list[tuple[int, int]]:
    """The terms that would cancel if their scores were equal."""
    pairs, waiting = [], dict[Any, list[int]]()
    for position, (_, link, weights, _) in enumerate(linked):
        if partners := waiting.get((link, *-weights)):
            pairs.append((partners.pop(0), position))
        else:
            waiting.setdefault((link, *weights), []).append(position)
    return pairs
