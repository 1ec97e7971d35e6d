"""Random draws from the copulas. They share no formula with the tables that they check."""

import math

from numpy.random import Generator

from maintopt.jit import kernel
from maintopt.stochastic.copula import CLAYTON, FRANK, GAUSSIAN, GUMBEL, Copula
from maintopt.stochastic.normal import normal_cdf


@kernel
def draw_pair(copula: Copula, rng: Generator) -> tuple[float, float]:
    """Two uniform numbers with the copula's dependence."""
    family, theta = copula
    if family == GAUSSIAN:
        x = rng.standard_normal()
        y = theta * x + math.sqrt(1.0 - theta * theta) * rng.standard_normal()
        return normal_cdf(x), normal_cdf(y)
    u, p = _open_uniform(rng), _open_uniform(rng)
    if family == GUMBEL:
        # The generator's two values are a uniform split of a sum that is Erlang 1 or 2.
        total = -math.log(p * (_open_uniform(rng) if rng.random() < 1.0 / theta else 1.0))
        return math.exp(-total * u ** (1 / theta)), math.exp(-total * (1.0 - u) ** (1 / theta))
    # The others invert the distribution of the second number, given the first, at p.
    if family == FRANK:
        rest = (1.0 - p) * math.exp(-theta * u)
        if abs(theta) < 1.0:
            return u, -math.log1p(p * math.expm1(-theta) / (p + rest)) / theta
        return u, math.log((p + rest) / (p * math.exp(-theta) + rest)) / theta
    if family == CLAYTON:
        excess = math.expm1(-theta / (1.0 + theta) * math.log(p)) + math.expm1(theta * math.log(u))
        return u, u * math.exp(-math.log1p(excess) / theta)
    tilt = theta * (1.0 - 2.0 * u)
    return u, 2.0 * p / (1.0 + tilt + math.sqrt((1.0 + tilt) ** 2 - 4.0 * tilt * p))


@kernel
def _open_uniform(rng: Generator) -> float:
    return max(rng.random(), 1e-17)
