"""Families of trees: Ward's clustering, settled around medoids."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from obliquetrees.errors import InputError
from obliquetrees.estimate import Estimate, EstimateArray
from obliquetrees.runtime.checks import brief, one_of, whole_number
from obliquetrees.runtime.choices import DISTANCE_METRICS
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed
from obliquetrees.statistics.pairwise import pairwise
from obliquetrees.statistics.results import Result
from obliquetrees.tabular import (
    MOST_ROWS,
    Table,
    Tabular,
    cut_notes,
    estimate_entry,
    estimate_record,
    origin_text,
)
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Tabular):
    """Clusters, numbered in the order of their first trees.

    `labels[i]` is the cluster of tree `i`. `medoids[c]` is the position of the tree with the
    least total distance to the rest of cluster `c`, and `medoid_trees[c]` is that tree.
    `distances` is the matrix that was clustered, with its standard errors. It prints a row for each
    cluster, and `to_frame` gives one for each tree.
    """

    labels: np.ndarray
    medoids: np.ndarray
    medoid_trees: tuple[Model, ...]
    distances: EstimateArray

    @property
    def sizes(self) -> np.ndarray:
        """The number of trees in each cluster."""
        return np.bincount(self.labels)

    @property
    def silhouette(self) -> Estimate:
        """Rousseeuw's mean silhouette, from -1 to 1. Choose the `k` that gives the largest.

        A tree that is alone in its cluster counts as 0, and a single cluster gives NaN. For sampled
        distances, `stderr` is an upper bound.
        """
        return self._mean_silhouette(slice(None))

    @cached_property
    def _silhouettes(self) -> tuple[np.ndarray, np.ndarray]:
        return _silhouettes(self.distances, self.labels)

    def _mean_silhouette(self, members: Any) -> Estimate:
        value, stderr = (own[members].mean() for own in self._silhouettes)
        source = self.distances
        mean: Any = Result(value, stderr, source.exact, source.method)
        return mean.published(source.scale, source.measure)

    def _columns(self) -> dict[str, Any]:
        trees = np.arange(len(self.labels))
        return {
            "tree": trees,
            "cluster": self.labels,
            "is_medoid": np.isin(trees, self.medoids),
            "silhouette": self._silhouettes[0],
            "silhouette_stderr": self._silhouettes[1],
        }

    def _record(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("labels", "medoids", "sizes", "silhouette")}
        own["silhouette_stderr"] = self.silhouette.stderr
        return own | estimate_record("distances", self.distances)

    def _table(self) -> Table:
        rows = []
        for label, medoid in enumerate(self.medoids[:MOST_ROWS]):
            members = np.flatnonzero(self.labels == label)
            figures = label, len(members), medoid, estimate_entry(self._mean_silhouette(members))
            rows.append([*map(str, figures), brief(members.tolist())[1:-1]])
        mean = f"The mean silhouette is {estimate_entry(self.silhouette)}."
        notes = [*cut_notes(len(self.medoids), "clusters"), mean, origin_text(self.distances)]
        return Table(("cluster", "size", "medoid", "silhouette", "trees"), rows, notes)

    def __repr__(self) -> str:
        return (
            f"Clustering(sizes={brief(self.sizes.tolist())}, "
            f"medoids={brief(self.medoids.tolist())}, method={self.distances.method!r})"
        )


def cluster(
    trees: Iterable[Model],
    k: int,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
    *,
    metric: str = "distance",
) -> Clustering:
    """Sort trees into `k` clusters, each with a medoid: its most central tree.

    Parameters
    ----------
    trees : Forest, or list of Tree or Forest
    k : int
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.
    metric : {"distance", "disagreement", "variation_of_information", "rand"}
        As in `pairwise`.

    Returns
    -------
    Clustering
        No cluster is empty, and no tree is nearer to another medoid than to its own.

    Examples
    --------
    >>> trees = [obt.Tree(obt.Domain([0], [1]), obt.Leaf(value)) for value in (0, 9, 1, 2, 9)]
    >>> families = obt.cluster(trees, 2)
    >>> families.labels, families.medoids
    (array([0, 1, 0, 0, 1]), array([2, 1]))
    >>> round(families.silhouette, 2)
    0.9
    """
    models = model_list(trees, "trees")
    k = whole_number(k, "k", least=1)
    if k > len(models):
        raise InputError(f"k is {k}, but there are only {len(models)} trees to cluster")
    distances = pairwise(
        models,
        metric=one_of(metric, "metric", DISTANCE_METRICS),
        measure=measure,
        method=method,
        samples=samples,
        rtol=rtol,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
    )
    labels, medoids = medoid_clusters(np.asarray(distances), k)
    return Clustering(labels, medoids, tuple(models[index] for index in medoids), distances)


def medoid_clusters(distances: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The labels and medoids of `k` clusters, from a symmetric matrix of distances."""
    everyone = np.arange(len(distances))
    if k == len(distances):
        return everyone, everyone.copy()
    labels = scipy.cluster.hierarchy.cut_tree(_ward_linkage(distances), n_clusters=[k])[:, 0]
    # Each round lowers the total distance to the medoids. The bound guards against rounding.
    for _ in range(1000):
        medoids = np.array([_medoid(distances, everyone[labels == label]) for label in range(k)])
        reach = distances[:, medoids]
        strayed = reach.min(axis=1) < reach[everyone, labels]
        if not strayed.any():
            break
        labels = np.where(strayed, reach.argmin(axis=1), labels)
    by_first_tree = np.argsort(np.unique(labels, return_index=True)[1])
    return np.argsort(by_first_tree)[labels], medoids[by_first_tree]


def _silhouettes(distances: EstimateArray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each tree's `(b - a) / max(a, b)`, and its error if those of the distances all conspire.

    `a` is its mean distance to the rest of its cluster, and `b` that to the nearest other cluster.
    """
    sizes, trees = np.bincount(labels), np.arange(len(labels))
    if len(sizes) == 1:
        return np.full(len(labels), np.nan), np.zeros(len(labels))
    is_member = labels[:, None] == np.arange(len(sizes))
    counts = np.maximum(sizes - is_member, 1)
    means, errors = (own @ is_member / counts for own in (np.asarray(distances), distances.stderr))
    nearest = np.where(is_member, np.inf, means).argmin(axis=1)
    a, b = means[trees, labels], means[trees, nearest]
    larger = np.where((sizes[labels] > 1) & (a + b > 0), np.maximum(a, b), np.inf)
    spread = errors[trees, labels] * (b / larger) + errors[trees, nearest] * (a / larger)
    return (b - a) / larger, spread / larger


def similar_order(distances: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """An order of the trees by label, in which similar trees of a cluster stand together."""
    order = (
        scipy.cluster.hierarchy.leaves_list(_ward_linkage(distances))
        if len(distances) > 2
        else np.arange(len(labels))
    )
    return order[np.argsort(labels[order], kind="stable")]


def _ward_linkage(distances: np.ndarray) -> np.ndarray:
    """Ward's method is made for Euclidean distances. For others it is a start for the medoids."""
    condensed = distances[np.triu_indices(len(distances), 1)]
    return scipy.cluster.hierarchy.linkage(condensed / (condensed.max() or 1.0), "ward")


def _medoid(distances: np.ndarray, members: np.ndarray) -> int:
    return int(members[distances[np.ix_(members, members)].sum(axis=1).argmin()])
