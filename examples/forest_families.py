"""The experiment of Skwerer and Zhang (arXiv:1512.03697): the families of trees in a forest.

A small tree labels 100 random points of [0, 10]^2, without noise. A random forest is fitted to
them, and its trees are placed in three dimensions by their exact distances. Then the same is done
with an oblique forest.

Usage: python examples/forest_families.py [FOLDER]    (needs scikit-learn, ydf and matplotlib)
"""

import sys
from pathlib import Path

import numpy as np
import ydf
from matplotlib.figure import Figure
from sklearn.ensemble import RandomForestRegressor

import obliquetrees as obt
from obliquetrees import Hyperplane, Leaf, Split

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

square = obt.Domain([0, 0], [10, 10], names=["x1", "x2"])
truth = obt.Tree(
    square,
    Split(
        Hyperplane([1, 0], 5),
        Split(Hyperplane([0, 1], 3), Leaf(0), Leaf(2)),
        Split(Hyperplane([0, 1], 7), Leaf(1), Leaf(4)),
    ),
)
X = np.random.default_rng(0).uniform(0, 10, size=(100, 2))
y = truth.predict(X)

models = {
    "axis-aligned": RandomForestRegressor(100, max_features=1, random_state=0).fit(X, y),
    "oblique": ydf.RandomForestLearner(
        label="y",
        task=ydf.Task.REGRESSION,
        num_trees=100,
        split_axis="SPARSE_OBLIQUE",
        sparse_oblique_weights="CONTINUOUS",
        min_examples=1,
    ).train({"x1": X[:, 0], "x2": X[:, 1], "y": y}, verbose=0),
}

for name, model in models.items():
    forest = obt.from_model(model, square)
    points = obt.embed(forest, dimensions=3)
    families = obt.cluster(forest, 3)
    pairs = points.distances[np.triu_indices(len(forest), 1)]
    print(f"{name} forest: {len(forest)} trees, {forest.n_leaves} leaves")
    print(f"  {len(pairs)} distances, exact: {pairs.exact}, mean: {np.mean(pairs):.4f}")
    print(f"  variance kept in three dimensions: {points.variance_kept:.1%}")
    print(f"  cluster sizes: {families.sizes.tolist()}, medoids: {families.medoids.tolist()}")
    print(f"  distance of the forest from the truth: {obt.distance(forest, truth)}")

    figure = Figure(figsize=(13, 8), layout="constrained")
    figure.suptitle(f"The trees of an {name} forest")
    top, bottom = figure.subfigures(2, 1, height_ratios=[5, 3])
    obt.plot.embedding(points, families, ax=top.add_subplot(1, 2, 1, projection="3d"))
    obt.plot.distance_matrix(families, ax=top.add_subplot(1, 2, 2))
    titles = ["the truth", *(f"medoid of cluster {label}" for label in range(3))]
    shown = [truth, *families.medoid_trees]
    for tree, title, ax in zip(shown, titles, bottom.subplots(1, 4), strict=True):
        obt.plot.partition(tree, ax=ax).set_title(title)
        ax.collections[0].set_clim(0, 4)  # one colour scale for all
    figure.savefig(folder / f"families-{name}.png")
