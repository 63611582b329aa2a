"""Where near copies differ: the regions in which a tree and its twin reach unlike leaves."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from obliquetrees.runtime.threads import map_in_order
from obliquetrees.statistics.exact.cells import cell_values
from obliquetrees.statistics.montecarlo.keyed import Keyed, grouped, merged
from obliquetrees.statistics.montecarlo.points import Span
from obliquetrees.statistics.near_copies.estimation import NearCopies
from obliquetrees.statistics.near_copies.parts import Hits, StrataPart
from obliquetrees.statistics.options import Options
from obliquetrees.statistics.results import Result
from obliquetrees.statistics.sums import Sum

_MORE_DRAWS, _MOST_WORK = 4, 10**9  # a region gets only some of the draws that serve the total
_DRAWS_TO_CHOOSE = 2**16
_MOST_SHARED = 0.01  # of a region's contribution may lie in those chosen before it
_MASS, _SQUARE, _VALUES = range(3)  # the quantities in a table of totals
_KEY = 2**32  # a region's key holds its two nodes


class Regions(NamedTuple):
    members: np.ndarray  # (regions, 2) numbers of trees, or `NO_TWIN`
    leaves: np.ndarray  # likewise their leaf rows
    probability: Result
    contribution: Result  # its errors are not centred, as in the share of a sum
    values: np.ndarray  # (regions, 2, outputs): the mean of each model
    values_stderr: np.ndarray


def all_regions(found: NearCopies, each: Sequence[Sum], options: Options) -> Regions:
    """Those that fresh draws reach. `each` holds the two models."""
    return _regions(found, *_measured(found, each, options))


def largest_regions(
    found: NearCopies, each: Sequence[Sum], count: int, options: Options
) -> Regions:
    """A few that hardly meet. They are measured on other draws than those that chose them."""
    chosen = _chosen(found, count)
    keys, totals = _measured(found, each, options)
    kept = np.isin(keys, chosen)
    return _regions(found, keys[kept], totals[kept])


def _memberships(hits: Hits) -> tuple[np.ndarray, np.ndarray]:
    """For each region that each draw lies in, its key and the draw's position."""
    pairs, draws = np.nonzero(hits.is_apart)
    first, second = hits.nodes[pairs, :, draws].T.astype(np.int64)
    return first * _KEY + second, draws


def _totals(part: StrataPart, each: Sequence[Sum], span: Span) -> list[Keyed]:
    """For each quantity q and weight w, the sums of `w q`, `(w q)^2` and `w^2 q`, side by side."""
    integrand, totals = part.setting.integrand, []
    trees, width = integrand.problem.trees, integrand.problem.outputs[0].width
    for hits in part.hits(span):
        weights, (keys, draws) = hits.cells.masses, _memberships(hits)
        values = (cell_values(trees, hits.cells, one, width)[0] for one in each)
        terms = weights * np.vstack(
            [np.ones_like(weights), integrand.of_cells(hits.cells), *values]
        )
        totals.append(grouped(keys, np.vstack([terms, terms**2, terms * weights]).T[draws]))
    return totals


def _measured(found: NearCopies, each: Sequence[Sum], options: Options) -> Keyed:
    """Keys, and their totals as (keys, 3, quantities), with weights that add up to masses."""
    size = _VALUES + 2 * found.parts[0].setting.integrand.problem.outputs[0].width
    parts = [nothing := (np.zeros(0, np.int64), np.zeros((0, 3 * size)))]
    for part in found.strata_parts:
        growth = np.clip(_MOST_WORK / part.work, 1, _MORE_DRAWS)
        count = min(int(growth * part.count), options.samples or sys.maxsize)
        fresh = part.spans(part.count, part.count + count)
        spans = map_in_order(partial(_totals, part, each), fresh, options.threads)
        keys, totals = merged([nothing, *(one for own in spans for one in own)])
        totals /= np.repeat([count, count**2, count**2], size)
        totals[:, size + _MASS] -= totals[:, _MASS] ** 2 / count  # to its variance
        parts.append((keys, totals))
    keys, totals = merged(parts)
    has_mass = totals[:, _MASS] > 0
    return keys[has_mass], totals[has_mass].reshape(-1, 3, size)


def _earlier_hits(part: StrataPart) -> Iterator[tuple[Hits, np.ndarray]]:
    """Draws that measure no region, each with its term of the squared distance."""
    count = min(part.count, _DRAWS_TO_CHOOSE)
    for span in part.spans(0, count):
        for hits in part.hits(span):
            yield hits, hits.cells.masses * part.setting.integrand.of_cells(hits.cells) / count


def _chosen(found: NearCopies, count: int) -> list[int]:
    """Keys, greedily. Trees with a split in common have many regions in one slab."""
    entries, size = [(np.zeros(0, np.int64), np.zeros(0, int), np.zeros(0))], 0
    for part in found.strata_parts:
        for hits, terms in _earlier_hits(part):
            keys, draws = _memberships(hits)
            entries.append((keys, size + draws, terms[draws]))
            size += len(terms)
    keys, draws, terms = map(np.concatenate, zip(*entries, strict=True))
    keys, places = np.unique(keys, return_inverse=True)
    table = scipy.sparse.csr_array((terms, (places, draws)), (len(keys), size))
    gains, is_taken, chosen = table.sum(axis=1), np.zeros(size), list[int]()
    while len(chosen) < count:
        is_free = table @ is_taken < _MOST_SHARED * gains
        if not is_free.any():
            break
        best = int((gains * is_free).argmax())
        is_taken[table.indices[table.indptr[best] : table.indptr[best + 1]]] = 1.0
        chosen.append(keys[best])
    return chosen


def _regions(found: NearCopies, keys: np.ndarray, totals: np.ndarray) -> Regions:
    pairs, nodes = found.parts[0].setting.pairs, np.column_stack(np.divmod(keys, _KEY))
    members = pairs.members[pairs.twins.roots[:, 0].searchsorted(nodes[:, 0], "right") - 1]
    sums, squares, products = totals.swapaxes(0, 1)
    masses, contributions = (
        Result(sums[:, i], np.sqrt(np.maximum(squares[:, i], 0.0)), False, "montecarlo")
        for i in (_MASS, _SQUARE)
    )
    mass, scatter = sums[:, :1], products[:, :1]
    means = sums[:, _VALUES:] / mass
    variances = squares[:, _VALUES:] - 2 * means * products[:, _VALUES:] + means**2 * scatter
    spread = np.ptp(means, axis=0) if len(means) else 0.0
    unseen = np.minimum(1.5 * scatter / mass**2, 0.5) * spread
    errors = np.maximum(np.sqrt(np.maximum(variances, 0.0)) / mass, unseen)
    values = (np.stack(np.hsplit(own, 2), axis=1) for own in (means, errors))
    return Regions(members, pairs.leaf_rows[nodes].astype(int), masses, contributions, *values)
