"""An oblique tree against an axis-aligned one on real data: how far apart are they, and where?

Both predict the progress of diabetes after a year from two measurements (Efron and others, 2004).
With two features the picture shows each tree whole. It is the picture in the README.

Usage: python examples/oblique_against_axis_aligned.py [FOLDER]
(needs scikit-learn, pandas, ydf and matplotlib)
"""

import sys
from pathlib import Path

import ydf
from matplotlib.figure import Figure
from sklearn.datasets import load_diabetes
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

table, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X = table[["bmi", "s5"]].rename(columns={"s5": "log_triglycerides"})

oblique_model = ydf.CartLearner(
    label="y",
    task=ydf.Task.REGRESSION,
    split_axis="SPARSE_OBLIQUE",
    sparse_oblique_normalization="STANDARD_DEVIATION",
    sparse_oblique_weights="CONTINUOUS",
    sparse_oblique_num_projections_exponent=4.0,
    max_depth=5,  # YDF counts the leaves as a level
    min_examples=15,
    validation_ratio=0.0,
).train(X.assign(y=y), verbose=0)
axis_model = DecisionTreeRegressor(max_depth=4, min_samples_leaf=15, random_state=0).fit(X, y)
oblique, axis_aligned = obt.from_model(oblique_model, X), obt.from_model(axis_model, X)

# The box has corners where no patient is, so the two measures rank the regions differently.
for title, measure in {"Over the whole box": None, "At the patients": obt.Empirical(X)}.items():
    print(title)
    print("distance:", obt.distance(oblique, axis_aligned, measure=measure))
    print("correlation:", obt.correlation(oblique, axis_aligned, measure=measure))
    print(obt.differences(oblique, axis_aligned, top=3, measure=measure), end="\n\n")

figure = Figure(figsize=(8.8, 7.2), layout="constrained")
names = ["oblique", "axis-aligned"]
obt.plot.comparison(oblique, axis_aligned, names=names, ax=figure.add_subplot())
distance = obt.distance(oblique, axis_aligned)
figure.suptitle(f"Two trees for the diabetes data, at an exact distance of {distance:.2f}")
figure.savefig(folder / "comparison.png", dpi=90)
