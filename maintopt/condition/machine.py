"""A study and a policy as the kernels take them.

Wear is a share of the failure level throughout, so nothing below depends on its unit. A policy is
one row of numbers, and so is the tally of what an average interval holds.
"""

import math
from typing import NamedTuple

import numpy as np

from maintopt.arrays import Floats
from maintopt.condition.study import ConditionBasedStudy, ThresholdPolicy, WearingComponent
from maintopt.jit import kernel
from maintopt.stochastic.copula import Copula, copula_of

# Columns of a policy row. Each level takes two, one for each component.
PREVENTIVE_LEVEL, OPPORTUNISTIC_LEVEL, FIRST_INTERVAL, SHORTEST_AT, POLICY_SIZE = 0, 2, 4, 5, 6

# Columns of a tally, in the order of `ConditionBasedStudy.works`, then the two times. The second
# component's renewals follow the first's at a distance of REASONS.
INSPECTIONS, STOPS, PREVENTIVE, OPPORTUNISTIC, CORRECTIVE = range(5)
REASONS = 3
RUNNING_TIME, WORKING_TIME, TALLY_SIZE = 8, 9, 10


class Machine(NamedTuple):
    """How the two components wear, and how often they can be inspected."""

    shape_rates: tuple[float, float]
    spans: tuple[float, float]
    """Each failure level, in units of the gamma scale."""
    copula: Copula
    min_interval: float


def machine_of(study: ConditionBasedStudy) -> Machine:
    first, second = study.components
    return Machine(
        (first.degradation.shape_rate, second.degradation.shape_rate),
        (
            first.failure_level / first.degradation.scale,
            second.failure_level / second.degradation.scale,
        ),
        copula_of(study.dependence),
        study.inspection.min_interval,
    )


def row_of(policy: ThresholdPolicy, study: ConditionBasedStudy) -> Floats:
    row = np.empty(POLICY_SIZE)
    for index, component in enumerate(study.components):
        preventive = policy.preventive_levels[component.name]
        opportunistic = policy.opportunistic_levels[component.name]
        row[PREVENTIVE_LEVEL + index] = preventive / component.failure_level
        row[OPPORTUNISTIC_LEVEL + index] = opportunistic / component.failure_level
    row[FIRST_INTERVAL] = policy.first_interval
    row[SHORTEST_AT] = policy.shortest_at or np.inf
    return row


def level_of(share: float, component: WearingComponent) -> float:
    """A share of the failure level as wear. Its 15 digits make 7 cells of 0.4 read 2.8."""
    return min(float(f"{share * component.failure_level:.15g}"), component.failure_level)


def policy_of(row: Floats, study: ConditionBasedStudy) -> ThresholdPolicy:
    def levels(column: int) -> dict[str, float]:
        return {c.name: level_of(row[column + k], c) for k, c in enumerate(study.components)}

    return ThresholdPolicy(
        preventive_levels=levels(PREVENTIVE_LEVEL),
        opportunistic_levels=levels(OPPORTUNISTIC_LEVEL),
        first_interval=row[FIRST_INTERVAL],
        shortest_at=row[SHORTEST_AT] if np.isfinite(row[SHORTEST_AT]) else None,
    )


@kernel
def next_interval(wear: float, first: float, shortest: float, shortest_at: float) -> float:
    """Time to the next inspection (Ma et al. 2021, eq. 2; `first` is ξ1, `shortest_at` is ξ2).

    `wear` is the largest level among the components. An infinite `shortest_at` fixes the interval.
    """
    return max(shortest, first - (first - shortest) * wear / shortest_at)


@kernel
def certain_passage_time(rate: float, margin: float, sigmas: float) -> float:
    """A time by which wear has used up a margin, but for a normal tail of `sigmas` or less."""
    return (margin + sigmas * math.sqrt(margin) + sigmas**2 / 3.0) / rate


@kernel
def certain_failure_time(machine: Machine, sigmas: float) -> float:
    """The same for the first failure of a new machine."""
    rates, spans = machine.shape_rates, machine.spans
    first = certain_passage_time(rates[0], spans[0], sigmas)
    return min(first, certain_passage_time(rates[1], spans[1], sigmas))
