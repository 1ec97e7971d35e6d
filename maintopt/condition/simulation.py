"""A policy at work on continuous wear, one inspection after another.

It uses no lattice and no copula table, so it is a separate check of the chain.
"""

import numpy as np
from numpy.random import Generator

from maintopt.arrays import Flag, Floats
from maintopt.condition.machine import (
    CORRECTIVE,
    FIRST_INTERVAL,
    INSPECTIONS,
    OPPORTUNISTIC,
    OPPORTUNISTIC_LEVEL,
    PREVENTIVE,
    PREVENTIVE_LEVEL,
    REASONS,
    RUNNING_TIME,
    SHORTEST_AT,
    STOPS,
    TALLY_SIZE,
    WORKING_TIME,
    Machine,
    certain_passage_time,
    next_interval,
)
from maintopt.jit import kernel
from maintopt.stochastic.gamma import gamma_cdf, gamma_quantile
from maintopt.stochastic.sampling import draw_pair


@kernel
def simulate(machine: Machine, policy: Floats, rng: Generator, quota: int, halt: Flag) -> Floats:
    """The totals of one history, which starts with all new.

    It ends at the first full renewal after `quota` inspections, so that it holds whole cycles and
    the start leaves no bias; or at four times the quota, if there is none.
    """
    tally, wear = np.zeros(TALLY_SIZE), np.zeros(2)
    while tally[INSPECTIONS] < 4 * quota and not halt[0]:
        interval = next_interval(
            max(wear[0], wear[1]), policy[FIRST_INTERVAL], machine.min_interval, policy[SHORTEST_AT]
        )
        ranks = draw_pair(machine.copula, rng)
        working, stop = interval, False
        for c in range(2):
            rate, span = machine.shape_rates[c], machine.spans[c]
            margin = (1.0 - wear[c]) * span
            wear[c] += gamma_quantile(rate * interval, ranks[c]) / span
            if wear[c] >= 1.0:
                working = _passage_time(rate, margin, ranks[c], working)
            stop |= wear[c] >= policy[PREVENTIVE_LEVEL + c]
        tally[INSPECTIONS] += 1.0
        tally[RUNNING_TIME] += interval
        tally[WORKING_TIME] += working
        if not stop:
            continue
        tally[STOPS] += 1.0
        renewed = 0
        for c in range(2):
            if wear[c] >= policy[OPPORTUNISTIC_LEVEL + c]:
                due = wear[c] >= policy[PREVENTIVE_LEVEL + c]
                reason = CORRECTIVE if wear[c] >= 1.0 else PREVENTIVE if due else OPPORTUNISTIC
                tally[reason + c * REASONS] += 1.0
                wear[c] = 0.0
                renewed += 1
        if renewed == 2 and tally[INSPECTIONS] >= quota:
            break
    return tally


@kernel
def _passage_time(rate: float, margin: float, rank: float, latest: float) -> float:
    """When wear of this rank uses up the margin, or `latest` if that is sooner.

    Keeping the rank through the interval gives the pair of passage times the model's law.
    """
    if gamma_cdf(rate * latest, margin) > rank:
        return latest
    earliest, latest = 0.0, min(latest, certain_passage_time(rate, margin, 8.0))
    for _ in range(200):
        middle = 0.5 * (earliest + latest)
        if gamma_cdf(rate * middle, margin) > rank:
            earliest = middle
        else:
            latest = middle
        if latest - earliest < 1e-3 * latest:
            break
    return 0.5 * (earliest + latest)
