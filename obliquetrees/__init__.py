"""Exact distances, correlations and algebra for oblique decision trees.

Names load on first use, so importing the package and `--help` cost almost nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from obliquetrees import plot
    from obliquetrees.algebra.affine import affine_combination, to_tree
    from obliquetrees.algebra.combination import combine
    from obliquetrees.algebra.neighbours import adjacency
    from obliquetrees.algebra.restriction import restrict
    from obliquetrees.algebra.simplification import simplify
    from obliquetrees.analysis.clustering import cluster
    from obliquetrees.analysis.compression import compress
    from obliquetrees.analysis.embedding import embed
    from obliquetrees.analysis.regions import differences
    from obliquetrees.errors import (
        DomainError,
        FormatError,
        InputError,
        MissingExtraError,
        ObliqueTreesError,
        ObliqueTreesWarning,
        OutputError,
        SolverError,
        TooLargeError,
        UnboundedError,
        UnsupportedModelError,
    )
    from obliquetrees.estimate import Estimate, EstimateArray
    from obliquetrees.geometry.domain import Domain
    from obliquetrees.geometry.hyperplane import Hyperplane
    from obliquetrees.geometry.polytope import Polytope
    from obliquetrees.geometry.relations import Relation, classify
    from obliquetrees.io.files import load, save
    from obliquetrees.io.learners import from_model
    from obliquetrees.statistics.matrices import pairwise
    from obliquetrees.statistics.measures import Empirical, Independent, Sampled, Uniform
    from obliquetrees.statistics.summaries import (
        correlation,
        covariance,
        covariance_matrix,
        disagreement,
        distance,
        inner,
        mean,
        norm,
        variance,
    )
    from obliquetrees.trees.forest import Forest
    from obliquetrees.trees.nodes import CategorySet, Leaf, Split
    from obliquetrees.trees.tree import Tree

_NAMES_BY_MODULE = {
    "errors": [
        "DomainError",
        "FormatError",
        "InputError",
        "MissingExtraError",
        "ObliqueTreesError",
        "ObliqueTreesWarning",
        "OutputError",
        "SolverError",
        "TooLargeError",
        "UnboundedError",
        "UnsupportedModelError",
    ],
    "estimate": ["Estimate", "EstimateArray"],
    "geometry.domain": ["Domain"],
    "geometry.hyperplane": ["Hyperplane"],
    "geometry.polytope": ["Polytope"],
    "geometry.relations": ["Relation", "classify"],
    "trees.nodes": ["CategorySet", "Leaf", "Split"],
    "trees.tree": ["Tree"],
    "trees.forest": ["Forest"],
    "algebra.restriction": ["restrict"],
    "algebra.combination": ["combine"],
    "algebra.affine": ["affine_combination", "to_tree"],
    "algebra.simplification": ["simplify"],
    "algebra.neighbours": ["adjacency"],
    "statistics.measures": ["Empirical", "Independent", "Sampled", "Uniform"],
    "statistics.summaries": [
        "correlation",
        "covariance",
        "covariance_matrix",
        "disagreement",
        "distance",
        "inner",
        "mean",
        "norm",
        "variance",
    ],
    "statistics.matrices": ["pairwise"],
    "analysis.regions": ["differences"],
    "analysis.embedding": ["embed"],
    "analysis.clustering": ["cluster"],
    "analysis.compression": ["compress"],
    "io.files": ["load", "save"],
    "io.learners": ["from_model"],
}

__all__ = [
    "CategorySet",
    "Domain",
    "DomainError",
    "Empirical",
    "Estimate",
    "EstimateArray",
    "Forest",
    "FormatError",
    "Hyperplane",
    "Independent",
    "InputError",
    "Leaf",
    "MissingExtraError",
    "ObliqueTreesError",
    "ObliqueTreesWarning",
    "OutputError",
    "Polytope",
    "Relation",
    "Sampled",
    "SolverError",
    "Split",
    "TooLargeError",
    "Tree",
    "UnboundedError",
    "Uniform",
    "UnsupportedModelError",
    "adjacency",
    "affine_combination",
    "classify",
    "cluster",
    "combine",
    "compress",
    "correlation",
    "covariance",
    "covariance_matrix",
    "differences",
    "disagreement",
    "distance",
    "embed",
    "from_model",
    "inner",
    "load",
    "mean",
    "norm",
    "pairwise",
    "plot",
    "restrict",
    "save",
    "simplify",
    "to_tree",
    "variance",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> object:
        if name == "plot":
            return _import_module("obliquetrees.plot")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(_import_module(f"obliquetrees.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'obliquetrees' has no attribute {name!r}")
