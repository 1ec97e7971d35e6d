import numpy as np
import pytest
from pytest import approx

import maintopt
from tests.library.fleets import classic, fuel_filter, usage
from tests.library.studies import evaluate, random_study, without_timing


def machine(**changes):
    """Inspections are cheap but slow, so cost and availability pull apart."""
    study = random_study(0, policy=None, downtime_cost_rate=0, **changes)
    study["inspection"] |= {"cost": 5, "duration": 10 * study["inspection"]["duration"]}
    return study


@pytest.mark.parametrize(
    "study", [fuel_filter(), fuel_filter(usage=usage(0.5)), machine(), machine(grid={"cells": 8})]
)
def test_a_front_runs_from_the_cheapest_to_the_most_available(study):
    result = maintopt.run(study | {"objective": "both"})
    costs, availabilities = np.array([(p.cost_rate, p.availability) for p in result.front]).T
    assert len(costs) >= 15
    assert np.all(np.diff(costs) > 0)
    assert np.all(np.diff(availabilities) > 0)
    assert result.front[0].policy == result.policy
    assert costs[0] == maintopt.run(study | {"objective": "cost_rate"}).cost_rate
    assert availabilities[-1] == maintopt.run(study | {"objective": "availability"}).availability
    middle = result.front[len(costs) // 2]
    again = maintopt.run(study | {"policy": middle.policy.model_dump()})
    assert (again.cost_rate, again.availability) == approx((middle.cost_rate, middle.availability))


def test_no_policy_that_prices_downtime_beats_the_front():
    # The cheapest policy at any price of downtime lies on the true front.
    study = machine()
    front = maintopt.run(study | {"objective": "both"}).front
    costs = np.array([point.cost_rate for point in front])
    ratios = np.array([1 / point.availability - 1 for point in front])
    for weight in (0.3, 1, 3):
        price = weight * np.ptp(costs) / np.ptp(ratios)
        priced = maintopt.run(study | {"downtime_cost_rate": price})
        best = evaluate(study, priced.policy.model_dump())
        beaten = (costs > 1.0005 * best.cost_rate) & (ratios > 1.0005 * best.downtime_ratio)
        assert not beaten.any()
        assert (costs + price * ratios).min() == approx(priced.cost_rate, rel=2e-3)


def test_a_front_keeps_a_limit_that_never_binds_null_and_is_seeded():
    first, again = (maintopt.run(fuel_filter(objective="both")) for _ in range(2))
    assert {point.policy.age_limit for point in first.front} == {None}
    assert without_timing(first) == without_timing(again)


def test_objectives_that_agree_give_a_front_of_one_policy():
    life = {"distribution": "weibull", "shape": 2, "scale": 1}
    study = classic(life, corrective={"cost": 6, "duration": 0.06}, objective="both")
    result = maintopt.run(study)
    assert len(result.front) == 1
    assert "both the cheapest and the most available" in result.summary()
