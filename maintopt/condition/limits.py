"""Searches that weigh cost against availability: under a limit, and along a front."""

import math
from itertools import pairwise

from maintopt.condition.figures import Prices
from maintopt.condition.road import Found, Road, Scored
from maintopt.control import Control
from maintopt.search.schema import Optimizer

_ROUNDS, _CLOSE = 6, 1e-3


def reaches(scored: Scored, prices: Prices, availability: float) -> bool:
    """Beyond doubt: by its estimated error."""
    error = scored.errors.availability
    return bool(prices.figures(scored.tally).availability - error >= availability)


def cheapest_reaching(
    road: Road,
    prices: Prices,
    availability: float,
    most_available: Scored,
    optimizer: Optimizer,
    control: Control,
) -> tuple[Scored, list[Found]]:
    """An augmented Lagrangian: the limit given to the search moves until the true one is met."""
    limit = aim = 1 / availability - 1
    best, searches = most_available, list[Found]()
    for round_ in range(_ROUNDS):
        with control.stage(1 - 0.5**round_, 1 - 0.5 ** (round_ + 1)):
            start = searches[-1].policy if searches else None
            searches.append(road.search(prices.held_to(aim), optimizer, start))
            scored = road.score(searches[-1].policy, "choice")
        figures, error = prices.figures(scored.tally), float(scored.errors.downtime_ratio)
        excess = math.log((figures.downtime_ratio + error) / limit)
        close = max(_CLOSE, error / limit)
        if excess <= 0 and figures.cost_rate < prices.figures(best.tally).cost_rate:
            best = scored
        if -close <= excess <= 0:
            break
        aim *= math.exp(-excess - close / 2)
    return best, searches


def trade_offs(
    road: Road, prices: Prices, ends: tuple[Scored, Scored], control: Control
) -> tuple[list[Scored], list[Found]]:
    """Between the cheapest and the most available: the best at prices on which neighbours tie."""
    path, searches = list(ends), list[Found]()
    for _ in range(3):
        for index, (cheaper, surer) in reversed(list(enumerate(pairwise(path)))):
            one, other = (prices.figures(each.tally) for each in (cheaper, surer))
            saved, paid = one.downtime_ratio - other.downtime_ratio, other.cost_rate - one.cost_rate
            if saved > 3 * cheaper.errors.downtime_ratio and paid > 3 * cheaper.errors.cost_rate:
                with control.stage(len(searches) / 7, (len(searches) + 1) / 7):
                    dearer = prices.with_dearer_downtime(float(paid / saved))
                    searches.append(road.search(dearer, Optimizer(), cheaper.policy))
                    path.insert(index + 1, road.score(searches[-1].policy, "baseline"))
    return path[1:-1], searches
