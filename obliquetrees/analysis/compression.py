"""A few trees of a forest, reweighted to stand for all of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from obliquetrees.analysis.subsets import best_subsets
from obliquetrees.errors import InputError
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.checks import whole_number
from obliquetrees.runtime.progress import Progress, reporting
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.forest import Forest
from obliquetrees.trees.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Compression:
    """A smaller `forest`, and its `distance` from the original.

    `indices` gives the position of each of its trees in the original. `curve[i]` is the distance
    that `sizes[i]` trees reach, for each size from 1 up to that of `forest`.
    """

    forest: Forest
    distance: Estimate
    indices: np.ndarray
    curve: EstimateArray

    @property
    def sizes(self) -> np.ndarray:
        """The number of trees at each point of `curve`."""
        return np.arange(1, len(self.curve) + 1)

    def __repr__(self) -> str:
        return f"Compression(trees={len(self.forest)}, distance={self.distance!r})"


def compress(
    forest: Model | Iterable[Model],
    n_trees: int,
    measure: Any = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
) -> Compression:
    """Choose `n_trees` trees, their weights and an intercept, to come closest to the forest."""
    from obliquetrees.statistics.matrices import pairwise
    from obliquetrees.statistics.summaries import distance, mean

    whole = Forest([forest] if isinstance(forest, Model) else model_list(forest, "forest"))
    n_trees = whole_number(n_trees, "n_trees", least=1)
    if n_trees > len(whole):
        raise InputError(f"n_trees is {n_trees}, but the forest has only {len(whole)} trees")
    options: dict[str, Any] = {
        "measure": measure,
        "method": method,
        "samples": samples,
        "seed": seed,
        "n_jobs": n_jobs,
    }
    with reporting(progress, "compress") as report:
        covariance = pairwise(whole, metric="covariance", progress=report, **options)
    subsets = list(best_subsets(np.asarray(covariance), whole.weights, n_trees))
    members, weights = subsets[-1]
    small = Forest([whole[i] for i in members], weights)
    small = small + np.asarray(mean(whole - small, **options))
    curve = pairwise([Forest([whole[i] for i in m], w) for m, w in subsets], [whole], **options)
    return Compression(small, distance(whole, small, **options), members, curve[:, 0])
