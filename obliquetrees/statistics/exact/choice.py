"""Which exact integrator serves a problem."""

from __future__ import annotations

from obliquetrees.statistics.budget import NotExactError, Work
from obliquetrees.statistics.exact.axis_aligned import BoxDescent
from obliquetrees.statistics.exact.cdd import CombinedTree
from obliquetrees.statistics.exact.integrator import Integrator
from obliquetrees.statistics.exact.overlay.integrator import Overlay
from obliquetrees.statistics.exact.ranks import has_float_cuts, level_set_features
from obliquetrees.statistics.exact.wavelets.sums import WaveletSums, suits_wavelets
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.sums import Problem


def exact_integrator(problem: Problem, options: Options, work: Work) -> Integrator:
    domain, trees = problem.domain, problem.trees
    marginals = options.measure.marginals(domain)
    if problem.has_functions:
        raise NotExactError("a leaf that is a function has no exact method")
    if options.method == "cdd":
        if marginals:
            raise NotExactError(
                'method="cdd" finds volumes, so it cannot take an Independent measure'
            )
        return CombinedTree(domain, trees, options, work)
    integrator: Integrator
    integrator = overlay = Overlay(domain, trees, options, marginals, work)
    if has_float_cuts(domain, trees, marginals is None):
        if not any(map(level_set_features, trees)):
            integrator = BoxDescent(overlay, options)
        if suits_wavelets(trees):
            integrator.wavelets = WaveletSums(trees, marginals, options, work)
    return integrator
