"""The optimizers that a study can name, and the report of a search."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from maintopt.search.bee_colony import bee_colony
from maintopt.search.problem import Problem
from maintopt.search.schema import Method, Optimizer, SearchReport, SearchStep

# `auto` is not here: each kind of study has its own.
_METHODS: dict[Method, Callable[..., None]] = {"abc": bee_colony}
_LONGEST_HISTORY = 200


def run_method(optimizer: Optimizer, problem: Problem, rng: Generator) -> None:
    _METHODS[optimizer.method](problem, rng, **optimizer.settings())


def report_of(
    method: Method, stages: Sequence[Problem], objective: Callable[[float], float]
) -> SearchReport:
    """The history of `stages` run in turn. `objective` turns a loss into the study's figure."""
    steps: dict[int, float] = {}
    spent = 0
    for stage in stages:
        steps |= {spent + count: loss for count, loss in stage.history}
        spent += stage.evaluations
    steps[spent] = stages[-1].least
    counts = list(steps)
    picks = np.linspace(0, len(counts) - 1, min(len(counts), _LONGEST_HISTORY)).round().astype(int)
    history = [SearchStep(evaluations=counts[k], best=objective(steps[counts[k]])) for k in picks]
    return SearchReport(method=method, history=history)
