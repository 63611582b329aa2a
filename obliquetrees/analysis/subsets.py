"""The few terms that come closest to a weighted sum, given only their covariance matrix.

With covariance C and weights w, new weights v leave the squared error (w - v)' C (w - v). For a
given subset the best v is a least-squares fit. Subsets grow by the term that lowers the error
most after refitting, and then trade members for outsiders while that helps: forward selection
with sequential replacement, as in stepwise regression. One Cholesky factor prices every addition
and every trade at once. The last size is also tried from other starts.

The best convex weights are a multiple of weights that are merely not negative, in a problem with
one more dimension: Lawson and Hanson's reduction of least distance to non-negative least squares.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import scipy

# A term is in the span of others if they leave less than this share of its variance. Passing it
# over keeps each factorisation well conditioned, whatever the rank of C.
_DEPENDENT = 1e-10
_LEAST_GAIN = 1e-14  # of the sum's variance; smaller gains are rounding
_ALWAYS_TRADE = 64  # larger subsets trade only at the final size, as a trade costs size^2 * terms
_MOST_STARTS, _WORK_OF_STARTS = 40, 10**8
_TRADES_TRIED = 16  # the best priced trade may fail by making another weight negative


class Subset(NamedTuple):
    members: np.ndarray
    weights: np.ndarray
    intercepts: np.ndarray = np.zeros(0)  # where they do not follow from the weights

    def padded(self, size: int) -> Subset:
        """In order, and brought up to `size` by the first other terms at weight 0."""
        spare = np.setdiff1d(np.arange(size), self.members)[: max(0, size - len(self.members))]
        members, weights = np.append(self.members, spare), np.pad(self.weights, (0, len(spare)))
        order = np.argsort(members)
        return Subset(members[order], weights[order], self.intercepts)


class _Goal(NamedTuple):
    correlation: np.ndarray
    target: np.ndarray
    is_positive: bool  # no weight is negative, and the last term is the target and no member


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
    return _subsets(covariance, weights, largest, is_positive=False)


def best_convex_subsets(products: np.ndarray, largest: int) -> Iterator[Subset]:
    """The same, with positive weights of sum 1. The `products` are of each term less the goal."""
    squares = np.diag(products)
    lift = np.median(squares[squares > 0]) if (squares > 0).any() else 1.0
    lifted = np.pad(products / lift, (0, 1)) + 1.0
    target = np.append(np.zeros(len(products)), 1.0)
    return _subsets(lifted, target, largest, is_positive=True)


def _subsets(
    covariance: np.ndarray, weights: np.ndarray, largest: int, is_positive: bool
) -> Iterator[Subset]:
    spreads = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    units = np.where(spreads > 0, spreads, 1.0)
    correlation = covariance / units / units[:, None] * np.outer(spreads > 0, spreads > 0)
    scale = np.abs(weights * spreads).max() or 1.0
    goal = _Goal(correlation, weights * spreads / scale, is_positive)
    fit = _fitted(goal, [])
    least_gain, subset = _LEAST_GAIN * abs(fit.error), Subset(np.zeros(0, dtype=int), np.zeros(0))
    for size in range(1, largest + 1):
        previous = fit
        while len(fit.members) < size:  # more than once only if a member's weight fell to 0
            if (grown := _grown(goal, fit, least_gain)) is fit:
                break
            trades = size <= _ALWAYS_TRADE or size == largest
            fit = _traded(goal, grown, least_gain) if trades else grown
        if 1 < len(fit.members) == largest:
            fit = _restarted(goal, fit, least_gain)
        if fit is not previous:
            members = np.array(fit.members, dtype=int)
            weights = fit.weights * scale / units[members]
            subset = Subset(members, _shares(weights) if is_positive else weights)
        yield subset


def _grown(goal: _Goal, fit: _Fit, least_gain: float, allowed: np.ndarray | bool = True) -> _Fit:
    """With the allowed term that helps most, if any does."""
    gains = _gains(goal, fit.alignment, fit.unexplained) * allowed
    if gains.max() <= least_gain:
        return fit
    return _better(goal, fit, [*fit.members, int(gains.argmax())])


def _restarted(goal: _Goal, best: _Fit, least_gain: float) -> _Fit:
    """No single trade helps, but several may. So grow anew from some of the terms, and trade."""
    size, count, rng = len(best.members), len(goal.target), np.random.default_rng(0)
    for _ in range(min(_MOST_STARTS, _WORK_OF_STARTS // (size * count * (size**2 + count)))):
        fit, allowed = _fitted(goal, []), rng.random(count) < max(0.25, size / count)
        for _ in range(size):
            fit = _grown(goal, fit, least_gain, allowed)
        fit = _traded(goal, fit, least_gain)
        if len(fit.members) == size and fit.error < best.error - least_gain:
            best = fit
    return best


def _shares(weights: np.ndarray) -> np.ndarray:
    """They add to 1 without rounding, in any order, so no average of probabilities passes 1."""
    totals = np.cumsum(weights)
    return np.diff((1.0 + totals / totals[-1]) - 1.0, prepend=0.0)


def _solved(factor: np.ndarray, right: np.ndarray, trans: Literal["N", "T"] = "N") -> np.ndarray:
    if not len(factor):  # SciPy 1.13 refuses an empty system
        return right
    return scipy.linalg.solve_triangular(factor, right, lower=True, trans=trans)


def _fitted(goal: _Goal, members: list[int]) -> _Fit:
    correlation, target, _ = goal
    factor = np.linalg.cholesky(correlation[np.ix_(members, members)])
    inverse_factor = _solved(factor, np.eye(len(members)))
    coordinates = _solved(factor, correlation[members])
    projections = _solved(factor, coordinates, trans="T")
    projections[:, members] = np.eye(len(members))
    unexplained = np.diag(correlation) - (coordinates**2).sum(axis=0)
    unexplained[members] = 0.0
    weights, residual = projections @ target, target.copy()
    residual[members] -= weights
    alignment = correlation @ residual
    error, inverse_diagonal = float(residual @ alignment), (inverse_factor**2).sum(axis=0)
    return _Fit(members, weights, error, inverse_diagonal, projections, unexplained, alignment)


def _gains(goal: _Goal, alignment: np.ndarray, unexplained: np.ndarray) -> np.ndarray:
    """How much each term would lower the squared error."""
    if goal.is_positive:
        alignment = np.maximum(alignment, 0.0)
        alignment[..., -1] = 0.0
    return alignment**2 / np.where(unexplained > _DEPENDENT, unexplained, np.inf)


def _better(goal: _Goal, fit: _Fit, members: list[int]) -> _Fit:
    """The fit of `members` if it really has less error, and else the old one."""
    try:
        other = _fitted(goal, members)
        while goal.is_positive and (other.weights < 0).any():
            other = _fitted(goal, np.delete(other.members, other.weights.argmin()).tolist())
    except np.linalg.LinAlgError:
        return fit
    return other if other.error < fit.error else fit


def _traded(goal: _Goal, fit: _Fit, least_gain: float) -> _Fit:
    """Make the best trade of one member for one outsider, until none helps."""
    previous = None
    while fit.members and fit is not previous:
        # Row i describes the fit without member i.
        freed = fit.projections / fit.inverse_diagonal[:, None]
        alignment = fit.alignment + freed * fit.weights[:, None]
        gains = _gains(goal, alignment, fit.unexplained + freed * fit.projections)
        gains -= (fit.weights**2 / fit.inverse_diagonal)[:, None]
        gains[:, fit.members] = 0.0
        previous = fit
        for _ in range(_TRADES_TRIED if goal.is_positive else 1):
            leaving, joining = divmod(int(gains.argmax()), len(goal.target))
            if fit is not previous or gains[leaving, joining] <= least_gain:
                break
            fit = _better(goal, fit, [*fit.members[:leaving], *fit.members[leaving + 1 :], joining])
            gains[leaving, joining] = 0.0
    return fit
