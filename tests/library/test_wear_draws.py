"""The tables that simulations draw wear and ranks from, against SciPy and the copula formulas."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from maintopt.stochastic.quantiles import changes_at, quantile_table
from maintopt.stochastic.schema import Dependence
from maintopt.stochastic.time_base import TimeBase
from maintopt.stochastic.wear import GAMMA, INVERSE_GAUSSIAN, Wear
from tests.library.wear import draw_ranks


@pytest.mark.parametrize("family", [GAMMA, INVERSE_GAUSSIAN])
@pytest.mark.parametrize("exposure", [1e-5, 0.003, 0.11, 1.0, 7.3, 400.0, 1e5])
def test_tabulated_changes_have_the_true_ranks_and_mean(family, exposure):
    law = stats.gamma(exposure) if family == GAMMA else stats.invgauss(1 / exposure, 0, exposure**2)
    scores = np.linspace(-6, 6, 48_001)
    changes = changes_at(quantile_table(), family, 1.0, exposure, scores)
    telling = changes > max(1e-3 * exposure, 1e-4)
    assert law.cdf(changes[telling]) == approx(stats.norm.cdf(scores[telling]), abs=5e-4)
    mean = np.average(changes, weights=stats.norm.pdf(scores))
    assert mean == approx(exposure, rel=2e-5 if exposure > 0.01 else 2e-3)


@pytest.mark.parametrize(
    ("copula", "theta"), [("clayton", 2), ("gumbel", 1.5), ("frank", -3), ("gaussian", 0.6)]
)
def test_another_length_of_time_keeps_the_linear_correlation(copula, theta):
    rates, rng = np.array([0.5, 1.5]), np.random.default_rng(1)

    def correlation(parameter, length):
        changes = stats.gamma(rates * length).ppf(draw_ranks(copula, parameter, 200_000, 2, rng))
        return np.corrcoef(changes.T)[0, 1]

    wears = [Wear(GAMMA, rate, 1.0) for rate in rates]
    base = TimeBase(Dependence(copula=copula, parameter=theta), wears, np.ones(2))
    assert base.over(np.ones(2)).pair_parameter == approx(theta, rel=1e-3)
    longer = base.over(np.full(2, 12.0)).pair_parameter
    assert abs(longer - theta) > 0.03
    assert correlation(longer, 12) == approx(correlation(theta, 1), abs=0.01)
