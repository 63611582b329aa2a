"""Pictures, drawn with Matplotlib. Each function takes `ax=` and returns it."""

from obliquetrees.plot.ensembles import compression, distance_matrix, embedding
from obliquetrees.plot.partitions import comparison, partition

__all__ = ["comparison", "compression", "distance_matrix", "embedding", "partition"]
