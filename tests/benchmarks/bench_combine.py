"""`combine` beside the recipe's overlay, and how soon it stops at the leaf limit."""

import numpy as np

import obliquetrees as obt
from obliquetrees.algebra.combination import MAX_LEAVES, overlay
from tests.algebra.oracle import same_nodes
from tests.benchmarks import recipe
from tests.benchmarks.measuring import duration, header, row, timed
from tests.support import load_case, random_tree, stump, unit_cube

TARGET = 100


def cancer_trees(learner, **options):
    """Oblique YDF trees of default depth, on the breast cancer data."""
    import ydf
    from sklearn.datasets import load_breast_cancer

    X, y = load_breast_cancer(return_X_y=True)
    columns = {f"x{feature}": column for feature, column in enumerate(X.T)}
    model = getattr(ydf, learner)(label="y", split_axis="SPARSE_OBLIQUE", **options).train(
        {**columns, "y": y}, verbose=0
    )
    return list(obt.from_model(model, columns).terms().trees)


def as_recipe_input(tree):
    nodes, listed = tree.node_arrays, []
    for node, leaf in enumerate(tree.leaf_rows.tolist()):
        terms = slice(*nodes.start[node : node + 2])
        split = {"features": nodes.features[terms], "weights": nodes.weights[terms]}
        split |= {key: getattr(nodes, key)[node] for key in ("threshold", "left", "right")}
        listed.append(split if leaf < 0 else {"value": leaf})
    return {"domain": {"lower": tree.domain.lower, "upper": tree.domain.upper}, "nodes": listed}


def compare(name, a, b):
    plain = [as_recipe_input(tree) for tree in (a, b)]
    cells, baseline = timed(lambda: [[u, v] for _, _, u, v in recipe.overlay(*plain)], warm=False)
    combined, ours = timed(lambda: obt.combine(a, b))
    (nodes, rows), unfiltered = timed(lambda: overlay([a, b], use_filter=False), warm=False)
    assert same_nodes(combined.node_arrays, nodes), f"{name}: the filter changes the tree"
    assert rows.tolist() == cells, f"{name}: the cells are not the recipe's"
    times = map(duration, (baseline, unfiltered, ours))
    row(name, combined.n_leaves, *times, f"{baseline / ours:.0f}x", f"{TARGET}x")


def refusal(trees):
    try:
        obt.to_tree(obt.Forest(trees))
    except obt.TooLargeError:
        return
    raise AssertionError("the leaf limit was not reached")


def run():
    header("trees", "leaves", "recipe", "without the filter", "combine", "ratio", "target")
    compare("dense-8d", *load_case("dense-8d")[:2])
    forest = cancer_trees("RandomForestLearner", num_trees=300)
    compare("breast cancer, two trees of a YDF forest", *forest[:2])
    pruned = [cancer_trees("CartLearner", random_seed=seed)[0] for seed in (1, 2)]
    compare("breast cancer, two pruned YDF trees", *pruned)

    header("forest", f"time to stop at {MAX_LEAVES:,} leaves")
    rng, cube = np.random.default_rng(0), unit_cube(40)
    for name, trees in {
        "40 stumps": [stump(cube, normal, 0.5) for normal in np.eye(40)],
        "300 YDF trees": forest,
        "20 dense trees in 8 features": [random_tree(rng, unit_cube(8), 5) for _ in range(20)],
    }.items():
        row(name, duration(timed(lambda trees=trees: refusal(trees), warm=False)[1]))
