"""A measure that a user's function draws from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from obliquetrees.errors import InputError
from obliquetrees.geometry.domain import Domain
from obliquetrees.runtime.checks import brief
from obliquetrees.statistics.measures.measure import Measure, Sampler
from obliquetrees.trees.evaluation import Batch
from obliquetrees.trees.model import check_points
from obliquetrees.trees.tree import Tree


class Sampled(Measure):
    """A measure that is known only through `draw(rng, n)`, which returns `n` independent points.

    Parameters
    ----------
    draw : callable
        Points outside the domain's box count too. Points that break its linear constraints do not.

    Examples
    --------
    >>> root = obt.Split(obt.Hyperplane([1], 0.5), obt.Leaf(0), obt.Leaf(1))
    >>> measure = obt.Sampled(lambda rng, n: rng.beta(2, 1, size=(n, 1)))
    >>> mean = obt.mean(obt.Tree(obt.Domain([0], [1]), root), measure=measure)
    >>> mean.method, abs(mean - 0.75) < 4 * mean.stderr
    ('montecarlo', True)
    """

    def __init__(self, draw: Callable[[np.random.Generator, int], Any]) -> None:
        if not callable(draw):
            raise InputError(f"draw must be a function of (rng, n), not {brief(draw)}")
        self.draw = draw

    def sampler(self, domain: Domain, trees: Sequence[Tree], seed: int) -> Sampler:
        sampler = _CallingSampler(domain, trees, seed)
        sampler.function = self.draw
        return sampler

    def __repr__(self) -> str:
        return f"Sampled({getattr(self.draw, '__name__', 'draw')})"


class _CallingSampler(Sampler):
    is_serial = True
    function: Callable[[np.random.Generator, int], Any]

    def draw(self, first: int, count: int) -> Batch:
        points = self.domain.encode(self.function(self.rng(first), count))
        if len(points) != count:
            raise InputError(f"draw was asked for {count} points, but returned {len(points)}")
        check_points(self.domain, self.trees, points)
        return Batch.of(points)
