"""The few trees whose weighted sum, after its links, comes closest to a `LinkedModel`.

To first order, a change of weights changes the model by a sum of trees, each times the slope of
its link. So `best_subsets` can choose among those products, on a sample of points. Gauss-Newton
steps then fit the chosen weights and the intercepts to the model itself.
"""

from __future__ import annotations

import numpy as np

from obliquetrees.analysis.subsets import Subset, best_subsets
from obliquetrees.statistics.options import Options
from obliquetrees.trees.evaluation import predictions
from obliquetrees.trees.forest import Forest
from obliquetrees.trees.linked import LinkedModel
from obliquetrees.trees.links import Link
from obliquetrees.trees.model import Model
from obliquetrees.trees.terms import LinkedTerm, Terms

_MOST_POINTS, _FEWEST_POINTS = 2**14, 2**9
_VALUES = 2**24  # of all trees at all points
_WIDE, _NARROW = 0.5, 1e-5  # steps for slopes, in standard deviations of the scores
_STEPS, _HALVINGS, _LEAST_GAIN = 12, 6, 1e-3


class LinkedFit:
    """A model at points. Its parameters are each tree's weight, and then each intercept."""

    def __init__(self, model: Model, options: Options) -> None:
        terms, self.outputs = model.terms(), model.outputs
        plain = LinkedTerm(terms._replace(linked=()), Link("identity"), np.eye(model.n_outputs))
        self.parts, self.trees = (plain, *terms.linked), terms.all_trees
        sums = [part.scores for part in self.parts]
        blocks = [one.weights for one in sums] + [one.intercept for one in sums]
        self.whole = np.concatenate(blocks)
        self.owners = np.repeat(np.arange(len(blocks)) % len(sums), list(map(len, blocks)))
        self.intercepts = np.arange(len(self.trees), len(self.whole))
        points, masses = _points(model, options)
        self.roots = np.sqrt(masses)[:, None]
        # What each parameter multiplies, as (points, scores).
        self.values = [predictions(tree.terms(), points, 1) for tree in self.trees]
        units = (unit for one in sums for unit in np.eye(len(one.intercept)))
        self.values += [np.broadcast_to(unit, (len(points), len(unit))) for unit in units]
        scores = self._scores(self.whole)
        self.spreads = [own.std(axis=0).max() or 1.0 for own in scores]
        self.target = self._after_links(scores)

    def subsets(self, largest: int) -> list[Subset]:
        """One of each size, each no worse than the last."""
        chosen, least = list[Subset](), np.inf
        for fits in zip(self._fits(largest, True), self._fits(largest, False), strict=True):
            subset, error = min(fits, key=lambda fit: fit[1])
            chosen.append(subset if error < least or not chosen else chosen[-1])
            least = min(least, error)
        if largest == len(self.trees):
            chosen[-1] = Subset(np.arange(largest), *np.split(self.whole, [largest]))
        return chosen

    def _fits(self, largest: int, averages: bool) -> list[tuple[Subset, float]]:
        """A subset of each size with its squared error.

        Few trees are far from the model, where its slopes at each point mislead. Their `averages`
        over all points then choose better.
        """
        count, fits, last = len(self.trees), [], None
        slopes = self._slopes(self.whole, np.arange(len(self.whole)), _WIDE, averages)
        of_trees, of_intercepts = slopes[:count], slopes[count:]
        shifts = np.linalg.lstsq(of_intercepts.T, of_trees.T, rcond=1e-10)[0]
        of_trees -= shifts.T @ of_intercepts
        for subset in best_subsets(of_trees @ of_trees.T, self.whole[:count], largest):
            if subset is not last:
                last, start = subset, np.zeros(len(self.whole))
                start[subset.members] = subset.weights
                start[count:] = self.whole[count:] + shifts @ (self.whole - start)[:count]
                fitted, error = self._fitted(start, np.append(subset.members, self.intercepts))
                refitted = Subset(subset.members, fitted[subset.members], fitted[count:])
            fits.append((refitted, error))
        return fits

    def model(self, subset: Subset) -> Model:
        """That of these trees. A link that keeps none is a constant."""
        linked, constant = [], np.zeros(self.outputs.width)
        for index, part in enumerate(self.parts):
            own = self.owners[subset.members] == index
            trees = tuple(self.trees[member] for member in subset.members[own])
            intercept = subset.intercepts[self.owners[self.intercepts] == index]
            scores = Terms(trees, subset.weights[own], intercept)
            if not index:
                plain = scores
            elif scores.trees:
                linked.append(part._replace(scores=scores))
            else:
                constant += part.link.apply(intercept) @ part.matrix
        terms = Terms(plain.trees, plain.weights, plain.intercept + constant, tuple(linked))
        return LinkedModel(terms, self.outputs) if linked else Forest(*terms[:3])

    def _scores(self, parameters: np.ndarray) -> list[np.ndarray]:
        scores = [np.zeros((len(self.roots), len(part.matrix))) for part in self.parts]
        for index in np.flatnonzero(parameters):
            scores[self.owners[index]] += parameters[index] * self.values[index]
        return scores

    def _after_link(self, part: int, scores: np.ndarray) -> np.ndarray:
        _, link, matrix = self.parts[part]
        return self.roots * (link.apply(scores.T).T @ matrix)

    def _after_links(self, scores: list[np.ndarray]) -> np.ndarray:
        return np.sum([self._after_link(*pair) for pair in enumerate(scores)], axis=0).ravel()

    def _slopes(
        self, parameters: np.ndarray, chosen: np.ndarray, step: float, averages: bool = False
    ) -> np.ndarray:
        """A row for each chosen parameter: the derivative of every output at every point."""
        of_links = []
        for part, scores in enumerate(self._scores(parameters)):
            size = step * self.spreads[part]
            rises = [
                self._after_link(part, scores + move) - self._after_link(part, scores - move)
                for move in size * np.eye(scores.shape[1])
            ]
            own, roots = np.stack(rises, axis=1) / (2 * size), self.roots[:, :, None]
            of_links.append(roots * (roots * own).sum(axis=0) if averages else own)
        result = np.empty((len(chosen), len(self.target)))
        for row, one in zip(result, chosen, strict=True):
            row[:] = np.einsum("ps,pso->po", self.values[one], of_links[self.owners[one]]).ravel()
        return result

    def _residual(self, parameters: np.ndarray) -> tuple[np.ndarray, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            residual = self.target - self._after_links(self._scores(parameters))
            return residual, float(np.nan_to_num(residual @ residual, nan=np.inf, posinf=np.inf))

    def _fitted(self, parameters: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float]:
        residual, error = self._residual(parameters)
        for _ in range(_STEPS * (error < np.inf)):
            slopes, move = self._slopes(parameters, free, _NARROW), np.zeros(len(parameters))
            norms = np.linalg.norm(slopes, axis=1)
            slopes /= (norms := np.where(norms > 0, norms, 1.0))[:, None]
            move[free] = np.linalg.lstsq(slopes @ slopes.T, slopes @ residual, 1e-10)[0] / norms
            before = error
            for share in 0.5 ** np.arange(_HALVINGS):
                if (tried := self._residual(parameters + share * move))[1] < error:
                    parameters, (residual, error) = parameters + share * move, tried
                    break
            if error >= (1 - _LEAST_GAIN) * before:
                break
        return parameters, error


def _points(model: Model, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """Points and their masses: a finite measure's own if they are few, and else draws."""
    trees = model.terms().all_trees
    affordable = max(_VALUES // (len(trees) * model.n_outputs), _FEWEST_POINTS)
    count = min(options.samples or _MOST_POINTS, _MOST_POINTS, affordable)
    sampler = options.measure.sampler(model.domain, trees, options.seed)
    if options.measure.is_finite and len(sampler.rows) <= count:
        return sampler.rows, sampler.masses
    return sampler.batch(0, count).columns.T, np.full(count, 1 / count)
