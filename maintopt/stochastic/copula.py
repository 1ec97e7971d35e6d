"""Copulas of two variables, tabulated: out[i, j] = C(u[i], v[j]).

Each family transforms its margins once, so that an entry costs one or two library calls.
"""

import math
from typing import NamedTuple

import numpy as np

from maintopt.arrays import Floats
from maintopt.jit import kernel
from maintopt.stochastic.normal import normal_quantile
from maintopt.stochastic.schema import Dependence

INDEPENDENT, FRANK, CLAYTON, GUMBEL, FGM, GAUSSIAN = range(6)
_FAMILIES = {"frank": FRANK, "clayton": CLAYTON, "gumbel": GUMBEL, "fgm": FGM, "gaussian": GAUSSIAN}

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Copula(NamedTuple):
    """A copula as kernels take it."""

    family: int = INDEPENDENT
    parameter: float = 0.0


def copula_of(dependence: Dependence) -> Copula:
    parameter = dependence.pair_parameter
    if abs(parameter - (dependence.copula == "gumbel")) < 1e-12:
        return Copula()
    return Copula(_FAMILIES[dependence.copula], parameter)


@kernel
def copula_table(copula: Copula, u: Floats, v: Floats, out: Floats) -> None:
    """Fill the top left u.size × v.size corner of `out`."""
    family, theta = copula
    if family == FRANK:
        _frank(theta, u, v, out)
    elif family == CLAYTON:
        _clayton(theta, u, v, out)
    elif family == GUMBEL:
        _gumbel(theta, u, v, out)
    elif family == GAUSSIAN:
        _gaussian(theta, u, v, out)
    else:  # independence is FGM with a parameter of 0
        for i in range(u.size):
            for j in range(v.size):
                out[i, j] = u[i] * v[j] * (1.0 + theta * (1.0 - u[i]) * (1.0 - v[j]))


@kernel
def _frank(theta: float, u: Floats, v: Floats, out: Floats) -> None:
    """Ma et al. 2021, eq. 19, with the logarithm's argument as a sum that cannot cancel."""
    whole = math.expm1(-theta)
    slope, offset = np.empty(v.size), np.empty(v.size)
    for j in range(v.size):
        slope[j] = math.expm1(-theta * v[j]) / whole
        offset[j] = math.exp(-theta * v[j]) * math.expm1(-theta * (1.0 - v[j])) / whole
    for i in range(u.size):
        if abs(theta) < 0.05:
            change = math.expm1(-theta * u[i])
            for j in range(v.size):
                out[i, j] = -math.log1p(change * slope[j]) / theta
        else:
            decay = math.exp(-theta * u[i])
            for j in range(v.size):
                out[i, j] = math.log(decay * slope[j] + offset[j]) * (-1.0 / theta)


@kernel
def _clayton(theta: float, u: Floats, v: Floats, out: Floats) -> None:
    """(u^−θ + v^−θ − 1)^(−1/θ)."""
    across = np.empty(v.size)
    for j in range(v.size):
        across[j] = math.expm1(-theta * math.log(v[j]))
    for i in range(u.size):
        down = math.expm1(-theta * math.log(u[i]))
        for j in range(v.size):
            if down + across[j] < 1e300:
                out[i, j] = math.exp(math.log1p(down + across[j]) * (-1.0 / theta))
            else:
                low, high = min(u[i], v[j]), max(u[i], v[j], 1e-300)
                out[i, j] = low * (1.0 + (low / high) ** theta) ** (-1.0 / theta)


@kernel
def _gumbel(theta: float, u: Floats, v: Floats, out: Floats) -> None:
    """exp(−(a^θ + b^θ)^(1/θ)), where a = −ln u and b = −ln v."""
    across = np.empty(v.size)
    for j in range(v.size):
        across[j] = (-math.log(v[j])) ** theta
    for i in range(u.size):
        down = (-math.log(u[i])) ** theta
        for j in range(v.size):
            low, high = min(u[i], v[j]), max(u[i], v[j])
            if low == 0.0 or high == 1.0:
                out[i, j] = low
            elif 1e-290 < down + across[j] < 1e290:
                out[i, j] = math.exp(-math.exp(math.log(down + across[j]) * (1.0 / theta)))
            else:
                ratio = math.log(high) / math.log(low)
                out[i, j] = low ** ((1.0 + ratio**theta) ** (1.0 / theta))


@kernel
def _gaussian(rho: float, u: Floats, v: Floats, out: Floats) -> None:
    """Plackett's integral of the density over the correlation, written as cos t.

    With x and y the normal scores, C − uv is the integral from acos |ρ| to π/2 of
    ± exp(−(x ∓ y)² / (2 sin² t) ∓ xy / (1 + cos t)) / 2π. It steepens as t nears 0, so the
    panels are even in log t.
    """
    sign = math.copysign(1.0, rho)
    if abs(rho) >= 1.0:
        for i in range(u.size):
            for j in range(v.size):
                out[i, j] = min(u[i], v[j]) if rho > 0.0 else max(u[i] + v[j] - 1.0, 0.0)
        return
    extent = math.log(0.5 * math.pi / math.acos(abs(rho)))
    panels = int(extent / 0.7) + 1
    nodes = panels * _NODES.size
    apart, together, weight = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    for k in range(nodes):
        panel, node = divmod(k, _NODES.size)
        t = 0.5 * math.pi * math.exp(-extent * (panel + 0.5 + 0.5 * _NODES[node]) / panels)
        apart[k], together[k] = -0.5 / math.sin(t) ** 2, -1.0 / (1.0 + math.cos(t))
        weight[k] = sign * _WEIGHTS[node] * t * extent / (4.0 * math.pi * panels)
    across = np.empty(v.size)
    for j in range(v.size):
        across[j] = sign * normal_quantile(v[j])
    for i in range(u.size):
        x = normal_quantile(u[i])
        for j in range(v.size):
            total, y = u[i] * v[j], across[j]
            if max(abs(x), abs(y)) < 8.5:
                for k in range(nodes):
                    total += weight[k] * math.exp(apart[k] * (x - y) ** 2 + together[k] * x * y)
            out[i, j] = total
