"""Pictures, drawn with Matplotlib. Each function takes `ax=` and returns it."""

from obliquetrees.plot.diagrams import tree
from obliquetrees.plot.ensembles import compression, distance_matrix, embedding
from obliquetrees.plot.indices import sensitivity
from obliquetrees.plot.partitions import comparison, partition
from obliquetrees.plot.polytopes import polytope

__all__ = [
    "comparison",
    "compression",
    "distance_matrix",
    "embedding",
    "partition",
    "polytope",
    "sensitivity",
    "tree",
]
