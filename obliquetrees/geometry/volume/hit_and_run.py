"""Random walks in a bounded body, after a change of coordinates that makes its covariance round."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.geometry.volume import hit_and_run_kernels
from obliquetrees.geometry.work_limits import STEPS_PER_CALL

CHAINS = 64
_MAX_ROUNDS = 30


class Chains:
    """Independent walks in the part of `normals y <= 1` that is within `radius` of the origin."""

    def __init__(self, normals: np.ndarray, starts: np.ndarray, radius: float = math.inf) -> None:
        self.normals, self.radius = normals, radius
        self._columns = np.ascontiguousarray(normals.T)
        self._points = np.array(starts.T, order="C")
        self.shares = np.zeros(CHAINS)  # of the chords within the inner radius, summed

    @property
    def points(self) -> np.ndarray:
        return self._points.T.copy()

    def _trails(
        self, sweeps: int, rng: np.random.Generator, inner_radius: float = 0.0
    ) -> Iterator[np.ndarray]:
        size, count = self._columns.shape
        chunk = max(1, STEPS_PER_CALL // (CHAINS * size * (count + 30)))
        slacks, scratch = np.empty((count, CHAINS)), np.empty((4, CHAINS))
        for done in range(0, sweeps, chunk):
            trail = rng.random((min(chunk, sweeps - done), size, CHAINS))
            radii = self.radius, inner_radius
            hit_and_run_kernels.sweep(
                self._columns, self._points, *radii, trail, self.shares, slacks, scratch
            )
            yield trail

    def advance(self, sweeps: int, rng: np.random.Generator, inner_radius: float = 0.0) -> None:
        for _ in self._trails(sweeps, rng, inner_radius):
            pass

    def record(self, sweeps: int, rng: np.random.Generator) -> np.ndarray:
        """The points after each sweep, as (sweep, chain, axis)."""
        return np.concatenate(list(self._trails(sweeps, rng))).transpose(0, 2, 1)


class RoundBody(NamedTuple):
    """The body is the image of the chains' body under `y -> origin + y @ axes`."""

    chains: Chains
    origin: np.ndarray
    axes: np.ndarray  # triangular


def settling_sweeps(size: int) -> int:
    """Sweeps after which a chain in a round body has all but forgotten its start."""
    return 10 + 2 * size


def rounded(normals: np.ndarray, rng: np.random.Generator) -> RoundBody:
    """Centre and whiten by the chains' own points until that changes little."""
    size = normals.shape[1]
    chains, origin, axes = Chains(normals, np.zeros((CHAINS, size))), np.zeros(size), np.eye(size)
    for count in range(_MAX_ROUNDS):
        cloud = chains.record(2 * settling_sweeps(size), rng).reshape(-1, size)
        mean = cloud.mean(axis=0)
        covariance = (cloud - mean).T @ (cloud - mean) / len(cloud)
        factor = np.linalg.cholesky(covariance)
        moved = chains.normals @ factor / (1 - chains.normals @ mean)[:, None]
        chains = Chains(moved, np.linalg.solve(factor, (chains.points - mean).T).T)
        origin, axes = origin + mean @ axes, factor.T @ axes
        spread = np.linalg.eigvalsh(covariance)
        if count and spread[0] > 1 / 3 and spread[-1] < 3:
            break
    else:
        warn("the polytope could not be made round, so its random walk may mix slowly")
    return RoundBody(chains, origin, axes)


def uniform_points(normals: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Nearly independent points of `normals y <= 1`. Point i comes from chain `i % CHAINS`."""
    chains, origin, axes = rounded(normals, rng)
    points = np.empty((count, len(origin)))
    for first in range(0, count, CHAINS):
        chains.advance(settling_sweeps(len(origin)) // 2, rng)
        points[first : first + CHAINS] = chains.points[: count - first]
    return origin + points @ axes
