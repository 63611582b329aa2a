"""Points with independent features: uniform numbers or Sobol nets, mapped feature by feature."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import scipy

from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.measures.measure import Sampler
from obliquetrees.statistics.measures.random_kernels import fill_nets, fill_uniform
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.tree import Tree

_NET_BITS, _NET_FEATURES = 14, 30  # in more features, Sobol points gain nothing
NET_SIZE = 2**_NET_BITS


class ProductSampler(Sampler):
    """Row f starts as `lower[f] + widths[f] * uniform`, and then passes through `quantiles[f]`."""

    def __init__(
        self,
        domain: Domain,
        trees: Sequence[Tree],
        seed: int,
        quantiles: Mapping[int, Callable[[np.ndarray], np.ndarray]],
    ) -> None:
        super().__init__(domain, trees, seed)
        self.uses_nets = False
        self._quantiles = {f: quantiles[f] for f in self.features.tolist() if f in quantiles}
        self._keys = np.random.SeedSequence(seed).generate_state(domain.n_features, np.uint64)
        self._lower, self._widths = domain.lower.copy(), domain.upper - domain.lower
        self._lower[list(quantiles)], self._widths[list(quantiles)] = 0.0, 1.0

    @property
    def allows_nets(self) -> bool:
        return 0 < len(self.features) <= _NET_FEATURES and not len(self.domain.constraints[1])

    def draw(self, first: int, count: int) -> Batch:
        domain = self.domain
        is_full = len(self.features) == domain.n_features
        columns = (np.empty if is_full else np.zeros)((domain.n_features, count))
        stream = columns, self.features, self._keys, first, self._lower, self._widths
        if self.uses_nets:
            fill_nets(*stream, _sobol_net(len(self.features)))
        else:
            fill_uniform(*stream)
        for feature, quantiles in self._quantiles.items():
            columns[feature] = quantiles(columns[feature])
        return Batch(columns, 2 * np.maximum(np.abs(domain.lower), np.abs(domain.upper)))


@cache
def _sobol_net(n_features: int) -> np.ndarray:
    points = (
        scipy.stats.qmc.Sobol(n_features, scramble=False).random_base2(_NET_BITS).T * NET_SIZE
    ).astype(int)
    digits = ((points >> bit & 1) << (_NET_BITS - 1 - bit) for bit in range(_NET_BITS))
    return np.ascontiguousarray(sum(digits), dtype=np.uint16)
