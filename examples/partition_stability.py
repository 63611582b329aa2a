"""How stable are oblique and axis-aligned partitions when the rows are resampled?

One learner fits both kinds of tree to the same bootstrap samples of the diabetes data (Efron and
others, 2004). Trees of one kind are then compared by their leaves alone, whatever their values.

Usage: python examples/partition_stability.py [FOLDER]
(needs scikit-learn, pandas, ydf and matplotlib)
"""

import sys
from pathlib import Path

import numpy as np
import ydf
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull
from scipy.stats import entropy
from sklearn.datasets import load_diabetes

import obliquetrees as obt

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

table, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X = table[["bmi", "s5"]].rename(columns={"s5": "log_triglycerides"})
samples = [X.assign(y=y).sample(frac=1, replace=True, random_state=seed) for seed in range(12)]
depths, drawn_depth = [1, 2, 3, 4], 2
kinds = {
    "axis-aligned": {},
    "oblique": {
        "split_axis": "SPARSE_OBLIQUE",
        "sparse_oblique_normalization": "STANDARD_DEVIATION",
        "sparse_oblique_weights": "CONTINUOUS",
        "sparse_oblique_num_projections_exponent": 6.0,
    },
}


def fitted(sample, kind, depth):
    learner = ydf.CartLearner(
        label="y",
        task=ydf.Task.REGRESSION,
        max_depth=depth + 1,  # YDF counts the leaves as a level
        validation_ratio=0.0,
        **kinds[kind],
    )
    return obt.from_model(learner.train(sample, verbose=0), X)


trees = {(k, d): [fitted(sample, k, d) for sample in samples] for k in kinds for d in depths}
patients, pairs = obt.Empirical(X), np.triu_indices(len(samples), 1)
variations = {}
for (kind, depth), own in trees.items():
    matrix = obt.pairwise(own, metric="variation_of_information", measure=patients)
    variations[kind, depth] = np.asarray(matrix)[pairs]
    rand = np.asarray(obt.pairwise(own, metric="rand", measure=patients))[pairs]
    # Finer partitions are further apart by chance alone: unrelated ones by twice their entropy.
    masses = [np.asarray(obt.leaf_masses(tree, measure=patients)) for tree in own]
    unrelated = 2 * np.mean([entropy(one) for one in masses])
    print(
        f"{kind}, depth {depth}: variation of information {variations[kind, depth].mean():.3f} "
        f"of at most {unrelated:.3f}, Rand distance {rand.mean():.3f}"
    )

figure = Figure(figsize=(11, 3.9), layout="constrained")
*maps, curves = figure.subplots(1, 3)
for ax, kind, colour in zip(maps, kinds, ["tab:blue", "tab:orange"], strict=True):
    ax.scatter(*X.to_numpy().T, s=4, color="0.7")
    for tree in trees[kind, drawn_depth]:
        for leaf in tree.leaves():
            corners = leaf.region.vertices()
            ax.fill(*corners[ConvexHull(corners).vertices].T, fill=False, color=colour, alpha=0.35)
    title = f"{len(samples)} {kind} trees of depth {drawn_depth}"
    ax.set(title=title, xlabel=X.columns[0], ylabel=X.columns[1], xmargin=0, ymargin=0)
    by_depth = [variations[kind, depth] for depth in depths]
    curves.plot(depths, np.mean(by_depth, axis=1), "o-", color=colour, label=kind)
    curves.fill_between(depths, *np.quantile(by_depth, [0.25, 0.75], axis=1), fc=colour, alpha=0.2)
curves.set(title="Pairs: mean and middle half", xlabel="depth", xticks=depths, ylim=0)
curves.set_ylabel("variation of information (nats)")
curves.legend(loc="upper left")
figure.savefig(folder / "stability.png", dpi=90)
