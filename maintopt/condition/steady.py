"""The steady state of the chain of inspections (Ma et al. 2021, eq. 10), without its matrix.

Wear only rises between stops, so the visits to all states follow in one forward sweep from the
states that stops lead to. Those lie on the two axes: one component new, the other kept. A
component is kept only below its opportunistic level, so what lands on its axis is settled within
that strip of states. Sweeping one strip, then the other, maps the landings on one axis to
themselves, and GMRES finds the fixed point in a few such rounds.

All counts are per full renewal: one start from both components new.
"""

import math
from typing import NamedTuple

import numpy as np

from maintopt.arrays import Flag, Floats, Integers
from maintopt.condition.lattice import Axis
from maintopt.jit import kernel

# On the midpoint grid, rounding can make a state or a cycle inescapable. A leak this small keeps
# its visits finite, and lets them outweigh all others, as they should.
_LEAK = 1e-14


class Strip(NamedTuple):
    """The states in which one component, "own", is at one of its first nodes, the rows."""

    steps: Floats
    """[interval, columns moved × rows + rows moved]: the chance of each joint move."""
    own_cdf: Floats
    """[interval, d]: the chance that the own component moves at most d nodes."""
    own_interval: Integers
    other_interval: Integers
    kept: Floats
    stop_in_row: Floats
    """[row, column]: the chance that the other component stops the machine before own moves."""


@kernel
def make_strip(steps: Floats, own_cdf: Floats, own: Axis, other: Axis, rows: int) -> Strip:
    """A strip over `steps`, whose layout is that of `Strip.steps`."""
    columns = other.kept.size
    stop_in_row = np.zeros((rows, columns))
    for row in range(rows):
        if own.kept[row] == 0.0:
            break
        for column in range(columns - 1, -1, -1):
            t = max(own.interval[row], other.interval[column])
            chance = own_cdf[t, 0] - steps[t, 0]
            for move in range(1, columns - column):
                chance -= steps[t, move * rows] * (1.0 - stop_in_row[row, column + move])
            stop_in_row[row, column] = chance / max(1.0 - steps[t, 0], _LEAK)
    return Strip(steps, own_cdf, own.interval, other.interval, own.kept, stop_in_row)


@kernel
def sweep(strip: Strip, fresh: float, others: Floats, halt: Flag) -> tuple[Floats, Floats]:
    """Visits [row, column], and landings by row: stops that keep the own component there.

    It starts `fresh` times from all new, and `others[c]` times from the other component at node
    c ≥ 1. Landings on row 0 are reported but not followed, since they are among the fresh starts.
    """
    rows, columns = strip.stop_in_row.shape
    inflow = np.zeros(columns * rows)  # [column × rows + row]
    arrivals = np.zeros(rows)  # from earlier rows, whether the other component stops or not
    visits, landings = np.empty((rows, columns)), np.zeros(rows)
    inflow[0] = fresh
    for column in range(1, others.size):
        inflow[column * rows] = others[column]
    for row in range(rows):
        if halt[0]:
            break
        kept = strip.kept[row]
        if kept > 0.0:
            stops = arrivals[row]
            for column in range(columns):
                entering = inflow[column * rows + row]
                stops += entering * (strip.stop_in_row[row, column] - (row > 0))
            landings[row] = kept * stops
            if row:  # a landing may land on the same row again
                landings[row] /= max(1.0 - kept * strip.stop_in_row[row, 0], _LEAK)
                inflow[row] += landings[row]
        alike = 0.0
        for column in range(columns):
            t = max(strip.own_interval[row], strip.other_interval[column])
            start = column * rows + row
            count = inflow[start] / max(1.0 - strip.steps[t, 0], _LEAK)
            visits[row, column] = count
            # One long run in place of many short ones. Moves past the last row wrap round to
            # earlier rows of the next column, which are not read again.
            _add_scaled(inflow[start:], count, strip.steps[t])
            alike += count
            if column + 1 == columns or strip.other_interval[column + 1] > t:
                for move in range(1, rows - row):
                    chance = strip.own_cdf[t, move] - strip.own_cdf[t, move - 1]
                    arrivals[row + move] += alike * chance
                alike = 0.0
    return visits, landings


@kernel
def _add_scaled(total: Floats, factor: float, part: Floats) -> None:
    for k in range(total.size):
        total[k] += factor * part[k]


@kernel
def second_landings(first: Strip, second: Strip, tolerance: float, halt: Flag) -> Floats:
    """The landings on the second component's axis in the steady state.

    A round of both sweeps is x → c + Rx. This solves (I − R)x = c by GMRES.
    """
    size = second.stop_in_row.shape[0]
    basis = np.zeros((size + 1, size))
    triangle = np.zeros((size, size + 1))  # the rotated Hessenberg matrix, by columns
    cosines, sines, residual = np.empty(size), np.empty(size), np.zeros(size + 1)
    direction = _round(first, second, 1.0, basis[0], halt)
    length = residual[0] = math.sqrt(_dot(direction, direction))
    enough, used = tolerance * max(length, 1.0), 0
    while used < size and abs(residual[used]) > enough and not halt[0]:
        _add_scaled(basis[used], 1.0 / length, direction)
        direction = _round(first, second, 0.0, basis[used], halt)
        for k in range(size):
            direction[k] = (1.0 + _LEAK) * basis[used, k] - direction[k]
        column = triangle[used]
        for k in range(used + 1):
            column[k] = _dot(direction, basis[k])
            _add_scaled(direction, -column[k], basis[k])
        length = math.sqrt(_dot(direction, direction))
        for k in range(used):
            column[k], column[k + 1] = (
                cosines[k] * column[k] + sines[k] * column[k + 1],
                cosines[k] * column[k + 1] - sines[k] * column[k],
            )
        pivot = max(math.sqrt(column[used] ** 2 + length**2), 1e-300)
        cosines[used], sines[used] = column[used] / pivot, length / pivot
        column[used] = pivot
        residual[used + 1] = -sines[used] * residual[used]
        residual[used] *= cosines[used]
        used += 1
    solution = np.zeros(size)
    for k in range(used - 1, -1, -1):
        weight = residual[k] / triangle[k, k]
        _add_scaled(solution, weight, basis[k])
        _add_scaled(residual[:k], -weight, triangle[k])
    return solution


@kernel
def _round(first: Strip, second: Strip, fresh: float, landings: Floats, halt: Flag) -> Floats:
    return sweep(second, fresh, sweep(first, fresh, landings, halt)[1], halt)[1]


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total
