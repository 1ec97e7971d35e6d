"""A copula of any number of components, ready to be drawn from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from maintopt.arrays import Floats
from maintopt.jit import at, kernel
from maintopt.stochastic.archimedean import draw_log_frailty, log_generator
from maintopt.stochastic.copula import FGM, FRANK, GAUSSIAN, INDEPENDENT, Copula, copula_of
from maintopt.stochastic.normal import normal_cdf, normal_quantile
from maintopt.stochastic.quantiles import REACH
from maintopt.stochastic.schema import Dependence


class Ties(NamedTuple):
    """One family at several strengths. Each array's first index is the strength."""

    family: int
    parameters: Floats
    factors: Floats
    """Gaussian: the lower triangular root of the correlations."""
    scores: Floats
    """Archimedean: the normal score at even steps of the generator's logarithm."""
    axes: Floats
    """Archimedean: where those steps start, and how many make a unit."""


def ties_of(strengths: Sequence[Dependence], count: int) -> Ties:
    """All `strengths` are of one family, and none but the only one is at independence."""
    family = copula_of(strengths[0]).family if count > 1 else INDEPENDENT
    if count > 1 and strengths[0].copula == "gaussian":
        family = GAUSSIAN
    parameters = np.array([0.0 if count == 1 else each.pair_parameter for each in strengths])
    factors, scores, axes = np.empty((0, 0, 0)), np.empty((0, 0)), np.empty((0, 2))
    if family == GAUSSIAN:
        factors = np.array([lower_root(each.correlations(count)) for each in strengths])
    elif family not in (INDEPENDENT, FGM):
        nodes = 2048 * math.ceil(max(np.abs(parameters).max(), 1) / 8)
        scores, axes = np.empty((len(parameters), nodes + 1)), np.empty((len(parameters), 2))
        fine = np.linspace(REACH, -REACH, 8001)
        for k, theta in enumerate(parameters):
            logs = _log_generators(Copula(family, abs(theta)), fine)
            axes[k] = logs[0], (nodes - 1) / (logs[-1] - logs[0])
            scores[k] = np.interp(logs[0] + np.arange(nodes + 1) / axes[k, 1], logs, fine)
    return Ties(family, parameters, factors, scores, axes)


def lower_root(correlations: Floats) -> Floats:
    """Cholesky's, also where some components move as one."""
    spare = 2e-9 * np.eye(len(correlations))
    root: Floats = np.linalg.cholesky(correlations + spare).astype(np.float64)
    return root


@kernel
def draw_scores(ties: Ties, strength: int, rng: Generator, out: Floats) -> None:
    """Fill each row of `out` with standard normal scores that have the copula's dependence."""
    family, theta, count = ties.family, ties.parameters[strength], out.shape[1]
    for row in range(len(out)):
        if family in (INDEPENDENT, GAUSSIAN, FGM):
            for c in range(count):
                out[row, c] = rng.standard_normal()
        if family == GAUSSIAN:
            for c in range(count - 1, -1, -1):
                total = 0.0
                for other in range(c + 1):
                    total += ties.factors[strength, c, other] * out[row, other]
                out[row, c] = total
        elif family == FGM:  # Only the set of all departs from independence.
            tilt, p = theta, normal_cdf(out[row, count - 1])
            for c in range(count - 1):
                tilt *= 1.0 - 2.0 * normal_cdf(out[row, c])
            rank = 2.0 * p / (1.0 + tilt + math.sqrt((1.0 + tilt) ** 2 - 4.0 * tilt * p))
            out[row, count - 1] = normal_quantile(rank)
        elif family != INDEPENDENT:
            start = ties.axes[strength, 0] + draw_log_frailty(Copula(family, abs(theta)), rng)
            density, last = ties.axes[strength, 1], ties.scores.shape[1] - 2.0
            for c in range(count):
                place = (math.log(rng.standard_exponential()) - start) * density
                place = min(max(place, 0.0), last)
                node = at(place)
                low, high = ties.scores[strength, node], ties.scores[strength, node + at(1)]
                out[row, c] = low + (place - node) * (high - low)
            if family == FRANK and theta < 0.0:
                out[row, 1] = -out[row, 1]


@kernel
def _log_generators(copula: Copula, scores: Floats) -> Floats:
    logs = np.empty(scores.size)
    for k in range(scores.size):
        logs[k] = log_generator(copula, normal_cdf(scores[k]), normal_cdf(-scores[k]))
    return logs
