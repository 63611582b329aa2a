"""The rule that best sets a part of a cell apart from the rest, by local search."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.summary.directions import Direction
from obliquetrees.analysis.summary.kernels import LOW, WITH_MISSING, add_to_bins, best_side

CONDITION_PRICE = 0.02  # the share of a rule's gain that a further condition must add
_FEWEST_POINTS = 8
_CHANCE_GAIN = 12.0  # in variances: about the most that a cut gains on pure noise
_MOST_ROUNDS = 12


class Cut(NamedTuple):
    """One condition: the bins of a direction that it keeps."""

    direction: int
    is_low: bool | None  # None for a set of levels
    keeps: np.ndarray

    @property
    def bound(self) -> int | None:
        """The edge at which a cut of ordered bins stands, unless it keeps all or none of them."""
        steps = np.flatnonzero(np.diff(self.keeps[1:]))
        return int(steps[0]) if len(steps) else None

    def opposite(self) -> Cut:
        return Cut(self.direction, None if self.is_low is None else not self.is_low, ~self.keeps)


Rule = tuple[Cut, ...]


def merged(cuts: Iterable[Cut]) -> Rule:
    """The same region, with one cut for each side of a direction."""
    kept: dict[tuple[int, bool | None], Cut] = {}
    for cut in cuts:
        kept[cut[:2]] = cut._replace(keeps=cut.keeps & kept.get(cut[:2], cut).keeps)
    return tuple(kept.values())


def kept_bins(rule: Rule) -> dict[int, np.ndarray]:
    kept: dict[int, np.ndarray] = {}
    for cut in rule:
        kept[cut.direction] = cut.keeps & kept.get(cut.direction, True)
    return kept


def carried(totals: np.ndarray) -> float:
    """The part of the squared distance that a region's mean gap carries."""
    return float(totals[1:] @ totals[1:] / totals[0]) if totals[0] > 0 else 0.0


class BinnedPoints:
    """Points as bins, with their masses and gaps. Masses have a mean of 1."""

    def __init__(
        self,
        directions: Sequence[Direction],
        columns: np.ndarray,
        masses: np.ndarray,
        gaps: np.ndarray,
        is_exact: bool,
    ) -> None:
        self.directions, self.masses, self.gaps = directions, masses, gaps
        self._by_direction = np.empty((len(directions), len(masses)), np.uint16)
        for own, direction in zip(self._by_direction, directions, strict=True):
            own[:] = direction.bins(direction.values(columns))
        self._by_point = np.ascontiguousarray(self._by_direction.T)
        self._starts = np.cumsum([0] + [direction.n_bins for direction in directions])
        impacts = np.concatenate([[], *(np.pad(one.impacts, 1) for one in directions)])
        self._preferences = 1 + 1e-7 * impacts / (impacts.max(initial=0) or 1)
        self._totals = np.ascontiguousarray(np.column_stack([masses, masses[:, None] * gaps]))
        self.squares = masses * (gaps**2).sum(axis=1)
        self.rows = np.arange(len(masses))
        self.is_exact = is_exact
        self._least_mass = max(masses.min() / 2, 1e-9) if is_exact else _FEWEST_POINTS - 0.5

    def totals(self, rows: np.ndarray) -> np.ndarray:
        return np.ones(len(rows)) @ self._totals.take(rows, axis=0)

    def carried_by(self, rule: Rule) -> float:
        return carried(self.totals(self.inside(rule, self.rows)))

    def inside(self, rule: Iterable[Cut], rows: np.ndarray) -> np.ndarray:
        for cut in rule:
            rows = rows.compress(cut.keeps.take(self._by_direction[cut.direction].take(rows)))
        return rows

    def best_cut(self, rows: np.ndarray, cell: np.ndarray, only: Rule | None) -> Cut | None:
        """The cut of these rows that gains most in their cell. `only` limits it to like cuts."""
        histogram = np.zeros((self._starts[-1], len(cell)))
        add_to_bins(self._by_point, self._starts, self._totals, rows, histogram)
        orders = {
            index: _sort_levels(histogram[self._starts[index] + 1 : self._starts[index + 1]], cell)
            for index, direction in enumerate(self.directions)
            if direction.is_category
        }
        is_allowed = np.full((len(self.directions), 2), only is None)
        for cut in only or ():
            is_allowed[cut.direction, slice(None) if cut.is_low is None else int(cut.is_low)] = True
        place, flags = best_side(
            histogram, self._starts, self._preferences, is_allowed, cell, self._least_mass
        )
        if place < 0:
            return None
        index, is_low = int(np.searchsorted(self._starts, place, "right")) - 1, bool(flags & LOW)
        keeps = (np.arange(*self._starts[index : index + 2]) <= place) == is_low
        keeps[0] = flags & WITH_MISSING
        if index not in orders:
            return Cut(index, is_low, keeps)
        order, is_seen = orders[index]
        keeps[1 + order] = keeps[1:] & is_seen
        return Cut(index, None, keeps)


def _sort_levels(levels: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the bins of a category by their mean gap, so that the best set of levels is a run."""
    masses = np.maximum(levels[:, :1], 1e-100)
    means = levels[:, 1:] / masses - cell[1:] / cell[0]
    order = np.argsort(means @ means[(masses * means**2).sum(axis=1).argmax()], kind="stable")
    levels[:] = levels[order]
    return order, levels[:, 0] > 0


class Cell:
    """The points that meet a rule, to be split by a further rule."""

    def __init__(
        self, points: BinnedPoints, rule: Rule, rows: np.ndarray, max_conditions: int
    ) -> None:
        self.points, self.rule, self.rows, self.max_conditions = points, rule, rows, max_conditions
        self.totals = points.totals(rows)

    def part(self, cut: Cut) -> Cell:
        rows = self.points.inside([cut], self.rows)
        return Cell(self.points, merged([*self.rule, cut]), rows, self.max_conditions)

    def gain(self, rule: Rule) -> float:
        part = self.points.totals(self.points.inside(rule, self.rows))
        mass, rest = part[0], self.totals[0] - part[0]
        if min(mass, rest) <= 1e-12 * self.totals[0]:
            return 0.0
        excess = part[1:] - self.totals[1:] * (mass / self.totals[0])
        return float(excess @ excess * self.totals[0] / (mass * rest))

    def best_split(self) -> Rule:
        """One cut or none."""
        return self._turned(self._extended(()))

    def _turned(self, rule: Rule) -> Rule:
        """Both sides of a single cut gain alike, so take the one that differs more."""
        if len(rule) != 1:
            return rule
        inside = self.points.totals(self.points.inside(rule, self.rows))
        outside = self.totals - inside
        if carried(inside) * outside[0] < carried(outside) * inside[0]:
            rule = (rule[0].opposite(),)
        return rule

    def improved(self, rule: Rule) -> Rule:
        """Add, move and drop conditions until none of that pays."""
        gain = self.gain(rule)
        for _ in range(_MOST_ROUNDS):
            before = rule
            longer = self._extended(rule)
            if self._pays(longer, longer_gain := self.gain(longer), gain):
                rule, gain = longer, longer_gain
            for cut in rule[:-1] if rule is longer else rule:
                if others := tuple(other for other in rule if other is not cut):
                    moved = self._extended(others)
                    if (moved_gain := self.gain(moved)) > gain * (1 + 1e-6):
                        rule, gain = moved, moved_gain
                    if not self._pays(rule, gain, shorter_gain := self.gain(others)):
                        rule, gain = others, shorter_gain
            if rule is before:
                break
        return self._turned(rule)

    def _extended(self, rule: Rule) -> Rule:
        whole = merged([*self.rule, *rule])
        only = whole if len(whole) >= self.max_conditions else None
        cut = self.points.best_cut(self.points.inside(rule, self.rows), self.totals, only)
        return rule if cut is None else merged([*rule, cut])

    def _pays(self, rule: Rule, gain: float, gain_without: float) -> bool:
        """Whether a rule gains enough over a shorter one, and more than chance would give."""
        if gain <= gain_without * (1 + CONDITION_PRICE):
            return False
        rows = self.points.inside(rule, self.rows)
        totals = self.points.totals(rows)
        errors = self.points.masses[rows, None] * (self.points.gaps[rows] - totals[1:] / totals[0])
        variance = np.vdot(errors, errors) / totals[0]
        return self.points.is_exact or gain - gain_without > _CHANCE_GAIN * variance
