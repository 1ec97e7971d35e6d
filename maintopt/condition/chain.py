"""What a policy does in the long run, from the Markov chain of its inspections."""

import numpy as np

from maintopt.arrays import Flag, Floats
from maintopt.condition.lattice import (
    Axis,
    Scheme,
    lay_out,
    moves_at_most,
    nodes_before,
    stays_below,
)
from maintopt.condition.machine import (
    CORRECTIVE,
    INSPECTIONS,
    OPPORTUNISTIC,
    PREVENTIVE,
    REASONS,
    RUNNING_TIME,
    STOPS,
    TALLY_SIZE,
    WORKING_TIME,
    Machine,
)
from maintopt.condition.steady import make_strip, second_landings, sweep
from maintopt.condition.working_time import working_time
from maintopt.jit import kernel
from maintopt.stochastic.copula import copula_table


@kernel
def tally_policies(machine: Machine, scheme: Scheme, policies: Floats, halt: Flag) -> Floats:
    """[policy, column]: what an average interval holds under each policy."""
    tallies = np.zeros((len(policies), TALLY_SIZE))
    for k in range(len(policies)):
        if not halt[0]:
            solve_chain(machine, scheme, policies[k], tallies[k], halt)
    return tallies


@kernel
def solve_chain(
    machine: Machine, scheme: Scheme, policy: Floats, tally: Floats, halt: Flag
) -> Floats:
    """Fill `tally`, and return the share of intervals that start from each pair of nodes."""
    first, second, intervals = lay_out(machine, scheme, policy)
    cdf_1, cdf_2 = _moves(first, second, intervals), _moves(second, first, intervals)
    rows_1, rows_2 = _strip_rows(first), _strip_rows(second)
    steps, steps_1, steps_2 = _joint_moves(machine, first, second, cdf_1, cdf_2, halt)
    kept_2 = second_landings(
        make_strip(steps_1, cdf_1, first, second, rows_1),
        make_strip(steps_2, cdf_2, second, first, rows_2),
        scheme.tolerance,
        halt,
    )
    whole = make_strip(steps, cdf_1, first, second, first.kept.size)
    visits, kept_1 = sweep(whole, 1.0, kept_2, halt)

    # [interval, node]: visits by each component's node.
    starts_1, starts_2 = np.zeros(cdf_1.shape), np.zeros(cdf_2.shape)
    share = 1.0 / visits.sum()
    for i in range(first.kept.size):
        for j in range(second.kept.size):
            t = max(first.interval[i], second.interval[j])
            visits[i, j] *= share
            starts_1[t, i] += visits[i, j]
            starts_2[t, j] += visits[i, j]
            tally[RUNNING_TIME] += visits[i, j] * intervals[t]
    # A stop that leaves a component at node 0 either renewed it or kept it there.
    only_1, only_2 = kept_2[1:].sum(), kept_1[1:].sum()
    tally[INSPECTIONS] = 1.0
    tally[STOPS] = share * (1.0 + only_1 + only_2)
    _renewals(first, intervals, cdf_1, starts_1, share * (1.0 + only_1 - kept_1[0]), tally)
    _renewals(
        second, intervals, cdf_2, starts_2, share * (1.0 + only_2 - kept_2[0]), tally[REASONS:]
    )
    tally[WORKING_TIME] = tally[RUNNING_TIME]
    if scheme.panels:
        axes = (first, second)
        tally[WORKING_TIME] = working_time(machine, axes, intervals, visits, scheme.panels, halt)
    return visits


@kernel
def _longest_move(own: Axis, other: Axis, interval: int) -> int:
    """One more than the longest move that matters to a state with this interval."""
    if nodes_before(other, interval + 1) > nodes_before(other, interval):
        return own.kept.size
    return own.kept.size - nodes_before(own, interval)


@kernel
def _moves(own: Axis, other: Axis, intervals: Floats) -> Floats:
    """[interval, d]: the chance of moving at most d nodes."""
    cdf = np.zeros((intervals.size, own.kept.size))
    for t in range(intervals.size):
        moves_at_most(own, intervals[t], cdf[t, : _longest_move(own, other, t)])
    return cdf


@kernel
def _strip_rows(axis: Axis) -> int:
    rows = 1
    while rows < axis.kept.size and axis.kept[rows] > 0.0:
        rows += 1
    return rows


@kernel
def _joint_moves(
    machine: Machine, first: Axis, second: Axis, cdf_1: Floats, cdf_2: Floats, halt: Flag
) -> tuple[Floats, Floats, Floats]:
    """Eq. 8 of Ma et al. 2021, laid out for a sweep of all states, and of each one's strip."""
    size_1, size_2 = first.kept.size, second.kept.size
    rows_1, rows_2 = _strip_rows(first), _strip_rows(second)
    steps = np.zeros((len(cdf_1), size_2 * size_1))
    steps_1 = steps if rows_1 == size_1 else np.zeros((len(cdf_1), size_2 * rows_1))
    steps_2 = np.zeros((len(cdf_1), size_1 * rows_2))
    joint = np.empty((size_2, size_1))
    for t in range(len(cdf_1)):
        if halt[0]:
            break
        moves_1, moves_2 = _longest_move(first, second, t), _longest_move(second, first, t)
        # Every family here is symmetric in its two arguments.
        copula_table(machine.copula, cdf_2[t, :moves_2], cdf_1[t, :moves_1], joint)
        for j in range(moves_2):
            before = 0.0
            for i in range(moves_1):
                upto = joint[j, i] - joint[j - 1, i] if j else joint[j, i]
                chance, before = upto - before, upto
                steps[t, j * size_1 + i] = chance
                if i < rows_1:
                    steps_1[t, j * rows_1 + i] = chance
                if j < rows_2:
                    steps_2[t, i * rows_2 + j] = chance
    return steps, steps_1, steps_2


@kernel
def _renewals(
    axis: Axis, intervals: Floats, cdf: Floats, starts: Floats, renewals: float, tally: Floats
) -> None:
    """Split one component's `renewals` by their reason."""
    size = axis.kept.size
    intact = np.empty(size)
    due = failed = 0.0
    for t in range(intervals.size):
        high = nodes_before(axis, t + 1)
        low = 0
        while low < high and starts[t, low] == 0.0:
            low += 1
        stays_below(axis, intervals[t], 1.0 - low * axis.step, intact[low:high])
        for node in range(low, high):
            due += starts[t, node] * (1.0 - cdf[t, size - 1 - node])
            failed += starts[t, node] * (1.0 - intact[node])
    tally[CORRECTIVE] = max(failed, 0.0)
    tally[PREVENTIVE] = max(due - failed, 0.0)
    tally[OPPORTUNISTIC] = max(renewals - due, 0.0) if axis.kept[-1] < 1.0 else 0.0
