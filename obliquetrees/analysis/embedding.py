"""Classical multidimensional scaling of trees (Torgerson's method)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from obliquetrees.estimate import EstimateArray
from obliquetrees.runtime.checks import one_of, whole_number, zeros_within_limit
from obliquetrees.runtime.choices import DISTANCE_METRICS
from obliquetrees.runtime.progress import Progress
from obliquetrees.statistics.measures.measure import Measure
from obliquetrees.statistics.options import Seed
from obliquetrees.statistics.pairwise import pairwise
from obliquetrees.tabular import MOST_ROWS, Table, Tabular, cut_notes, estimate_record, origin_text
from obliquetrees.trees.alignment import model_list
from obliquetrees.trees.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Embedding(Tabular):
    """One point for each tree. `numpy.asarray` gives the `coordinates`.

    `variance_by_axis` is each axis's share of the variance among the trees, and `variance_kept`
    is their sum. `distances` is the matrix that was embedded, with its standard errors.
    """

    coordinates: np.ndarray
    variance_by_axis: np.ndarray
    variance_kept: float
    distances: EstimateArray

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of trees and of dimensions."""
        return self.coordinates.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.coordinates, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(self.coordinates)

    def __getitem__(self, index: Any) -> Any:
        return self.coordinates[index]

    def _columns(self) -> dict[str, Any]:
        axes = {f"axis_{number}": axis for number, axis in enumerate(self.coordinates.T, 1)}
        return {"tree": np.arange(len(self)), **axes}

    def _record(self) -> dict[str, Any]:
        names = "coordinates", "variance_by_axis", "variance_kept"
        own = {name: getattr(self, name) for name in names}
        return own | estimate_record("distances", self.distances)

    def _table(self) -> Table:
        axes = [f"axis {n} ({share:.0%})" for n, share in enumerate(self.variance_by_axis, 1)]
        rows = [[str(i), *map("{:.4g}".format, point)] for i, point in enumerate(self[:MOST_ROWS])]
        kept = f"The axes hold {self.variance_kept:.1%} of the variance among the trees."
        notes = [*cut_notes(len(self), "trees"), kept, origin_text(self.distances)]
        return Table(["tree", *axes], rows, notes)

    def __repr__(self) -> str:
        return (
            f"Embedding(trees={len(self)}, dimensions={self.shape[1]}, "
            f"variance_kept={self.variance_kept:.3g}, method={self.distances.method!r})"
        )


def embed(
    trees: Iterable[Model],
    dimensions: int = 2,
    measure: Measure | None = None,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: Progress = None,
    *,
    metric: str = "distance",
) -> Embedding:
    """Place trees as points whose distances are as near as can be to those of the trees.

    Parameters
    ----------
    trees : Forest, or list of Tree or Forest
    dimensions : int
    measure, method, samples, rtol, seed, n_jobs, progress
        As in `distance`.
    metric : {"distance", "disagreement", "variation_of_information", "rand"}
        As in `pairwise`.

    Returns
    -------
    Embedding
        The axes come in order of variance, and each points towards the tree that is farthest out on
        it. Axes that are not needed are zero.

    Examples
    --------
    >>> import numpy as np, obliquetrees as obt
    >>> trees = [obt.Tree(obt.Domain([0], [1]), obt.Leaf(value)) for value in (0, 1, 5)]
    >>> points = obt.embed(trees)
    >>> np.asarray(points)  # constant trees lie on a line
    array([[-2.,  0.],
           [-1.,  0.],
           [ 3.,  0.]])
    >>> points.variance_kept
    1.0
    """
    models = model_list(trees, "trees")
    dimensions = whole_number(dimensions, "dimensions", least=1)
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
    return classical_scaling(distances, dimensions)


def classical_scaling(distances: EstimateArray, dimensions: int) -> Embedding:
    """The embedding of a symmetric matrix of distances."""
    coordinates = zeros_within_limit((len(distances), dimensions), "the coordinates")
    shares, unit = np.zeros(dimensions), float(np.asarray(distances).max())
    if unit == 0:
        return Embedding(coordinates, shares, 1.0, distances)
    variances, axes = _principal_axes(np.asarray(distances) / unit)
    kept = min(dimensions, len(variances))
    coordinates[:, :kept] = unit * np.sqrt(variances[:kept]) * _oriented(axes[:, :kept])
    shares[:kept] = variances[:kept] / variances.sum()
    lost = variances[kept:].sum() / variances.sum()
    return Embedding(coordinates, shares, float(1 - lost), distances)


def _principal_axes(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs of the centred inner products that stand above rounding, largest first."""
    products = -0.5 * distances**2
    products -= products.mean(axis=0)
    products -= products.mean(axis=1)[:, None]
    variances, axes = np.linalg.eigh(products)
    # The square root would turn an eigenvalue of 1e-16 into coordinates of 1e-8.
    real = variances > 4 * len(distances) * np.finfo(float).eps * variances[-1]
    return variances[real][::-1], axes[:, real][:, ::-1]


def _oriented(axes: np.ndarray) -> np.ndarray:
    """Make each column's largest entry positive: the first, if rounding could decide a tie."""
    sizes = np.abs(axes)
    leaders = (sizes >= (1 - 1e-6) * sizes.max(axis=0)).argmax(axis=0)
    return axes * np.sign(axes[leaders, np.arange(axes.shape[1])])
