"""The wear that an inspection finds in the long run: one step on from the states run from."""

import numpy as np

from maintopt.arrays import Flag, Floats, Integers
from maintopt.condition.chain import solve_chain
from maintopt.condition.lattice import Axis, Scheme, lay_out, nodes_before, stays_below
from maintopt.condition.machine import TALLY_SIZE, Machine
from maintopt.jit import kernel
from maintopt.stochastic.copula import copula_table
from maintopt.stochastic.gamma import gamma_cdfs

_BANDS = 20


def band_edges(scheme: Scheme) -> Floats:
    """The upper edge of each band but the failed one, as a share of the failure level."""
    if scheme.midpoint:
        return np.arange(scheme.cells[0] + 1.0) / scheme.cells[0]
    return np.arange(1.0, _BANDS + 1) / _BANDS


def found_wear(machine: Machine, scheme: Scheme, policy: Floats, halt: Flag) -> Floats:
    """[band of the first, band of the second]: Ma et al. 2021, eq. 10."""
    starts = solve_chain(machine, scheme._replace(panels=0.0), policy, np.zeros(TALLY_SIZE), halt)
    cdf = _joint_cdf(machine, scheme, policy, starts, band_edges(scheme), halt)
    chances = np.maximum(np.diff(np.diff(cdf, axis=0, prepend=0), axis=1, prepend=0), 0)
    shares: Floats = chances / max(chances.sum(), 1e-300)
    return shares


@kernel
def _joint_cdf(
    machine: Machine, scheme: Scheme, policy: Floats, starts: Floats, edges: Floats, halt: Flag
) -> Floats:
    first, second, intervals = lay_out(machine, scheme, policy)
    cdf = np.zeros((edges.size + 1, edges.size + 1))
    for t in range(intervals.size):
        if halt[0]:
            break
        # The states with this interval: a block of rows, then a block of columns above them.
        row, rows = nodes_before(first, t), nodes_before(first, t + 1)
        column, columns = nodes_before(second, t), nodes_before(second, t + 1)
        for block in ((row, rows, 0, columns), (0, row, column, columns)):
            low_1, high_1, low_2, high_2 = block
            if low_1 == high_1 or low_2 == high_2:
                continue
            down, where_1 = _chances(first, intervals[t], edges, low_1, high_1)
            across, where_2 = _chances(second, intervals[t], edges, low_2, high_2)
            table = copula_table(machine.copula, down, across)
            for i in range(low_1, high_1):
                for j in range(low_2, high_2):
                    _add_picked(cdf, starts[i, j], table, where_1[i - low_1], where_2[j - low_2])
    return cdf


@kernel
def _chances(
    axis: Axis, time: float, edges: Floats, low: int, high: int
) -> tuple[Floats, Integers]:
    """Chances of ending below an edge, and [node − low, edge]: which of them applies.

    The last edge is infinite. On the midpoint grid the edges lie on the lattice, so few differ.
    """
    nodes = high - low
    where = np.empty((nodes, edges.size + 1), np.int64)
    chances = np.zeros(nodes * edges.size + 1 if axis.smooth else edges.size + 2)
    chances[-1] = 1.0
    if not axis.smooth:
        step = axis.step * axis.span
        gamma_cdfs(axis.shape_rate * time, 0.5 * step, step, False, chances[1:-1])
    for edge in range(edges.size):
        if axis.smooth:
            own = chances[edge * nodes : (edge + 1) * nodes]
            stays_below(axis, time, edges[edge] - low * axis.step, own)
        for k in range(nodes):
            where[k, edge] = edge * nodes + k if axis.smooth else max(edge - low - k + 1, 0)
    for k in range(nodes):
        where[k, -1] = chances.size - 1
    return chances, where


@kernel
def _add_picked(
    total: Floats, factor: float, table: Floats, rows: Integers, columns: Integers
) -> None:
    for a in range(rows.size):
        for b in range(columns.size):
            total[a, b] += factor * table[rows[a], columns[b]]
