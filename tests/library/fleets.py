"""Simulated lives and fleets in plain NumPy, which share no code with the product."""

import copy

import numpy as np
from scipy import stats


def weibull(name, shape, scale):
    return {"name": name, "lifetime": {"distribution": "weibull", "shape": shape, "scale": scale}}


def fuel_filter(**changes):
    """Dong et al. 2022, table 1."""
    return {
        "kind": "age_replacement",
        "time_unit": "year",
        "components": [weibull("left", 1.6, 1.2), weibull("right", 1.6, 1.2)],
        "structure": {"parallel": ["left", "right"]},
        "dependence": {"copula": "fgm", "parameter": 0.5},
        "usage": usage(1.15),
        "preventive": {"cost": 5000, "duration": "1 day"},
        "corrective": {"cost": 10000, "duration": "3 days"},
    } | copy.deepcopy(changes)


def usage(acceleration, rate=None, design_rate=1):
    rate = rate or {"distribution": "uniform", "low": 0.36, "high": 3.6}
    return {"design_rate": design_rate, "acceleration": acceleration, "rate": rate}


def classic(lifetime, **changes):
    return {
        "kind": "age_replacement",
        "components": [{"name": "part", "lifetime": lifetime}],
        "preventive": {"cost": 1, "duration": 0.01},
        "corrective": {"cost": 6, "duration": 0.2},
    } | changes


def law_of(spec):
    """The SciPy distribution of a lifetime or a usage rate, before any cut."""
    match spec["distribution"]:
        case "weibull":
            return stats.weibull_min(spec["shape"], scale=spec["scale"])
        case "lognormal":
            return stats.lognorm(spec["sigma"], scale=spec["median"])
        case "gamma":
            return stats.gamma(spec["shape"], scale=spec["scale"])
        case "exponential":
            return stats.expon(scale=spec["scale"])
        case "normal":
            return stats.norm(spec["mean"], spec["sd"])
    return stats.uniform(spec["low"], spec["high"] - spec["low"])


def draw_ranks(dependence, count, size, rng):
    """[count, size] from a copula: by a shared frailty, or for FGM by rejection."""
    name, theta = dependence["copula"], dependence.get("parameter")
    shocks = rng.standard_exponential((count, size))
    if name == "clayton":
        return (1 + shocks / rng.gamma(1 / theta, size=(count, 1))) ** (-1 / theta)
    if name == "frank":
        frailty = rng.logseries(-np.expm1(-theta), size=(count, 1))
        return -np.log1p(np.exp(-shocks / frailty) * np.expm1(-theta)) / theta
    if name == "gumbel":
        angle, a = rng.uniform(0, np.pi, (count, 1)), 1 / theta
        frailty = np.sin(a * angle) / np.sin(angle) ** theta
        frailty *= (np.sin((1 - a) * angle) / rng.standard_exponential((count, 1))) ** (theta - 1)
        return np.exp(-((shocks / frailty) ** a))
    if name == "gaussian":
        matrix = theta if isinstance(theta, list) else np.where(np.eye(size), 1, theta)
        return stats.norm.cdf(rng.multivariate_normal(np.zeros(size), matrix, count))
    if name == "fgm":
        ranks = rng.random((3 * count, size))
        return ranks[2 * rng.random(len(ranks)) < 1 + theta * (1 - 2 * ranks).prod(axis=1)][:count]
    return np.exp(-shocks)


def life_of(structure, lives):
    """The system's life from its components', by name."""
    if isinstance(structure, str):
        return lives[structure]
    parts = structure.get("series") or structure.get("parallel") or structure["of"]
    needed = structure.get("at_least") or (1 if "parallel" in structure else len(parts))
    return np.sort([life_of(part, lives) for part in parts], axis=0)[-needed]


def simulate_fleet(study, users, cycles, seed):
    """Mean cost rate and availability, the fleet's share of failures, and standard errors.

    The users are a stratified sample of the rates, and each goes through `cycles` replacements.
    """
    rng, use, policy = np.random.default_rng(seed), study["usage"], study["policy"]
    shares = (np.arange(users) + 0.5) / users
    if isinstance(use["rate"], dict):
        law = law_of(use["rate"])
        low, high = law.cdf([use["rate"].get("low", 0), use["rate"].get("high", np.inf)])
        rates = law.ppf(low + shares * (high - low))[:, None]
    else:
        rates = np.resize(use["rate"], users)[:, None]
    parts = study["components"]
    ranks = draw_ranks(study["dependence"], users * cycles, len(parts), rng)
    lives = {p["name"]: law_of(p["lifetime"]).ppf(u) for p, u in zip(parts, ranks.T, strict=True)}
    life = life_of(study["structure"] or {"series": list(lives)}, lives).reshape(users, cycles)
    life *= (use["design_rate"] / rates) ** use["acceleration"]
    limit = np.minimum(policy.get("age_limit", np.inf), policy.get("usage_limit", np.inf) / rates)
    failed, up = life < limit, np.minimum(life, limit)
    cost, down = (
        np.where(failed, study["corrective"][field], study["preventive"][field])
        for field in ("cost", "duration")
    )
    means, errors = [], []
    for above, below in ((cost, up), (up, up + down)):
        ratio = above.sum(axis=1) / below.sum(axis=1)
        residual = (above - ratio[:, None] * below) / below.mean(axis=1, keepdims=True)
        means.append(ratio.mean())
        errors.append(residual.std() / np.sqrt(residual.size))
    pace = 1 / up.mean(axis=1, keepdims=True)
    share = (pace * failed).mean() / pace.mean()
    terms = pace * (failed - share - (failed.mean(axis=1, keepdims=True) - share) * up * pace)
    return [*means, share], [*errors, terms.std() / pace.mean() / np.sqrt(terms.size)]
