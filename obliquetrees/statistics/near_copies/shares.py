"""A product measure as the strata see it: the shares that splits leave, and the densities."""

from __future__ import annotations

import numpy as np
import scipy

from obliquetrees.geometry.domain import Domain
from obliquetrees.statistics.measures.marginals import Marginal
from obliquetrees.statistics.near_copies.state import FEATURE, Twins
from obliquetrees.trees.arrays import PLANE, ZERO_IS_MISSING

_ROUNDING = 1e-14  # of a share


def bare_features(domain: Domain) -> np.ndarray:
    """With these the strata assume nothing of the measure."""
    features = np.zeros(domain.n_features, FEATURE)
    features["lower"], features["upper"] = domain.lower, domain.upper
    return features


class Shares:
    """`marginals` is None for the uniform measure."""

    def __init__(self, domain: Domain, marginals: list[Marginal] | None, used: np.ndarray) -> None:
        self.features = features = bare_features(domain)
        if marginals is None:
            self._marginals = {f: _even_levels(domain, f) for f in domain.levels}
            features["is_uniform"] = [f not in domain.levels for f in range(len(features))]
            uniform = features["is_uniform"]
            features["density"][uniform] = 1 / (domain.upper - domain.lower)[uniform]
        else:
            self._marginals = {f: marginals[f] for f in used.tolist()}
        for feature, marginal in self._marginals.items():
            if feature not in domain.levels and not marginal.has_atoms:
                densities = self.density(feature, marginal.quantiles(np.linspace(0, 1, 257)))
                features["density"][feature] = densities[np.isfinite(densities)].max()

    def density(self, feature: int, values: np.ndarray) -> np.ndarray:
        if (marginal := self._marginals.get(feature)) is None:
            return self.features["density"][feature]
        total = marginal.masses_between(np.array([marginal.lower, marginal.upper]))
        return marginal.distribution.pdf(values) / total

    def to_values(self, points: np.ndarray) -> None:
        """Replace the shares of the features that are not uniform."""
        for feature, marginal in self._marginals.items():
            points[:, feature] = marginal.quantiles(points[:, feature])

    def prepare(self, twins: Twins) -> None:
        """Fill in the runs, never too narrow, and drop the rules for values that do not occur."""
        nodes, splits = twins.nodes, np.flatnonzero(np.diff(twins.nodes.start))
        is_continuous = self.features["density"][nodes.features[nodes.start[splits]]] > 0
        nodes.missing[splits[is_continuous | (nodes.missing[splits] < ZERO_IS_MISSING)]] = 0
        nodes.fills[:] = 0.0
        chosen = np.flatnonzero(
            (np.diff(nodes.start) == 1) & (nodes.kind == PLANE) & (nodes.missing == 0)
        )
        chosen = chosen[np.argsort(nodes.features[nodes.start[chosen]], kind="stable")]
        features, firsts = np.unique(nodes.features[nodes.start[chosen]], return_index=True)
        for feature, own in zip(features.tolist(), np.split(chosen, firsts[1:]), strict=False):
            weights = nodes.weights[nodes.start[own]]
            with np.errstate(over="ignore"):
                edges = nodes.threshold[own] / weights
            # The low side is `x <= edge` for a positive weight, and `x < edge` for a negative.
            least = np.where(weights == 1, edges, np.nextafter(edges, -np.inf))
            most = np.where(weights == -1, least, edges)
            low_side = (weights < 0).astype(int)
            twins.runs[own, low_side, 1] = self._below(feature, most, _ROUNDING)
            twins.runs[own, 1 - low_side, 0] = self._below(feature, least, -_ROUNDING)

    def _below(self, feature: int, edges: np.ndarray, rounding: float) -> np.ndarray:
        lower, upper, density = self.features[["lower", "upper", "density"]][feature]
        marginal = self._marginals.get(feature)
        if marginal is None:
            shares = (np.clip(edges, lower, upper) - lower) * density
        else:
            distinct, places = np.unique(np.clip(edges, lower, upper), return_inverse=True)
            start = lower if density else np.nextafter(lower, -np.inf)
            below = np.cumsum(marginal.masses_between(np.r_[start, distinct, upper]))
            shares = below[places] / below[-1]
        return np.select([edges < lower, edges > upper], [0, 1], shares + rounding * (density > 0))


def _even_levels(domain: Domain, feature: int) -> Marginal:
    reach = 1 + 2 * max(abs(domain.lower[feature]), abs(domain.upper[feature]))
    return Marginal(scipy.stats.uniform(-reach, 2 * reach), domain, feature)
