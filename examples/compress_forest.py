"""Compress a forest of 200 trees to 10, and see what that costs on data that neither has seen.

Usage: python examples/compress_forest.py [FOLDER]    (needs scikit-learn and matplotlib)
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import r2_score
from sklearn.model_selection import train_test_split

import obliquetrees as obt

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

X, y = load_diabetes(return_X_y=True, scaled=False)
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
model = RandomForestRegressor(200, max_depth=5, max_features=1 / 3, random_state=0)
forest = obt.from_model(model.fit(X_train, y_train), X)

# Stay close to the forest where the data is. This uses no labels and no test rows.
measure = obt.Empirical(X_train)
result = obt.compress(forest, 10, measure=measure)

rng = np.random.default_rng(0)
draws = [rng.choice(len(forest), 10, replace=False) for _ in range(20)]
subsets = [obt.Forest([forest[index] for index in draw]) for draw in draws]
luckiest = min(subsets, key=lambda subset: obt.distance(forest, subset, measure=measure))

print(f"{'':26}{'leaves':>7}{'distance, train':>17}{'distance, test':>16}{'R^2, test':>11}")
candidates = {
    "all 200 trees": forest,
    "10 chosen trees": result.forest,
    "best of 20 random tens": luckiest,
}
for name, candidate in candidates.items():
    train, test = (
        obt.distance(forest, candidate, measure=obt.Empirical(rows)) for rows in (X_train, X_test)
    )
    score = r2_score(y_test, candidate.predict(X_test))
    print(f"{name:26}{candidate.n_leaves:7}{train:17.3f}{test:16.3f}{score:11.3f}")

ax = obt.plot.compression(result, ax=Figure((6, 4), layout="constrained").add_subplot())
ax.lines[0].set_label("chosen and reweighted")
lucky_distance = obt.distance(forest, luckiest, measure=measure)
ax.plot(10, lucky_distance, "s", color="#E69F00", label="best of 20 random subsets")
ax.legend(frameon=False)
ax.figure.savefig(folder / "compression.png")
