"""The search for the best threshold policy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from maintopt.arrays import Floats
from maintopt.condition.chain import tally_policies
from maintopt.condition.continuous import extrapolate, steps_across
from maintopt.condition.figures import Prices
from maintopt.condition.lattice import Scheme
from maintopt.condition.machine import Machine
from maintopt.condition.space import PolicySpace
from maintopt.control import Control
from maintopt.search.bee_colony import bee_colony
from maintopt.search.descent import descend, settle
from maintopt.search.methods import run_method
from maintopt.search.problem import Problem
from maintopt.search.schema import Optimizer

_SCATTERED, _STARTS, _FINALISTS = 256, 14, 3
# A coarse lattice can rank two basins wrongly if they are this close.
_CLOSE_RIVAL = 0.02
# Up to here the midpoint grid's rounding makes basins that continuous wear does not have.
_ROUGH_GRID = 24
# One evaluation on K midpoint cells can hold 24 K³ bytes, so large ones take turns.
_MEMORY, _BYTES_PER_CELL_CUBED = 300e6, 24


@dataclass
class PolicySearch:
    """One search of one space. `stages` records each problem that it solved on the way."""

    machine: Machine
    prices: Prices
    space: PolicySpace
    rng: Generator
    control: Control
    stages: list[Problem] = field(default_factory=list)

    def run(self, optimizer: Optimizer) -> Floats:
        """The best policy found."""
        if optimizer.method == "auto":
            self._coarse_to_fine()
        else:
            run_method(optimizer, self._true_problem(2, 3), self.rng)
        policy: Floats = self.space.policies(self.stages[-1].best[None])[0]
        return policy

    def _coarse_to_fine(self) -> None:
        """Find the basins on a coarse smooth lattice, then finish the best on the true model."""
        with self.control.stage(0.0, 0.6):
            starts = list(self.space.points(self._basins()))
        problem = self._true_problem(3, 6)
        cells = self.space.cells
        if cells and cells <= _ROUGH_GRID:
            with self.control.stage(0.6, 0.8):
                bee_colony(problem, self.rng, iterations=60)
            starts.append(problem.best)
        with self.control.stage(0.8 if problem.evaluations else 0.6, 1.0):
            search = settle if cells else partial(descend, tolerance=1e-9)
            problem.explore(search, starts, self._most_at_once(self.space))

    def _basins(self) -> Floats:
        """The policies at the bottom of the few best basins."""
        space = replace(self.space, cells=None)
        problem = self._problem(space, [self._lattice(2)])
        strata = np.tile(np.arange(_SCATTERED), (space.box.size, 1))
        shuffled = self.rng.permuted(strata, axis=1).T
        points = (shuffled + self.rng.random(shuffled.shape)) / _SCATTERED
        starts = points[problem.score(points).argsort(kind="stable")[:_STARTS]]
        found: list[Problem] = []
        for basin in problem.explore(partial(descend, tolerance=1e-6), list(starts)):
            distinct = all(
                basin.least > other.least * (1 + 1e-4)
                and np.abs(basin.best - other.best).max() > 0.05
                for other in found
            )
            if distinct and basin.least <= problem.least * (1 + _CLOSE_RIVAL):
                found.append(basin)
        return space.policies(np.array([basin.best for basin in found[:_FINALISTS]]))

    def _lattice(self, fineness: int) -> Scheme:
        """A smooth lattice with more cells for a component whose wear is steadier."""
        interval = max(self.space.shortest, min(self.space.longest, self.space.life / 8))
        base = np.clip(steps_across(self.machine, interval) / 2.5, 5, 12).round().astype(int)
        return self._scheme(int(base[0] * fineness), int(base[1] * fineness), midpoint=False)

    def _scheme(self, cells_1: int, cells_2: int, midpoint: bool) -> Scheme:
        return Scheme((cells_1, cells_2), midpoint, float(self.prices.failed_is_down), 1e-11)

    def _true_problem(self, coarse: int, fine: int) -> Problem:
        """On the study's grid; or without one, extrapolated from two lattices."""
        if cells := self.space.cells:
            return self._problem(self.space, [self._scheme(cells, cells, midpoint=True)])
        return self._problem(self.space, [self._lattice(coarse), self._lattice(fine)])

    def _problem(self, space: PolicySpace, schemes: Sequence[Scheme]) -> Problem:
        machine, control = self.machine, self.control
        threads = self._most_at_once(space)

        def tally(policies: Floats) -> Floats:
            tallies = [tally_policies(machine, s, policies, control.halt) for s in schemes]
            return extrapolate(schemes, tallies)

        def loss(points: Floats) -> Floats:
            policies = space.policies(points)
            size = -(-len(points) // threads)
            if size == len(points):
                return self.prices.loss(tally(policies))
            shares = [policies[start : start + size] for start in range(0, len(points), size)]
            return self.prices.loss(np.concatenate(control.spread(tally, shares)))

        self.stages.append(Problem(space.box, loss, control))
        return self.stages[-1]

    def _most_at_once(self, space: PolicySpace) -> int:
        room = _MEMORY // (_BYTES_PER_CELL_CUBED * (space.cells or 1) ** 3)
        return max(min(self.control.cores, int(room)), 1)
