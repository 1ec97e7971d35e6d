"""Simulated annealing, with several chains in step so that each move is a batch."""

import numpy as np
from numpy.random import Generator

from maintopt.search.problem import Problem

_ACCEPTED = 0.35


def simulated_annealing(
    problem: Problem,
    rng: Generator,
    population: int = 12,
    iterations: int = 70,
    steps: int = 12,
    cooling: float = 0.85,
    temperature: float | None = None,
) -> None:
    """`population` chains make `steps` moves at each of `iterations` falling temperatures.

    The first `temperature` is in the units of the loss; by default a tenth of the least loss that
    the chains start from. A move changes one variable, by a reach that each chain widens or
    narrows so that about a third of its moves are accepted.
    """
    places = rng.random((population, problem.box.size))
    losses = problem.score_shares(places)
    heat = temperature or 0.1 * abs(problem.least)
    reaches, chains = np.full(places.shape, 0.3), np.arange(population)
    for iteration in range(iterations):
        for _ in range(steps):
            moved = chains, rng.integers(problem.box.size, size=population)
            trials = places.copy()
            # Cauchy steps are mostly short, but now and then cross a plateau.
            trials[moved] = (places[moved] + reaches[moved] * rng.standard_cauchy(population)).clip(
                0, 1
            )
            found = problem.score_shares(trials)
            taken = found - losses <= heat * rng.standard_exponential(population)
            places[taken], losses[taken] = trials[taken], found[taken]
            reaches[moved] = np.minimum(reaches[moved] * np.exp(0.4 * (taken - _ACCEPTED)), 0.5)
        heat *= cooling
        problem.report((iteration + 1) / iterations)
