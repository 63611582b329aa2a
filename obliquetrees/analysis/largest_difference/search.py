"""`max_difference`, and its choice of a search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from obliquetrees.analysis.largest_difference.bracket import Bracket
from obliquetrees.analysis.largest_difference.cells import Cells
from obliquetrees.analysis.largest_difference.forests import search_forests
from obliquetrees.analysis.largest_difference.missing_values import features_with_rules
from obliquetrees.analysis.largest_difference.objectives import range_bound
from obliquetrees.analysis.largest_difference.one_cell import offer_inner_row
from obliquetrees.analysis.largest_difference.opaque import search_opaque
from obliquetrees.analysis.largest_difference.result import MaxDifference
from obliquetrees.analysis.largest_difference.scores import Scores
from obliquetrees.analysis.largest_difference.two_trees import search_two_trees
from obliquetrees.errors import DomainError
from obliquetrees.runtime.checks import (
    checked_sampling,
    instance_of,
    optional_limit,
    optional_positive,
)
from obliquetrees.runtime.progress import Progress, reporting
from obliquetrees.statistics.options import Seed
from obliquetrees.trees.alignment import aligned, check_model
from obliquetrees.trees.model import Model
from obliquetrees.trees.random_points import random_points
from obliquetrees.trees.scales import scale_words

_BUDGET, _WORK_PER_UNIT = 5.0, 1e9
_RANDOM_ROWS, _STARTS = 256, 8


def max_difference(
    a: Model,
    b: Model,
    *,
    budget: float | None = None,
    threshold: float | None = None,
    starts: Any = None,
    missing: bool = True,
    seed: Seed = 0,
    progress: Progress = None,
) -> MaxDifference:
    """A point where two models differ by `lower`, and a proof that they nowhere pass `upper`.

    For vector outputs it is the largest absolute difference over the outputs.

    Parameters
    ----------
    a, b : Tree, Forest or LinkedModel
    budget : float, optional
        Counted work, in units of about a second on one core. By default two trees are solved, and
        other models get 5. The search ends sooner if the bounds meet.
    threshold : float, optional
        Stop as soon as `upper <= threshold` or `lower > threshold`.
    starts : array_like or data frame, optional
        Rows to search from, such as the data. Those outside the domain are skipped.
    missing : bool
        Cover missing values, in the features where both models have rules for them.
    seed, progress
        As in `distance`.

    Returns
    -------
    MaxDifference
        It has `lower`, `upper`, `exact`, `point`, `proof` and `missing_covered`.

    Examples
    --------
    >>> square = obt.Domain([0, 0], [1, 1])
    >>> a = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1), obt.Leaf(0), obt.Leaf(3)))
    >>> b = obt.Tree(square, obt.Split(obt.Hyperplane([1, 1], 1.001), obt.Leaf(0), obt.Leaf(2)))
    >>> largest = obt.max_difference(a, b)
    >>> largest.lower, largest.upper, largest.exact
    (3.0, 3.0, True)
    >>> a.predict([largest.point]) - b.predict([largest.point])
    array([3.])
    >>> obt.max_difference(a + b, b + a).upper
    0.0
    """
    check_model(a, "a")
    check_model(b, "b")
    instance_of(missing, "missing", bool)
    budget, threshold = optional_positive(budget, "budget"), optional_limit(threshold, "threshold")
    rng = np.random.default_rng(checked_sampling(None, None, seed)[2])
    with reporting(progress, "largest difference") as report:
        a, b = aligned([a, b])
        domain, scores = a.domain, Scores(a, b)
        can_miss = features_with_rules(domain, a.terms().all_trees + b.terms().all_trees) & missing
        bracket = Bracket(a, b, scores, can_miss, threshold)
        rows = _best_rows(bracket, starts, rng)
        is_opaque = any(one.tree.leaf_arrays.functions for one in scores.summands)
        is_pair = len(scores.summands) <= 2 and not (scores.linked or is_opaque)
        most = _WORK_PER_UNIT * (budget or (math.inf if is_pair else _BUDGET))
        cells = None if is_opaque else Cells(scores, bracket)
        search: Iterator[float]
        if cells is None:
            search = search_opaque(bracket, rows, rng)
        elif is_pair:
            search = search_two_trees(cells)
        else:
            search = search_forests(cells, rows, rng, most)
        roughly = range_bound(scores)
        still_open = math.inf if is_pair else roughly  # two trees get a bound with no slack
        while bracket.work < most and not bracket.is_decided(still_open):
            still_open = min(still_open, next(search, -math.inf))
            report(min(bracket.work / most, 1.0))
        still_open = min(still_open, roughly)
        bracket.offer_candidate()
        if cells is not None:
            offer_inner_row(cells)
        if max(still_open, bracket.closed, bracket.lower) == -math.inf:
            raise DomainError("the domain is empty: no point meets its constraints")
        return _published(a, b, bracket, still_open, is_opaque)


def _best_rows(bracket: Bracket, starts: Any, rng: np.random.Generator) -> np.ndarray:
    """Offer random rows and the caller's, and give the best few."""
    domain = bracket.domain
    given = np.zeros((0, domain.n_features)) if starts is None else domain.encode(starts)
    rows = np.vstack([*random_points(domain, _RANDOM_ROWS, rng), given])
    sizes = bracket.offer(rows)
    best = np.argsort(-sizes, kind="stable")[:_STARTS]
    return rows[best[sizes[best] >= 0]]


def _published(
    a: Model, b: Model, bracket: Bracket, still_open: float, is_opaque: bool
) -> MaxDifference:
    domain, output = a.domain, bracket.output
    lower, upper = max(bracket.lower, 0.0), bracket.upper(still_open)
    if is_opaque and lower > still_open + 1e-6:  # its values are no probabilities after all
        upper = math.inf
    if a.output == "probability" and 1 < upper < 1 + 1e-11:  # they pass 1 by rounding alone
        upper = max(1.0, lower)
    exact = bracket.has_point and upper - lower <= 3 * bracket.tolerance
    name = repr(a.classes[output]) if a.classes and a.outputs.shape else f"output {output}"
    return MaxDifference(
        lower,
        upper,
        exact,
        bracket.point if bracket.has_point else None,
        (float(bracket.values[0, output]), float(bracket.values[1, output])),
        output,
        "range" if is_opaque else "checked",
        tuple(map(domain.name, np.flatnonzero(bracket.can_miss).tolist())),
        not exact and bracket.unreached >= max(still_open, bracket.closed),
        domain,
        scale_words(a.output, [a, b]),
        f" for {name}" if a.outputs.shape else "",
    )
