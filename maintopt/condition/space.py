"""The policies that a search may try, as points in a box.

The bounds come from the machine's own lives and failure levels, so no search depends on units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maintopt.arrays import Floats
from maintopt.condition.machine import (
    FIRST_INTERVAL,
    OPPORTUNISTIC_LEVEL,
    POLICY_SIZE,
    PREVENTIVE_LEVEL,
    SHORTEST_AT,
    Machine,
    certain_failure_time,
)
from maintopt.condition.study import ConditionBasedStudy
from maintopt.search.problem import Box

_PREVENTIVE = slice(PREVENTIVE_LEVEL, PREVENTIVE_LEVEL + 2)
_OPPORTUNISTIC = slice(OPPORTUNISTIC_LEVEL, OPPORTUNISTIC_LEVEL + 2)
_LEAST_SHORTEST_AT = 0.01


def typical_life(machine: Machine) -> float:
    """About the mean life of the shorter-lived component."""
    return float(np.min((np.array(machine.spans) + 0.5) / machine.shape_rates))


def longest_interval(study: ConditionBasedStudy, machine: Machine) -> float:
    """The study's bound, or else a time by which a new machine has all but surely failed."""
    own = max(certain_failure_time(machine, 3.0), machine.min_interval)
    return study.inspection.max_interval or own


@dataclass(frozen=True)
class PolicySpace:
    """Threshold policies, or those of them without some feature.

    Levels are whole numbers of cells on the midpoint grid, as in Ma et al. 2021. Otherwise the
    opportunistic level is a share of the preventive one, so that every point is a valid policy.
    """

    shortest: float
    longest: float
    life: float
    cells: int | None = None
    fixed_interval: bool = False
    opportunistic: bool = True

    @cached_property
    def _free(self) -> list[int]:
        """The columns of a policy row that the search sets."""
        columns = [PREVENTIVE_LEVEL, PREVENTIVE_LEVEL + 1]
        if self.opportunistic:
            columns += [OPPORTUNISTIC_LEVEL, OPPORTUNISTIC_LEVEL + 1]
        if self.longest > self.shortest:
            columns += [FIRST_INTERVAL] if self.fixed_interval else [FIRST_INTERVAL, SHORTEST_AT]
        return columns

    @property
    def first_interval_variable(self) -> int | None:
        """Where a point holds the first interval, after all levels, unless that is given."""
        return self._free.index(FIRST_INTERVAL) if FIRST_INTERVAL in self._free else None

    @cached_property
    def box(self) -> Box:
        whole = (np.array(self._free) < FIRST_INTERVAL) & bool(self.cells)
        return Box(np.zeros(len(whole)), np.where(whole, self.cells or 1, 1.0), whole)

    @cached_property
    def _interval_scale(self) -> tuple[float, float]:
        """Intervals are searched evenly up to a tenth of a life, and in proportion beyond."""
        unit = self.shortest + 0.1 * self.life
        return unit, float(np.log1p((self.longest - self.shortest) / unit))

    def watchful_points(self) -> Floats:
        """Policies that use up most of a life, with a first inspection early or late in it."""
        rows = [
            [0.85, 0.85, early, early, max(part * self.life, self.shortest), 0.9]
            for part in (0.2, 0.45, 0.7)
            for early in (0.2, 0.6)
        ]
        return np.unique(self.points(np.array(rows)), axis=0)

    def policies(self, points: Floats) -> Floats:
        """[point, variable] → [point, column of a policy row]."""
        rows = np.ones((len(points), POLICY_SIZE))
        rows[:, self._free] = points / self.box.upper
        if self.cells:
            np.minimum(rows[:, _OPPORTUNISTIC], rows[:, _PREVENTIVE], out=rows[:, _OPPORTUNISTIC])
        else:
            rows[:, _OPPORTUNISTIC] *= rows[:, _PREVENTIVE]
        unit, extent = self._interval_scale
        first, reach = rows[:, FIRST_INTERVAL], rows[:, SHORTEST_AT]
        inside = np.minimum(self.shortest + unit * np.expm1(extent * first), self.longest)
        first[:] = np.where(first < 1, inside, self.longest)
        with np.errstate(divide="ignore"):
            reach[:] = (_LEAST_SHORTEST_AT + reach) / (1 - reach)
        return rows

    def points(self, policies: Floats) -> Floats:
        """The points nearest to these policies."""
        rows = policies.copy()
        if not self.cells:
            rows[:, _OPPORTUNISTIC] /= np.maximum(rows[:, _PREVENTIVE], 1e-300)
        unit, extent = self._interval_scale
        first, reach = rows[:, FIRST_INTERVAL], rows[:, SHORTEST_AT]
        first[:] = np.log1p((first - self.shortest) / unit) / max(extent, 1e-300)
        reach[:] = 1 - (1 + _LEAST_SHORTEST_AT) / (1 + reach)
        return self.box.fit(rows[:, self._free] * self.box.upper)
