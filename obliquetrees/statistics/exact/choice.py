"""Which exact integrator serves a problem."""

from __future__ import annotations

import math

from obliquetrees.statistics.budget import AUTO_WORK, NotExactError
from obliquetrees.statistics.exact.axis_aligned import BoxDescent, descends
from obliquetrees.statistics.exact.cdd import CombinedTree
from obliquetrees.statistics.exact.integrator import Integrator
from obliquetrees.statistics.exact.overlay.integrator import Overlay
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import Problem


def exact_integrator(problem: Problem, options: Options) -> Integrator:
    domain, trees = problem.domain, problem.trees
    marginals = options.measure.marginals(domain)
    if problem.has_functions:
        raise NotExactError("a leaf that is a function has no exact method")
    if options.method == "cdd":
        if marginals:
            raise NotExactError(
                'method="cdd" finds volumes, so it cannot take an Independent measure'
            )
        return CombinedTree(domain, trees, options)
    integrator: Integrator
    integrator = overlay = Overlay(domain, trees, options, marginals)
    if descends(domain, trees, marginals is None):
        integrator = BoxDescent(overlay, options)
    integrator.budget = AUTO_WORK if options.method == "auto" else math.inf
    return integrator
