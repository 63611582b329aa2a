"""Regions with discrete features: groups of connected features, each a union of sections.

A group has one section for each combination of its discrete features' levels. A section is a
polytope in the group's continuous features, each of which is mapped exactly to [0, 1].
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import InputError, TooLargeError
from obliquetrees.geometry.domain import Domain
from obliquetrees.geometry.exact.bit_sets import connected_groups
from obliquetrees.geometry.exact.integer_algebra import (
    Row,
    dot,
    matrix_of,
    primitive,
    ray_of,
    unit_vectors,
    whole_rows,
)
from obliquetrees.geometry.inequalities.factors import Factor, factors_of
from obliquetrees.geometry.inequalities.system import check_table_size, satisfies
from obliquetrees.geometry.lp.feasibility import is_feasible
from obliquetrees.geometry.queries.sampling import sample
from obliquetrees.geometry.volume.choice import prefers_rejection, product_mass
from obliquetrees.geometry.volume.effort import Effort
from obliquetrees.geometry.volume.moments import LEAST_ERROR, Mass, union

MAX_COMBINATIONS, _AUTO_COMBINATIONS, _WALKED_COMBINATIONS = 1_000_000, 5_000, 64
_MAX_DRAWS, _DRAWN_ENTRIES = 20_000_000, 1_000_000


class Section(NamedTuple):
    values: tuple[float, ...]  # the level of each discrete feature
    rows: list[Row]  # without those of the unit cube
    strict: list[bool]


class Group:
    """Rows on some `features`, of which the first `size` are continuous."""

    def __init__(
        self,
        domain: Domain,
        allowed: Mapping[int, np.ndarray],
        features: list[int],
        table: np.ndarray,
        strict: np.ndarray,
    ) -> None:
        discrete = [feature for feature in features if feature in allowed]
        self.features = np.array([f for f in features if f not in allowed] + discrete, np.intp)
        self.size = len(features) - len(discrete)
        self.levels = [allowed[feature].tolist() for feature in discrete]
        self.lower, self.upper = domain.lower[self.features], domain.upper[self.features]
        self._combinations = math.prod(len(domain.levels[feature]) for feature in discrete)
        self._most_levels = max(map(len, self.levels), default=0)
        self._chunk = 1 + _DRAWN_ENTRIES // max(len(features), 1)
        self._table, self._strict = table[:, np.append(0, self.features + 1)], strict
        check_table_size(2 * self.size, self.size)

    def sections(self, most: int = MAX_COMBINATIONS) -> Iterator[Section]:
        """Those that the unit cube's bounds do not rule out. Raises after trying `most` levels."""
        rows, offsets = self._whole_rows()
        strict, size = self._strict.tolist(), self.size
        rises = _best_gains(rows, size, offsets)
        waiting, tried = [(tuple[float, ...](), [row[0] for row in rows])], 0
        while waiting:
            values, constants = waiting.pop()
            done = len(values)
            if any(
                c + gain < flag
                for c, gain, flag in zip(constants, rises[done], strict, strict=True)
            ):
                continue
            if done == len(self.levels):
                yield _section(values, constants, rows, strict, size)
                continue
            if (tried := tried + len(self.levels[done])) > most:
                raise TooLargeError(
                    f"oblique splits join discrete features with more than {most:,} combinations "
                    'of levels. For a volume, use method="montecarlo"'
                )
            weights = [row[1 + size + done] for row in rows]
            for level, offset in zip(self.levels[done], offsets[done], strict=True):
                moved = [c + weight * offset for c, weight in zip(constants, weights, strict=True)]
                waiting.append(((*values, level), moved))

    def _whole_rows(self) -> tuple[list[Row], list[list[int]]]:
        """Rows on the unit cube and on whole offsets from the lower bounds, and those offsets."""
        count, size = len(self.features), self.size
        listed = [level for levels in self.levels for level in levels]
        scale, *whole = ray_of([*self.lower.tolist(), *self.upper.tolist(), *listed])
        lower, upper, rest = whole[:count], whole[count : 2 * count], iter(whole[2 * count :])
        units = [upper[axis] - lower[axis] if axis < size else 1 for axis in range(count)]
        offsets = [
            [next(rest) - low for _ in levels]
            for low, levels in zip(lower[size:], self.levels, strict=True)
        ]
        rows = [
            (dot(row, [scale, *lower]), *(x * unit for x, unit in zip(row[1:], units, strict=True)))
            for row in whole_rows(self._table)
        ]
        return rows, offsets

    def _with_cube(self, section: Section) -> list[Row]:
        above = unit_vectors(self.size + 1)[1:]
        return [*above, *((1, *(-entry for entry in row[1:])) for row in above), *section.rows]

    def factors(self, section: Section) -> list[Factor]:
        if not self.size:
            return []
        return factors_of(matrix_of(self._with_cube(section), self.size + 1), in_unit_cube=True)

    def _is_feasible(self, section: Section) -> bool:
        closed = [False] * (2 * self.size)
        return is_feasible(self._with_cube(section), closed + section.strict)

    def is_empty(self) -> bool:
        return not any(map(self._is_feasible, self.sections()))

    def dimension(self) -> int:
        best = -1
        for section in filter(self._is_feasible, self.sections()):
            best = max(best, sum(body.solid.size for _, body in self.factors(section)))
            if best == self.size:
                break
        return best

    def mass(self, method: str, order: int = 0, effort: Effort | None = None) -> Mass:
        """As a share of the box, with moments about its lower corner."""
        if effort is None or method in ("exact", "cdd"):
            return self._summed_mass(method, order, MAX_COMBINATIONS)
        if method == "auto" or len(self.features) <= 1:
            with suppress(TooLargeError):
                return self._summed_mass("auto", order, _AUTO_COMBINATIONS + self._most_levels)
        if not self._is_often_hit(effort.rng):
            with suppress(TooLargeError):
                return self._summed_mass("montecarlo", order, _WALKED_COMBINATIONS, effort)
        return self._counted_mass(effort)

    def _summed_mass(
        self, method: str, order: int, most: int, effort: Effort | None = None
    ) -> Mass:
        sections = list(self.sections(most))
        parts = [self._section_mass(section, method, order, effort) for section in sections]
        return union(parts).scaled(Fraction(1, self._combinations))

    def _section_mass(
        self, section: Section, method: str, order: int, effort: Effort | None
    ) -> Mass:
        mass = product_mass(self.factors(section), method, order, effort)
        if not order or not mass.volume:
            return mass
        origin = np.append(np.zeros(self.size), section.values - self.lower[self.size :])
        return mass.mapped(origin, np.diag(self.upper - self.lower)[: self.size])

    def _draws(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Those of `count` points, uniform on the allowed levels and the box, that are inside."""
        free = rng.uniform(self.lower[: self.size], self.upper[: self.size], (count, self.size))
        points = np.column_stack([free, *(rng.choice(levels, count) for levels in self.levels)])
        return points[satisfies(self._table, self._strict, points)]

    def _is_often_hit(self, rng: np.random.Generator) -> bool:
        return len(self.features) > 0 and prefers_rejection(len(self._draws(rng, 2_000)) / 2_000)

    def _counted_mass(self, effort: Effort) -> Mass:
        """By rejection. Half a hit keeps a zero from seeming sure."""
        most, hits, drawn, error = effort.samples or _MAX_DRAWS, 0.5, 0, math.inf
        while drawn < most and error > effort.target:
            count = min(most - drawn, self._chunk)
            hits, drawn = hits + len(self._draws(effort.rng, count)), drawn + count
            error = max(math.sqrt(1 / hits - 1 / (drawn + 1)), LEAST_ERROR)
        allowed = Fraction(math.prod(map(len, self.levels)), self._combinations)
        return Mass(allowed * Fraction(hits / (drawn + 1)), error=error)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Uniform points of a group that is not empty."""
        if self._is_often_hit(rng):
            return self._rejection_sample(count, rng)
        try:
            sections = list(self.sections(_AUTO_COMBINATIONS))
        except TooLargeError:
            return self._rejection_sample(count, rng)
        chosen = rng.choice(len(sections), count, p=self._shares(sections, rng))
        points, size = np.empty((count, len(self.features))), self.size
        for index in np.unique(chosen):
            places = np.flatnonzero(chosen == index)
            unit = sample(self.factors(sections[index]), len(places), rng)
            points[places, :size] = self.lower[:size] + unit * (self.upper - self.lower)[:size]
            points[places, size:] = sections[index].values
        return points.clip(self.lower, self.upper)

    def _shares(self, sections: list[Section], rng: np.random.Generator) -> np.ndarray:
        if len(sections) == 1:
            return np.ones(1)
        effort = Effort(None, None, int(rng.integers(2**62)))
        volumes = [
            self._section_mass(section, "auto", 0, effort).volume or 0 for section in sections
        ]
        if not (largest := max(volumes)):
            raise InputError("the region has no volume, so it has no uniform distribution")
        shares = np.array([float(volume / largest) for volume in volumes])
        return shares / shares.sum()

    def _rejection_sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        found, chunk = [np.empty((0, len(self.features)))], min(2_000 + 10 * count, self._chunk)
        while (hits := sum(map(len, found))) < count:
            if len(found) * chunk > _MAX_DRAWS + 1000 * hits:
                raise TooLargeError(
                    "the region has too many combinations of levels to list, and is too small "
                    "to hit by chance"
                )
            found.append(self._draws(rng, chunk))
        return np.concatenate(found)[:count]


def _best_gains(rows: list[Row], size: int, offsets: list[list[int]]) -> list[list[int]]:
    """The most that each row's slack can gain, once 0, 1, ... discrete features are fixed."""
    gains = [[sum(entry for entry in row[1 : 1 + size] if entry > 0) for row in rows]]
    for axis in reversed(range(len(offsets))):
        ends = min(offsets[axis], default=0), max(offsets[axis], default=0)
        best = [max(row[1 + size + axis] * end for end in ends) for row in rows]
        gains.append([gain + more for gain, more in zip(gains[-1], best, strict=True)])
    return gains[::-1]


def _section(
    values: tuple[float, ...], constants: list[int], rows: list[Row], strict: list[bool], size: int
) -> Section:
    """Rows that hold on the whole cube are left out, so that they join no features."""
    section = Section(values, [], [])
    for constant, row, is_strict in zip(constants, rows, strict, strict=True):
        normal = row[1 : 1 + size]
        if constant + sum(entry for entry in normal if entry < 0) < is_strict:
            section.rows.append(primitive([constant, *normal]))
            section.strict.append(is_strict)
    return section


def groups_of(
    domain: Domain, allowed: Mapping[int, np.ndarray], table: np.ndarray, strict: np.ndarray
) -> list[Group]:
    """`allowed` has the levels of every discrete feature. Rows without a normal form a group."""
    used = np.flatnonzero((table[:, 1:] != 0).any(axis=0))
    pattern = table[:, used + 1] != 0
    parts = connected_groups(pattern)
    if bare := np.flatnonzero(~pattern.any(axis=1)).tolist():
        parts.insert(0, (bare, []))
    return [
        Group(domain, allowed, used[columns].tolist(), table[rows], strict[rows])
        for rows, columns in parts
    ]
