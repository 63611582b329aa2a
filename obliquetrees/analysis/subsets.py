"""The few terms that come closest to a weighted sum, given only their covariance matrix.

With covariance C and weights w, new weights v leave the squared error (w - v)' C (w - v). For a
given subset the best v is a least-squares fit. Subsets grow by the term that lowers the error
most after refitting, and then trade members for outsiders while that helps: forward selection
with sequential replacement, as in stepwise regression. One Cholesky factor prices every addition
and every trade at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

# A term is in the span of others if they leave less than this share of its variance. Passing it
# over keeps each factorisation well conditioned, whatever the rank of C.
_DEPENDENT = 1e-10
_LEAST_GAIN = 1e-14  # of the sum's variance; smaller gains are rounding
_ALWAYS_TRADE = 64  # larger subsets trade only at the final size, as a trade costs size^2 * terms


class Subset(NamedTuple):
    members: np.ndarray
    weights: np.ndarray


class _Fit(NamedTuple):
    members: list[int]
    weights: np.ndarray
    error: float
    inverse_diagonal: np.ndarray  # of the members' matrix
    projections: np.ndarray  # (members, terms): each term's own fit by the members
    unexplained: np.ndarray  # the variance of each term that the members leave
    alignment: np.ndarray  # the covariance of each term with the residual


def best_subsets(covariance: np.ndarray, weights: np.ndarray, largest: int) -> Iterator[Subset]:
    """A subset for each size from 1 to `largest`, each no worse than the one before.

    If no further term helps, the same subset comes again, with fewer members than its size.
    """
    spreads = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    units = np.where(spreads > 0, spreads, 1.0)
    correlation = covariance / units / units[:, None] * np.outer(spreads > 0, spreads > 0)
    scale = np.abs(weights * spreads).max() or 1.0
    target = weights * spreads / scale
    fit = _fitted(correlation, target, [])
    least_gain, subset = _LEAST_GAIN * abs(fit.error), Subset(np.zeros(0, dtype=int), np.zeros(0))
    for size in range(1, largest + 1):
        gains = _gains(fit.alignment, fit.unexplained)
        if gains.max() > least_gain:
            fit = _better(correlation, target, fit, [*fit.members, int(gains.argmax())])
            if size <= _ALWAYS_TRADE or size == largest:
                fit = _traded(correlation, target, fit, least_gain)
            members = np.array(fit.members, dtype=int)
            subset = Subset(members, fit.weights * scale / units[members])
        yield subset


def _fitted(correlation: np.ndarray, target: np.ndarray, members: list[int]) -> _Fit:
    factor = np.linalg.cholesky(correlation[np.ix_(members, members)])
    inverse_factor = scipy.linalg.solve_triangular(factor, np.eye(len(members)), lower=True)
    coordinates = scipy.linalg.solve_triangular(factor, correlation[members], lower=True)
    projections = scipy.linalg.solve_triangular(factor, coordinates, lower=True, trans="T")
    projections[:, members] = np.eye(len(members))
    unexplained = np.diag(correlation) - (coordinates**2).sum(axis=0)
    unexplained[members] = 0.0
    weights, residual = projections @ target, target.copy()
    residual[members] -= weights
    alignment = correlation @ residual
    error, inverse_diagonal = float(residual @ alignment), (inverse_factor**2).sum(axis=0)
    return _Fit(members, weights, error, inverse_diagonal, projections, unexplained, alignment)


def _gains(alignment: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
    """How much each term would lower the squared error."""
    return alignment**2 / np.where(unexplained > _DEPENDENT, unexplained, np.inf)


def _better(correlation: np.ndarray, target: np.ndarray, fit: _Fit, members: list[int]) -> _Fit:
    """The fit of `members` if it really has less error, and else the old one."""
    try:
        other = _fitted(correlation, target, members)
    except np.linalg.LinAlgError:
        return fit
    return other if other.error < fit.error else fit


def _traded(correlation: np.ndarray, target: np.ndarray, fit: _Fit, least_gain: float) -> _Fit:
    """Make the best trade of one member for one outsider, until none helps."""
    while fit.members:
        # Row i describes the fit without member i.
        freed = fit.projections / fit.inverse_diagonal[:, None]
        gains = _gains(
            fit.alignment + freed * fit.weights[:, None], fit.unexplained + freed * fit.projections
        )
        gains -= (fit.weights**2 / fit.inverse_diagonal)[:, None]
        gains[:, fit.members] = 0.0
        leaving, joining = divmod(int(gains.argmax()), len(target))
        if gains[leaving, joining] <= least_gain:
            break
        members = [*fit.members[:leaving], *fit.members[leaving + 1 :], joining]
        previous, fit = fit, _better(correlation, target, fit, members)
        if fit is previous:
            break
    return fit
