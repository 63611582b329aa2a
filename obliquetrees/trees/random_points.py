"""A quick look over a domain, for checks that need no measure."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from obliquetrees.geometry.domain import Domain
from obliquetrees.trees.evaluation import batch_size


def random_points(domain: Domain, draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Batches of those uniform points of the box that lie in the domain."""
    size = batch_size(domain.n_features)
    for first in range(0, draws, size):
        shares = rng.random((min(size, draws - first), domain.n_features))
        points = np.minimum(domain.lower + shares * (domain.upper - domain.lower), domain.upper)
        for feature in domain.levels:
            points[:, feature] = rng.choice(domain.encoded_levels(feature), len(points))
        if (inside := domain.satisfies_constraints(points)).any():
            yield points[inside]
