"""Fit the two oblique trees in this folder, and write them beside their data.

The iris data are Edgar Anderson's measurements, published by R. A. Fisher in "The use of multiple
measurements in taxonomic problems" (1936). This copy is the one that scikit-learn ships.
"""

import sys
from pathlib import Path

import obliquetree
import ydf
from sklearn.datasets import load_iris

import obliquetrees as obt

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
iris = load_iris(as_frame=True)
X = iris.data.rename(columns=lambda name: name.removesuffix(" (cm)").replace(" ", "_"))
table = X.assign(species=iris.target_names[iris.target])
table.to_csv(folder / "iris.csv", index=False)

learner = ydf.CartLearner(
    label="species", split_axis="SPARSE_OBLIQUE", validation_ratio=0.0, min_examples=3
)
obt.save(obt.from_model(learner.train(table, verbose=0), X), folder / "iris-ydf.json")

# obliquetree takes only the labels 0, 1, 2, so the names are put back afterwards.
model = obliquetree.Classifier(max_depth=4, random_state=0).fit(X, iris.target)
tree = obt.from_model(model, X).with_output("probability", iris.target_names)
obt.save(tree, folder / "iris-obliquetree.json")
