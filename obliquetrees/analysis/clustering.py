"""Families of trees: Ward's clustering, settled around medoids."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from obliquetrees.errors import InputError
from obliquetrees.estimate import EstimateArray
from obliquetrees.runtime.checks import brief, one_of, whole_number
from obliquetrees.runtime.choices import DISTANCE_METRICS
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed
from obliquetrees.statistics.pairwise import pairwise
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Clustering:
    """Clusters, numbered in the order of their first trees.

    `labels[i]` is the cluster of tree `i`. `medoids[c]` is the position of the tree with the
    least total distance to the rest of cluster `c`, and `medoid_trees[c]` is that tree.
    `distances` is the matrix that was clustered, with its standard errors.
    """

    labels: np.ndarray
    medoids: np.ndarray
    medoid_trees: tuple[Model, ...]
    distances: EstimateArray

    @property
    def sizes(self) -> np.ndarray:
        """The number of trees in each cluster."""
        return np.bincount(self.labels)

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
