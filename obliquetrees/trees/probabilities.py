"""Whether values that someone declares to be probabilities can be that."""

from __future__ import annotations

import numpy as np

from obliquetrees.errors import warn
from obliquetrees.trees.evaluation import predictions
from obliquetrees.trees.links import Link
from obliquetrees.trees.outputs import Outputs
from obliquetrees.trees.random_points import random_points
from obliquetrees.trees.terms import Terms

_POINTS = 512
_ROUNDING = 1e-5  # of a learner that works in float32


def warn_unless_probabilities(terms: Terms, old: Outputs, new: Outputs) -> None:
    """Warn if the `old` outputs of a model cannot be read as the `new` ones."""
    if old.link not in (None, Link("identity")):
        warn(
            f"these are raw scores before the {old.link} link, and with_output converts nothing. "
            "Call response() for the probabilities"
        )
        return
    values = _some_values(terms)
    if (outside := np.abs(values - 0.5) > 0.5 + _ROUNDING).any():
        warn(f"these values cannot be probabilities: one of them is {values[outside][0]:.4g}")
    elif new.classes:
        targets = np.array(new.targets or [0] * new.width)
        totals = values @ (targets[:, None] == np.unique(targets))
        if (wrong := np.abs(totals - 1) > _ROUNDING).any():
            warn(f"these values cannot be probabilities: some sum to {totals[wrong][0]:.4g}")


def _some_values(terms: Terms) -> np.ndarray:
    """All those of a plain tree, and else those at random points, as (points, outputs)."""
    first, *others = terms.all_trees
    values, slopes, _, functions = first.leaf_arrays
    if not (others or terms.linked or functions) and slopes is None:
        return terms.weights[0] * values + terms.intercept
    batches = random_points(first.domain, _POINTS, np.random.default_rng(0))
    return np.vstack(
        [np.zeros((0, len(terms.intercept))), *(predictions(terms, own, 1) for own in batches)]
    )
