"""Strata that hold every point where a pair's gap is above its tolerance, and draws from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from obliquetrees.statistics.near_copies.draw_kernels import (
    DRAW,
    draw_in_boxes,
    place_in_strata,
    route_pairs,
)
from obliquetrees.statistics.near_copies.shares import Shares
from obliquetrees.statistics.near_copies.split_kernels import choose_cover, split_strata
from obliquetrees.statistics.near_copies.state import NONE, STRATUM, THIN, Twins
from obliquetrees.statistics.near_copies.tilt_kernels import tilt_strata

MOST_STRATA = 2**22
_STRATA_PER_NODE, _SPARE_STRATA = 4, 2**18  # twins take 1.5 a node, and unrelated trees far more
_MOST_TILTS = 2**23  # floats
_MOST_SPLITTING = 4 * 10**9
_BAND = 8  # strata are refined from the largest bound down, within this factor
_AT_ONCE = 2**9

Ceiling = Callable[[np.ndarray], np.ndarray]
"""The most that the integrand can be at a gap."""


class Routes(NamedTuple):
    nodes: np.ndarray  # (pairs, 2, points): the leaves that are reached
    gaps: np.ndarray  # (pairs, points)
    work: int


def routes(
    twins: Twins, features: np.ndarray, points: np.ndarray, draws: np.ndarray | None = None
) -> Routes:
    nodes = np.empty((*twins.roots.shape, len(points)), np.int32)
    gaps, draws = (
        np.empty(nodes[:, 0].shape),
        np.zeros(len(points), DRAW) if draws is None else draws,
    )
    work = route_pairs(twins, features, draws, points, _room_for_terms(features), nodes, gaps)
    return Routes(nodes, gaps, 3 * work)


def _room_for_terms(features: np.ndarray) -> np.ndarray:
    return np.empty((3, 2 * len(features) + 3))


class Cover:
    """A tree of strata for each pair. `work` counts about the nanoseconds spent on it."""

    def __init__(self, twins: Twins, features: np.ndarray, tolerances: np.ndarray) -> None:
        self.twins, self.tolerances, self.features = twins, tolerances, features
        self._count, self.work = len(tolerances), 0.0
        self._strata = roots = np.zeros(self._count, STRATUM)
        roots["parent"] = roots["axis"] = roots["tilt"] = NONE
        roots["pair"], (roots["first"], roots["second"]) = np.arange(len(roots)), twins.roots.T
        first, second = twins.ranges[twins.roots.T]
        gaps = twins.scales * np.linalg.norm(np.abs(first - second[:, ::-1]).max(axis=1), axis=1)
        roots["gap"], roots["mass"], roots["width"] = gaps, gaps > tolerances, THIN
        self._tilts, self._n_tilts = np.zeros((0, len(features))), 0
        self._part_twins()

    @property
    def strata(self) -> np.ndarray:
        return self._strata[: self._count]

    def _part_twins(self) -> None:
        """Split each pair down to the leaves, but for the slabs between its twin splits."""
        room = _STRATA_PER_NODE * self.twins.sizes[self.twins.roots].sum(axis=1)
        room, first, depth = room + _SPARE_STRATA // len(room), 0, 0
        step_work = 10 + len(self.twins.nodes.weights) / len(self.twins.sizes) * 4
        while first < self._count and self.work < _MOST_SPLITTING:
            new = self.strata[first:]
            room -= np.bincount(new["pair"], minlength=len(room))
            is_open = self._can_split(new) & ~new["is_parted"] & (room[new["pair"]] > 0)
            chosen, first, depth = first + np.flatnonzero(is_open), self._count, depth + 1
            self._split(chosen)
            self.work += 50_000 + len(chosen) * depth * step_work
        self.work = 0.0

    def _can_split(self, strata: np.ndarray) -> np.ndarray:
        sizes = self.twins.sizes[strata["first"]] + self.twins.sizes[strata["second"]]
        return (sizes > 2) & ~strata["is_split"] & (strata["mass"] > 0)

    def _split(self, chosen: np.ndarray) -> None:
        chosen = chosen[: (MOST_STRATA - self._count) // 2]
        self._strata = _with_room(self._strata, self._count + 2 * len(chosen))
        for part in np.split(chosen, range(2**14, len(chosen), 2**14)):
            self._count = split_strata(
                self.twins, self._strata, self._count, part, self.tolerances, self.features
            )

    def widest_gaps(self) -> np.ndarray:
        """For each pair, a bound on its gap on any set that has mass."""
        gaps, left = self.tolerances.copy(), self.strata[~self.strata["is_split"]]
        np.maximum.at(gaps, left["pair"], left["gap"] * (left["mass"] > 0))
        return gaps

    def bounds(self, ceiling: Ceiling) -> np.ndarray:
        """The most that each stratum adds to the integral, and 0 for those that are not needed."""
        bounds = self.strata["mass"] * ceiling(self.strata["gap"])
        choose_cover(self.strata, bounds, np.zeros(len(bounds)))
        self.work += 60 * len(bounds)
        return bounds

    def refine(self, ceiling: Ceiling, bounds: np.ndarray) -> bool:
        """Tilt the strata with the largest bounds, or else split them. False if none would gain."""
        strata = self.strata
        can_tilt = (strata["tilt"] == NONE) & ((bounds > 0) | ~strata["is_split"])
        own = strata["mass"] * ceiling(strata["gap"]) * (can_tilt | self._can_split(strata))
        if own.max() <= bounds.sum() / 2**12 or self._tilts.size > _MOST_TILTS:
            return False
        chosen = np.flatnonzero(own >= own.max() / _BAND)
        chosen = chosen[np.argsort(-own[chosen], kind="stable")[:_AT_ONCE]]
        tilted = chosen[can_tilt[chosen]]
        strata["tilt"][tilted] = self._n_tilts + np.arange(len(tilted))
        self._n_tilts += len(tilted)
        self._tilts = _with_room(self._tilts, self._n_tilts)
        multipliers = np.empty(self.twins.sizes[self.twins.roots].sum(axis=1).max())
        terms = tilt_strata(self.twins, strata, tilted, self._tilts, multipliers, self.features)
        self._split(chosen[~can_tilt[chosen]])
        self.work += 300_000 + 25 * terms + 5000 * len(chosen) + 60 * len(strata)
        return True

    def draw(
        self, chosen: np.ndarray, shares: Shares, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw once from each of these strata. Returns the draws that hit, and their points."""
        draws, features = np.zeros(len(chosen), DRAW), self.features.copy()  # for this thread
        draws["stratum"], points = chosen, rng.random((len(chosen), len(features)))
        draw_in_boxes(self.twins, self._strata, self._tilts, features, draws, points)
        shares.to_values(points)
        place_in_strata(
            self.twins, self._strata, features, draws, points, _room_for_terms(features)
        )
        draws, points = draws[draws["weight"] > 0], points[draws["weight"] > 0]
        for axis in set(draws["axis"].tolist()) - {NONE}:
            own = draws["axis"] == axis
            draws["weight"][own] *= shares.density(axis, points[own, axis])
        return draws, points


def _with_room(array: np.ndarray, size: int) -> np.ndarray:
    if size <= len(array):
        return array
    larger = np.zeros((size + size // 2, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
