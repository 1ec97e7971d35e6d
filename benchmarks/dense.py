"""Eq. 2 to 16 of Ma et al. 2021 in vectorised NumPy: one dense matrix, one linear solve.

It is the baseline of the benchmarks and a second road for the tests, so it shares no code with the
product. It does no needless work: there is one copula table for each distinct interval, and one
row for each distinct state after maintenance.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

Floats = NDArray[np.float64]


def frank(theta: float) -> Callable[[Floats, Floats], Floats]:
    return lambda u, v: (
        -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta
    )


def solve_dense(
    study: dict[str, Any], copula: Callable[[Floats, Floats], Floats]
) -> tuple[float, Floats]:
    """Availability with failed time as uptime, and the steady state. Durations must be numbers."""
    cells, policy = study["grid"]["cells"], study["policy"]
    size, shortest = cells + 2, study["inspection"]["min_interval"]
    states = np.arange(size)
    share = np.maximum(states - 0.5, 0) / cells
    interval = np.maximum(
        shortest,
        policy["first_interval"]
        - (policy["first_interval"] - shortest) * share / policy["shortest_at"],
    )
    distinct, table_of = np.unique(interval, return_inverse=True)

    cdfs, due, early, work = [], [], [], []
    for component in study["components"]:
        wear, failure = component["degradation"], component["failure_level"]
        # Columns: no move is this short; moves of at most 0 to `cells` cells; any move.
        cdf = np.zeros((len(distinct), size + 1))
        upper = (states[:-1] + 0.5) * failure / cells / wear["scale"]
        cdf[:, 1:-1] = gammainc(wear["shape_rate"] * distinct[:, None], upper)
        cdf[:, -1] = 1
        cdfs.append(cdf)
        level = share * failure + 1e-12 * failure
        due.append(level >= policy["preventive_levels"][component["name"]])
        early.append(level >= policy["opportunistic_levels"][component["name"]])
        duration = np.where(
            due[-1],
            component["preventive"]["duration"],
            component.get("opportunistic", component["preventive"])["duration"] * early[-1],
        )
        duration[-1] = component["corrective"]["duration"]
        work.append(duration)

    stop = due[0][:, None] | due[1]
    after_1 = np.where(stop & early[0][:, None], 0, states[:, None]).ravel()
    after_2 = np.where(stop & early[1], 0, states).ravel()
    starts, row_of = np.unique(after_1 * size + after_2, return_inverse=True)
    start_1, start_2 = np.divmod(starts, size)
    tables = copula(cdfs[0][:, :, None], cdfs[1][:, None, :])
    column = np.maximum(np.arange(size + 1) - states[:, None], 0)  # [start, edge]
    column[:, -1] = size
    joint = tables[
        table_of[np.maximum(start_1, start_2)][:, None, None],
        column[start_1][:, :, None],
        column[start_2][:, None, :],
    ]
    matrix = np.diff(np.diff(joint, axis=1), axis=2).reshape(len(starts), -1)[row_of]

    matrix.flat[:: size * size + 1] -= 1
    matrix[:, 0] = 1
    unit = np.zeros(size * size)
    unit[0] = 1
    steady = np.linalg.solve(matrix.T, unit)

    stopped = stop * (study["setup"]["duration"] + work[0][:, None] + work[1])
    down = study["inspection"]["duration"] + steady @ stopped.ravel()
    up = steady @ interval[np.maximum(after_1, after_2)]
    return float(up / (up + down)), steady.reshape(size, size)
