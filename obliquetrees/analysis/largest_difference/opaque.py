"""A point with a large difference, for models that can only be asked to predict.

Some rows climb side by side. A step draws a few features of each anew, and keeps the best trial.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from obliquetrees.analysis.largest_difference.bracket import Bracket

_CLIMBERS, _TRIALS = 8, 64
_WORK_PER_STEP, _WORK_PER_FEATURE = 15_000_000, 50_000  # a guess, as the cost of a call is unknown


def search_opaque(
    bracket: Bracket, starts: np.ndarray, rng: np.random.Generator
) -> Iterator[float]:
    """Offer ever better rows to the bracket. It proves nothing, and never ends."""
    domain, every = bracket.domain, np.arange(_CLIMBERS)
    rows = np.resize(np.vstack([starts, domain.lower]), (_CLIMBERS, domain.n_features))
    shape = _CLIMBERS, _TRIALS, domain.n_features
    while True:
        # Long steps stop at the walls, where models tend to differ most.
        lengths = (domain.upper - domain.lower) * 10 ** rng.uniform(-2, 0.5, shape)
        drawn = np.clip(
            rows[:, None] + lengths * rng.normal(size=shape), domain.lower, domain.upper
        )
        for feature in domain.levels:
            drawn[..., feature] = rng.choice(domain.encoded_levels(feature), shape[:2])
        shares = float(domain.n_features) ** -rng.random((*shape[:2], 1))
        trials = np.where(rng.random(shape) < shares, drawn, rows[:, None])
        trials[:, -1] = rows  # last, so that a climber moves on along a plateau
        sizes = bracket.offer(trials.reshape(-1, domain.n_features)).reshape(shape[:2])
        rows = trials[every, sizes.argmax(axis=1)]
        bracket.work += _WORK_PER_STEP + _WORK_PER_FEATURE * domain.n_features
        yield np.inf
