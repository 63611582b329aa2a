"""The sampled volume: multiphase hit-and-run (Dyer, Frieze and Kannan; Emiris and Fisikopoulos).

The round body is cut by ever smaller balls, each of which keeps about a quarter of it, until a
fair part of the ball lies inside. Walks estimate each ratio, and random directions the last part.
The radii are fixed by a pilot run whose points are not used again. Every chain gives its own
estimate of every ratio, so the spread between chains is the error, however slowly they mix.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.geometry.exact.integer_algebra import exact_product
from obliquetrees.geometry.inequalities.round_frame import Frame
from obliquetrees.geometry.volume.effort import Effort
from obliquetrees.geometry.volume.hit_and_run import CHAINS, Chains, rounded, settling_sweeps
from obliquetrees.geometry.volume.moments import LEAST_ERROR, Mass
from obliquetrees.geometry.work_limits import STEPS_PER_CALL

_KEPT_SHARE, _CORE_SHARE = 0.25, 0.1
_DEFAULT_STEPS, _MAX_STEPS = 2 * 10**10, 10**12  # rows times moves


def mass(frame: Frame, effort: Effort) -> Mass:
    body = rounded(frame.normals, effort.rng)
    phases, core_radius = _plan_phases(body.chains, effort.rng)
    ratios, error = _estimate_ratios(phases, core_radius, effort)
    size = len(body.origin)
    ball_side = core_radius * math.exp(math.log(math.pi) / 2 - math.lgamma(size / 2 + 1) / size)
    core = exact_product(body.axes.diagonal() * ball_side) * Fraction(ratios[-1])
    return Mass(frame.unit_volume * core / exact_product(ratios[:-1]), error=error)


def _plan_phases(chains: Chains, rng: np.random.Generator) -> tuple[list[Chains], float]:
    """Settled chains in each ball but the smallest, and the radius of that one."""
    phases, sweeps = [], settling_sweeps(chains.normals.shape[1])
    while True:
        phases.append(chains)
        trail = chains.record(sweeps, rng)
        lengths = np.linalg.norm(trail, axis=2)
        radius = float(np.quantile(lengths, _KEPT_SHARE))
        if _core_shares(chains.normals, radius, 8, rng).mean() >= 8 * _CORE_SHARE:
            return phases, radius
        # Each chain goes on from its own last point in the ball, or else from the origin.
        last = sweeps - 1 - (lengths <= radius)[::-1].argmax(axis=0)
        starts = trail[last, np.arange(CHAINS)] * (lengths.min(axis=0) <= radius)[:, None]
        chains = Chains(chains.normals, starts, radius)


def _core_shares(
    normals: np.ndarray, radius: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """For each chain, the sum over random directions of the share of the ball that is inside."""
    size, totals = normals.shape[1], np.zeros(CHAINS)
    chunk = max(1, STEPS_PER_CALL // (30 * CHAINS * len(normals)))
    for done in range(0, count, chunk):
        directions = rng.normal(size=(min(chunk, count - done) * CHAINS, size))
        reach = radius * (directions @ normals.T).max(axis=1) / np.linalg.norm(directions, axis=1)
        totals += (np.maximum(reach, 1.0) ** -size).reshape(-1, CHAINS).sum(axis=0)
    return totals


def _estimate_ratios(
    phases: list[Chains], core_radius: float, effort: Effort
) -> tuple[np.ndarray, float]:
    """The share that each phase keeps, then the core's, and the volume's relative error."""
    normals, size = phases[0].normals, phases[0].normals.shape[1]
    radii = [*(chains.radius for chains in phases[1:]), core_radius]
    points = CHAINS * (len(phases) + 1)  # in one sweep
    rtol, steps = effort.target, _MAX_STEPS if effort.rtol else _DEFAULT_STEPS
    affordable = steps // (points * size * (len(normals) + 30))
    most = max(2, -(-effort.samples // points) if effort.samples else affordable)
    core, done, wanted = np.zeros(CHAINS), 0, settling_sweeps(size) if rtol else most
    while True:
        sweeps = min(wanted, most) - done
        for chains, radius in zip(phases, radii, strict=True):
            chains.advance(sweeps, effort.rng, radius)
        core += _core_shares(normals, core_radius, sweeps, effort.rng)
        done += sweeps
        shares = np.array([*(chains.shares / size for chains in phases), core]) / done
        ratios = shares.mean(axis=1)
        effects = core / done / ratios[-1] - (shares[:-1] / ratios[:-1, None]).sum(axis=0)
        error = max(float(effects.std(ddof=1)) / math.sqrt(CHAINS), LEAST_ERROR)
        if error <= rtol or done >= most:
            break
        wanted = math.ceil(done * min(1.2 * min(error / rtol, 10.0) ** 2, 16.0))
    if effort.rtol and not effort.samples and error > rtol:
        warn(f"sampling stopped at a relative error of {error:.2g}: give samples to go further")
    return ratios, error
