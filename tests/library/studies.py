"""Studies for the tests to vary."""

import copy

import numpy as np

import maintopt

MA_POLICY = {
    "preventive_levels": {"bearing": 2.8, "gear": 3.5},
    "opportunistic_levels": {"bearing": 1.2, "gear": 1.5},
    "first_interval": 2.73,
    "shortest_at": 0.45,
}
COPULAS = [
    {"copula": "independent"},
    {"copula": "frank", "parameter": -4},
    {"copula": "clayton", "parameter": 3},
    {"copula": "gumbel", "parameter": 2.5},
    {"copula": "fgm", "parameter": 0.9},
    {"copula": "gaussian", "parameter": 0.8},
]


def component(name, shape_rate, scale, failure_level, preventive, corrective):
    """`preventive` and `corrective` are each a duration and a cost."""
    return {
        "name": name,
        "degradation": {"process": "gamma", "shape_rate": shape_rate, "scale": scale},
        "failure_level": failure_level,
        "preventive": dict(zip(("duration", "cost"), preventive, strict=True)),
        "corrective": dict(zip(("duration", "cost"), corrective, strict=True)),
    }


def bearing_and_gear(**changes):
    """The example of Ma et al. 2021, section IV, without the check and the baselines."""
    return {
        "kind": "condition_based",
        "time_unit": "hour",
        "components": [
            component("bearing", 1, 2 / 3, 4, (0.1, 0), (0.5, 0)),
            component("gear", 2, 0.5, 5, (0.15, 0), (0.6, 0)),
        ],
        "dependence": {"copula": "frank", "parameter": 5},
        "inspection": {"duration": 0.01, "min_interval": 1, "max_interval": 5},
        "setup": {"duration": 0.1},
        "failed_time": "up",
        "verify": False,
        "compare": False,
    } | copy.deepcopy(changes)


def random_study(seed, **changes):
    """A plausible machine with costs, and a policy for it."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    life, components, preventive, opportunistic = between(1, 1000), [], {}, {}
    for name in ("a", "b"):
        span, failure = between(3, 30), between(0.1, 100)
        planned = (life * between(0.002, 0.02), between(200, 2000))
        unplanned = (planned[0] * between(2, 6), planned[1] * between(2, 8))
        rate = span / (life * between(0.6, 1.8))
        components.append(component(name, rate, failure / span, failure, planned, unplanned))
        preventive[name] = failure * rng.uniform(0.5, 0.95)
        opportunistic[name] = preventive[name] * rng.uniform(0.1, 1)
    shortest = life * between(0.03, 0.15)
    return {
        "kind": "condition_based",
        "components": components,
        "dependence": COPULAS[seed % len(COPULAS)],
        "inspection": {"duration": life * 0.001, "cost": 60, "min_interval": shortest},
        "setup": {"duration": life * between(0.005, 0.03), "cost": between(300, 3000)},
        "downtime_cost_rate": between(1e4, 1e5) / life,
        "policy": {
            "preventive_levels": preventive,
            "opportunistic_levels": opportunistic,
            "first_interval": shortest * between(1.5, 5),
            "shortest_at": rng.uniform(0.3, 1.5),
        },
        "verify": False,
        "compare": False,
    } | changes


def codes(result):
    return [warning.code for warning in result.warnings]


def without_timing(result):
    return result.model_dump(exclude={"meta": {"seconds"}})


def evaluate(study, policy):
    return maintopt.run(study | {"policy": policy, "verify": False, "compare": False})
