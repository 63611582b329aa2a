"""Compress a forest of 200 trees to 10, and see what that costs on rows that neither has seen.

Usage: python examples/compress_forest.py [FOLDER]    (needs scikit-learn and matplotlib)
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

import obliquetrees as obt

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

X, y = load_breast_cancer(return_X_y=True)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
model = RandomForestClassifier(200, random_state=0).fit(X_train, y_train)
forest = obt.from_model(model, X_train)

# Stay close to the forest on rows like the training rows. This needs no labels and no test rows.
# Convex weights keep the probabilities between 0 and 1.
result = obt.compress(forest, 10, measure=obt.NearData(X_train), convex=True)

# The default measure is uniform on the box around the rows. Nearly all of that box is far from
# any row, so the trees that it chooses do worse on real rows than ten drawn at random.
on_the_box = obt.compress(forest, 10, samples=20_000, method="montecarlo")


def held_out_distance(candidate):
    return obt.distance(forest, candidate, measure=obt.Empirical(X_test))


rng = np.random.default_rng(0)
draws = [obt.Forest([forest[i] for i in rng.choice(200, 10, replace=False)]) for _ in range(21)]
candidates = {
    "all 200 trees": forest,
    "10 chosen near the data": result.forest,
    "10 chosen on the box": on_the_box.forest,
    "median of random tens": sorted(draws, key=held_out_distance)[10],
}
print(f"{'on the test rows':26}{'leaves':>7}{'distance':>10}{'accuracy':>10}")
for name, candidate in candidates.items():
    accuracy = obt.as_estimator(candidate).score(X_test, y_test)
    print(f"{name:26}{candidate.n_leaves:7}{held_out_distance(candidate):10.3f}{accuracy:10.3f}")

ax = obt.plot.compression(result, ax=Figure((6, 4), layout="constrained").add_subplot())
ax.figure.savefig(folder / "compression.png")
