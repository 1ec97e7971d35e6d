"""From a tally to availability and cost."""

from typing import NamedTuple

import numpy as np

from maintopt.arrays import Floats
from maintopt.condition.machine import RUNNING_TIME, WORKING_TIME
from maintopt.condition.study import ConditionBasedStudy
from maintopt.study import Goal


class Figures(NamedTuple):
    """The long-run figures, each with the leading axes of the tallies that gave it."""

    availability: Floats
    cost_rate: Floats
    failed_fraction: Floats
    downtime_ratio: Floats
    uptime: Floats


class Prices:
    """What each counted event takes, how failed time is read, and which figure is sought."""

    def __init__(self, study: ConditionBasedStudy, goal: Goal) -> None:
        self.durations = np.array([work.duration for work in study.works])
        self.costs = np.array([work.cost for work in study.works])
        self.downtime_cost_rate = study.downtime_cost_rate
        self.failed_is_down = study.failed_time == "down"
        self.goal = goal

    def figures(self, tallies: Floats) -> Figures:
        counts, running = tallies[..., :RUNNING_TIME], tallies[..., RUNNING_TIME]
        working = np.minimum(np.maximum(tallies[..., WORKING_TIME], 1e-100 * running), running)
        uptime = working if self.failed_is_down else running
        ratio = ((counts * self.durations).sum(-1) + (running - uptime)) / uptime
        cost_rate = (counts * self.costs).sum(-1) / uptime + self.downtime_cost_rate * ratio
        return Figures(1 / (1 + ratio), cost_rate, 1 - working / running, ratio, uptime)

    def loss(self, tallies: Floats) -> Floats:
        """What the search lowers. Unlike availability, it keeps its digits near the ideal."""
        figures = self.figures(tallies)
        return figures.cost_rate if self.goal == "cost_rate" else figures.downtime_ratio

    def both_losses(self, tallies: Floats) -> Floats:
        """[..., 2]: the loss for cost, and that for availability."""
        figures = self.figures(tallies)
        return np.stack([figures.cost_rate, figures.downtime_ratio], axis=-1)

    def objective(self, loss: float) -> float:
        """The value of the study's objective at this loss."""
        return loss if self.goal == "cost_rate" else 1 / (1 + loss)
