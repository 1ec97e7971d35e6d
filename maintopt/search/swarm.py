"""Particle swarm optimization (Kennedy and Eberhart's, with an inertia weight)."""

import numpy as np
from numpy.random import Generator

from maintopt.search.problem import Problem

_TOP_SPEED = 0.3


def particle_swarm(
    problem: Problem,
    rng: Generator,
    population: int = 50,
    iterations: int = 150,
    inertia: float = 0.7,
    cognitive: float = 1.49,
    social: float = 1.49,
) -> None:
    """A particle is drawn to its own best place by `cognitive`, to the swarm's by `social`."""
    places = rng.random((population, problem.box.size))
    speeds = _TOP_SPEED * (rng.random(places.shape) - places)
    bests, losses = places.copy(), problem.score_shares(places)
    for iteration in range(iterations):
        own, shared = rng.random((2, *places.shape))
        speeds *= inertia
        speeds += cognitive * own * (bests - places)
        speeds += social * shared * (bests[losses.argmin()] - places)
        np.clip(speeds, -_TOP_SPEED, _TOP_SPEED, out=speeds)
        moved = places + speeds
        places = moved.clip(0, 1)
        speeds[places != moved] *= -0.5  # bouncing keeps the swarm from sticking to a wall
        trials = problem.score_shares(places)
        better = trials < losses
        bests[better], losses[better] = places[better], trials[better]
        problem.report((iteration + 1) / iterations)
