"""Checks a policy's figures against the simulation."""

import numpy as np
from scipy.special import stdtrit

from maintopt.arrays import Floats
from maintopt.condition.figures import Figures, Prices
from maintopt.condition.machine import (
    INSPECTIONS,
    PREVENTIVE,
    REASONS,
    RUNNING_TIME,
    TALLY_SIZE,
    WORKING_TIME,
    Machine,
)
from maintopt.condition.result import Estimate, Verification
from maintopt.condition.simulation import simulate
from maintopt.control import Control

CONFIDENCE = 0.999
_HISTORIES = 40
_INSPECTIONS_EACH = 20_000
_FEWEST_LIVES_EACH = 5
_CHECKED = ("availability", "cost_rate", "failed_fraction")


def verify(
    machine: Machine,
    prices: Prices,
    policy: Floats,
    claimed: Figures,
    errors: Figures,
    seed: np.random.SeedSequence,
    control: Control,
) -> Verification:
    """Simulate `policy`, and say whether the `claimed` figures hold, give or take `errors`."""
    generators = [np.random.default_rng(child) for child in seed.spawn(_HISTORIES)]
    histories = np.array(
        control.spread(
            lambda rng: simulate(machine, policy, rng, _INSPECTIONS_EACH, control.halt), generators
        )
    )
    total = histories.sum(axis=0)
    seen, reach = prices.figures(total), _half_widths(prices, histories)
    estimates, agrees = {}, True
    for name in _CHECKED:
        value, half = float(getattr(seen, name)), float(getattr(reach, name))
        high = value + half if name == "cost_rate" else min(value + half, 1.0)
        estimates[name] = Estimate(value=value, low=max(value - half, 0.0), high=high)
        agrees &= bool(abs(getattr(claimed, name) - value) <= half + getattr(errors, name))
    lives = total[PREVENTIVE:RUNNING_TIME].reshape(-1, REASONS).sum(axis=1).min()
    return Verification(
        agrees=agrees if lives >= _FEWEST_LIVES_EACH * _HISTORIES else None,
        confidence=CONFIDENCE,
        inspections=int(total[INSPECTIONS]),
        **estimates,
    )


def _half_widths(prices: Prices, histories: Floats) -> Figures:
    """Jackknife intervals over the histories, widened for events too rare to have been seen."""
    total, count = histories.sum(axis=0), len(histories)
    without_each = np.array(prices.figures(total - histories))
    spread = without_each.std(axis=1) * np.sqrt(count - 1)
    # An event that never occurred may still be expected -ln(1 - confidence) times.
    unseen = -np.log(1 - CONFIDENCE) * np.eye(TALLY_SIZE)
    unseen[RUNNING_TIME] = 0
    unseen[WORKING_TIME] *= -total[WORKING_TIME] / total[INSPECTIONS]
    shifts = np.array(prices.figures(total + unseen)) - np.array(prices.figures(total))[:, None]
    quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return Figures(*np.hypot(quantile * spread, np.abs(shifts).max(axis=1)))
