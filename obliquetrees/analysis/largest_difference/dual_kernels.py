"""The compiled steps of dual decomposition. `dual_decomposition` has the mathematics."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from obliquetrees.analysis.largest_difference.cell_kernels import (
    Scratch,
    append_path,
    holds,
    intersect,
)
from obliquetrees.analysis.largest_difference.states import NONE, Space, Trees
from obliquetrees.runtime.compiler import inlined, kernel, large_kernel

_LEAST_SHARE = 1e-13  # below it, differences of running sums are noise
_LEAST_WEIGHT = 1e-100


class Graph(NamedTuple):
    """An edge joins a variable to a group. A bin is a run of states that it cannot tell apart.

    An entry says which bins of an edge one cell of the group holds. A cell with no entry holds
    all. Each `*_start` has the first of these for each owner, and then their number.
    """

    state_start: np.ndarray  # of each variable
    edge_start: np.ndarray  # of each variable
    cell_start: np.ndarray  # of each group
    groups: np.ndarray  # of each edge
    bin_start: np.ndarray  # of each edge
    bins: np.ndarray  # the first state and the end of each
    entry_start: np.ndarray  # of each edge
    cells: np.ndarray  # of each entry
    member_start: np.ndarray  # of each entry
    members: np.ndarray  # bins


class Valuation(NamedTuple):
    """What some prices imply."""

    worths: np.ndarray  # each cell's value, plus its best price on each edge
    edge_prices: np.ndarray  # the best price of each edge
    entry_prices: np.ndarray  # and of each entry
    is_open: np.ndarray  # whether a bin has an allowed state


@large_kernel
def list_runs(
    space: Space, trees: Trees, scratch: Scratch, cells: np.ndarray, runs: np.ndarray
) -> int:
    """Write each run of states that a cell holds as (cell, first, end). Return how many there are.

    It stops before the first cell that finds no room.
    """
    count = 0
    for cell in range(len(cells)):
        length = append_path(trees, cells[cell, 0], scratch.path, 0)
        length = append_path(trees, cells[cell, 1], scratch.path, length)
        intersect(space, scratch, length)
        before = count
        for index in range(length):
            hull = scratch.hulls[scratch.path[index].variable]
            if hull.table != NONE:
                continue
            hull.table, has_table = 0, False  # marks it as written
            for other in range(index, length):
                literal = scratch.path[other]
                has_table |= literal.variable == hull.variable and literal.table != NONE
            gap, first, last_end = space.whole[hull.variable].end, hull.first + 0, NONE
            while first <= gap:
                if first >= hull.end:
                    first, end, is_held = gap, gap + 1, hull.missing
                else:
                    end, is_held = first + 1 if has_table else hull.end, True
                    for other in range(index, length if has_table else 0):
                        literal = scratch.path[other]
                        is_held &= literal.variable != hull.variable or holds(space, literal, first)
                if is_held:
                    count += first != last_end
                    if count > len(runs):
                        return before
                    runs[count - 1, 0], runs[count - 1, 2] = cell, end
                    runs[count - 1, 1] = first if first != last_end else runs[count - 1, 1]
                    last_end = end
                first = end
    return count


@kernel
def appraise(
    graph: Graph, prices: np.ndarray, alive: np.ndarray, allowed: np.ndarray, valuation: Valuation
) -> float:
    """Add prices to `worths`, and return what the variables add to the bound.

    It drops the cells with no allowed state, and the states that a group has no cell for.
    """
    worths, edge_prices, entry_prices, is_open = valuation
    n_groups, total = len(graph.cell_start) - 1, 0.0
    running, is_held = np.empty(len(allowed) + 1), np.empty(len(prices), np.bool_)
    n_alive, shared = np.empty(n_groups, np.int64), np.empty(n_groups)
    for group in range(n_groups):
        n_alive[group], shared[group] = 0, 0.0
        for cell in range(graph.cell_start[group], graph.cell_start[group + 1]):
            n_alive[group] += alive[cell]
    for variable in range(len(graph.state_start) - 1):
        first, end = graph.state_start[variable], graph.state_start[variable + 1]
        edges = range(graph.edge_start[variable], graph.edge_start[variable + 1])
        running[first] = 0.0
        for state in range(first, end):
            running[state + 1] = running[state] + allowed[state]
        for edge in edges:
            group, top, n_entries = graph.groups[edge], -np.inf, 0
            for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                is_open[bin] = running[graph.bins[bin, 1]] > running[graph.bins[bin, 0]]
                is_held[bin] = False
                top = max(top, prices[bin]) if is_open[bin] else top
            edge_prices[edge] = top
            shared[group] += top
            for entry in range(graph.entry_start[edge], graph.entry_start[edge + 1]):
                cell, best = graph.cells[entry], -np.inf
                if alive[cell]:
                    for member in range(graph.member_start[entry], graph.member_start[entry + 1]):
                        bin = graph.members[member]
                        best, is_held[bin] = max(best, prices[bin]) if is_open[bin] else best, True
                    entry_prices[entry], alive[cell] = best, best > -np.inf
                    worths[cell] += best - top
                    n_entries += alive[cell]
                    n_alive[group] -= not alive[cell]
            for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                if n_entries == n_alive[group] and is_open[bin] and not is_held[bin]:
                    for state in range(graph.bins[bin, 0], graph.bins[bin, 1]):
                        allowed[state] = False
        for state in range(first, end + 1):
            running[state] = 0.0
        for edge in edges:
            for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                running[graph.bins[bin, 0]] -= prices[bin]
                running[graph.bins[bin, 1]] += prices[bin]
        level, best = 0.0, -np.inf
        for state in range(first, end):
            level += running[state]
            best = max(best, level) if allowed[state] else best
        total += best
    for group in range(n_groups):
        for cell in range(graph.cell_start[group], graph.cell_start[group + 1]):
            worths[cell] = worths[cell] + shared[group] if alive[cell] else -np.inf
    return total


@kernel
def balance(
    graph: Graph,
    valuation: Valuation,
    temperatures: np.ndarray,
    allowed: np.ndarray,
    sweeps: int,
    prices: np.ndarray,
    weights: np.ndarray,
    shares: np.ndarray,
    disputes: np.ndarray,
) -> None:
    """Change the prices until the groups agree on the share of each state, a variable at a time.

    `weights` has the exponentials of the cells' worths, and becomes their shares. The sweeps
    multiply, and only their start and end take exponentials and logarithms.
    """
    n_bins, n_entries = len(prices), len(graph.cells)
    bases, scales, demands = np.empty(n_bins), np.empty(n_bins), np.empty(n_bins)
    kernels, masses = np.empty(len(graph.members)), np.empty(n_entries)
    edge_masses, running = np.empty(len(graph.groups)), np.empty(len(allowed) + 1)
    live, live_start = np.empty(n_entries, np.uint32), np.empty(len(graph.groups) + 1, np.int64)
    count = 0
    for edge in range(len(graph.groups)):
        temperature = temperatures[graph.groups[edge]]
        live_start[edge], edge_masses[edge] = count, 0.0
        if temperature > 0.0:
            for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                excess = (prices[bin] - valuation.edge_prices[edge]) / temperature
                bases[bin], scales[bin] = _exp(excess) if valuation.is_open[bin] else 0.0, 1.0
                edge_masses[edge] += bases[bin]
            for entry in range(graph.entry_start[edge], graph.entry_start[edge + 1]):
                if weights[graph.cells[entry]] > 0.0:
                    live[count], masses[entry], count = entry, 0.0, count + 1
                    for member in range(graph.member_start[entry], graph.member_start[entry + 1]):
                        bin = graph.members[member]
                        excess = (prices[bin] - valuation.entry_prices[entry]) / temperature
                        kernels[member] = _exp(excess) if valuation.is_open[bin] else 0.0
                        masses[entry] += kernels[member]
                    weights[graph.cells[entry]] *= masses[entry] / edge_masses[edge]
    live_start[len(graph.groups)] = count
    logarithms, parts = np.empty(n_bins), np.empty(n_entries)
    for bin in range(n_bins):
        logarithms[bin] = 0.0
    for _ in range(sweeps):
        for variable in range(len(graph.state_start) - 1):
            first, end = graph.state_start[variable], graph.state_start[variable + 1]
            edges, warmth = range(graph.edge_start[variable], graph.edge_start[variable + 1]), 0.0
            for state in range(first, end + 1):
                running[state] = 0.0
            for edge in edges:  # what each group would ask of each bin, without this edge's prices
                group = graph.groups[edge]
                temperature, rest = temperatures[group], 0.0
                if temperature == 0.0:
                    continue
                warmth += temperature
                for index in range(live_start[edge], live_start[edge + 1]):
                    entry = live[index]
                    parts[entry] = weights[graph.cells[entry]] / masses[entry]
                    weights[graph.cells[entry]] = 0.0
                for cell in range(graph.cell_start[group], graph.cell_start[group + 1]):
                    rest += weights[cell]
                rest /= edge_masses[edge]
                for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                    demands[bin] = _LEAST_WEIGHT + rest * bases[bin]
                for index in range(live_start[edge], live_start[edge + 1]):
                    entry = live[index]
                    for member in range(graph.member_start[entry], graph.member_start[entry + 1]):
                        demands[graph.members[member]] += parts[entry] * kernels[member]
                for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                    if valuation.is_open[bin]:
                        wish = temperature * np.log(demands[bin]) - prices[bin]
                        running[graph.bins[bin, 0]] += wish
                        running[graph.bins[bin, 1]] -= wish
            _share_out(running, allowed, first, end, warmth, shares)
            disputes[variable] = 0.0
            for edge in edges:
                group = graph.groups[edge]
                if temperatures[group] == 0.0:
                    continue
                mass = 0.0
                for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1]):
                    logarithms[bin] = running[graph.bins[bin, 1]] - running[graph.bins[bin, 0]]
                    scales[bin] = max(logarithms[bin], _LEAST_SHARE) / demands[bin]
                    mass += bases[bin] * scales[bin]
                change, edge_masses[edge], dispute = mass / edge_masses[edge], mass, 0.0
                for cell in range(graph.cell_start[group], graph.cell_start[group + 1]):
                    weights[cell] *= change
                for index in range(live_start[edge], live_start[edge + 1]):
                    entry, mass, share = live[index], 0.0, 0.0
                    for member in range(graph.member_start[entry], graph.member_start[entry + 1]):
                        mass += kernels[member] * scales[graph.members[member]]
                        share += logarithms[graph.members[member]]
                    masses[entry], weights[graph.cells[entry]] = mass, parts[entry] * mass
                    dispute += parts[entry] * mass * (1.0 - share)
                disputes[variable] += temperatures[group] * dispute
    for edge in range(len(graph.groups)):
        temperature, top = temperatures[graph.groups[edge]], -np.inf
        for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1] if temperature else 0):
            if valuation.is_open[bin]:
                prices[bin] += temperature * np.log(scales[bin])
                top = max(top, prices[bin])
        for bin in range(graph.bin_start[edge], graph.bin_start[edge + 1] if temperature else 0):
            prices[bin] = prices[bin] - top if valuation.is_open[bin] else 0.0


@inlined
def _exp(exponent: float) -> float:
    return 1.0 if exponent == 0.0 else 0.0 if exponent < -230.0 else np.exp(exponent)


@inlined
def _share_out(
    running: np.ndarray,
    allowed: np.ndarray,
    first: int,
    end: int,
    warmth: float,
    shares: np.ndarray,
) -> None:
    """From the steps of the summed wishes, find the states' shares and then their running sum."""
    level, best, total = 0.0, -np.inf, 0.0
    for state in range(first, end):
        level += running[state]
        shares[state] = level if allowed[state] else -np.inf
        best = max(best, shares[state])
    for state in range(first, end):
        shares[state] = _exp((shares[state] - best) / warmth) if warmth else 1.0 * allowed[state]
        total += shares[state]
    running[first] = 0.0
    for state in range(first, end):
        shares[state] /= total
        running[state + 1] = running[state] + shares[state]
