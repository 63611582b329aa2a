"""Axis-aligned trees are a special case: five ways to one distance between scikit-learn trees.

The box formula needs only NumPy. Rotating both trees together with their box keeps the distance,
and makes every split oblique, so the general geometry has to find the same number.

Usage: python examples/axis_aligned_check.py    (needs scikit-learn)
"""

import numpy as np
from scipy.stats import special_ortho_group
from sklearn.datasets import load_diabetes
from sklearn.tree import DecisionTreeRegressor

import obliquetrees as obt

X, y = load_diabetes(return_X_y=True)
X = X[:, [2, 3, 8]]  # body mass index, blood pressure and triglycerides, on one scale
lower, upper = X.min(axis=0), X.max(axis=0)
models = [DecisionTreeRegressor(max_depth=4, random_state=0).fit(X[h::2], y[h::2]) for h in (0, 1)]


def boxes(nodes, node=0, low=lower, high=upper):
    """The corners and the value of each leaf."""
    if nodes.children_left[node] < 0:
        return [(low, high, nodes.value[node, 0, 0])]
    is_cut, threshold = np.arange(len(low)) == nodes.feature[node], nodes.threshold[node]
    left = boxes(nodes, nodes.children_left[node], low, np.where(is_cut, threshold, high))
    return left + boxes(nodes, nodes.children_right[node], np.where(is_cut, threshold, low), high)


def box_formula(first, second):
    """Weigh each pair of leaves by the volume in which their boxes overlap."""
    total = 0.0
    for low, high, value in boxes(first.tree_):
        for other_low, other_high, other_value in boxes(second.tree_):
            sides = np.maximum(np.minimum(high, other_high) - np.maximum(low, other_low), 0)
            total += np.prod(sides / (upper - lower)) * (value - other_value) ** 2
    return np.sqrt(total)


def rotated(model, rotation):
    """The tree in the coordinates `z = rotation @ x`, on its rotated box."""
    nodes, axes = model.tree_, rotation.T  # x[i] = axes[i] . z
    centre, reach = rotation @ (lower + upper) / 2, np.abs(rotation) @ (upper - lower) / 2
    walls = np.vstack([axes, -axes]), np.concatenate([upper, -lower])
    domain = obt.Domain(centre - reach, centre + reach, constraints=walls)
    children = nodes.children_left, nodes.children_right
    values = nodes.value[:, 0, 0]
    return obt.Tree.from_arrays(domain, *children, axes[nodes.feature], nodes.threshold, values)


# scikit-learn rounds its inputs to float32. `from_model` moves each threshold by up to one such
# rounding to predict exactly as it does, so its distance differs in about the eighth digit.
imported = [obt.from_model(model, obt.Domain(lower, upper)) for model in models]
rotation = special_ortho_group.rvs(3, random_state=0)
turned = [rotated(model, rotation) for model in models]
results = {
    "imported, exact": obt.distance(*imported, method="exact"),
    "rotated, exact": obt.distance(*turned, method="exact"),
    "rotated, cdd": obt.distance(*turned, method="cdd"),
    "rotated, montecarlo": obt.distance(*turned, method="montecarlo", samples=1_000_000),
}

expected = box_formula(*models)
print(f"{'':22}{'distance':>17}{'difference':>12}{'stderr':>10}")
print(f"{'box formula':22}{expected:17.12f}")
for name, result in results.items():
    print(f"{name:22}{result:17.12f}{result - expected:12.1e}{result.stderr:10.1e}")
