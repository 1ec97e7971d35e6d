"""Readings of signals over time, unit by unit: what wear is fitted to, and life predicted from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from maintopt.arrays import Floats, Integers
from maintopt.errors import Fault, StudyError
from maintopt.tables.column import Column, listed_rows
from maintopt.tables.schema import SignalColumn
from maintopt.units import SECONDS, TimeUnit

ONLY_UNIT = "all"


@dataclass(frozen=True)
class Timeline:
    """A table's rows, sorted by unit and time."""

    order: Integers
    """The index in the table of each."""
    units: Integers
    names: list[str]
    times: Floats
    time_unit: TimeUnit | None
    """The study's, or `day` if the times are dates and it has none."""


def timeline_of(unit: Column | None, time: Column, time_unit: TimeUnit | None) -> Timeline:
    """Numbers are ages. Dates count from each unit's first reading."""
    units, names = unit.names() if unit else (np.zeros(len(time.cells), np.int64), [ONLY_UNIT])
    if dated := time.holds_dates():
        time_unit, times = time_unit or "day", time.seconds()
    else:
        times = time.numbers()
        time.refuse(times < 0, "is negative; an age starts at 0")
    order = np.lexsort((times, units))
    units, times = units[order], times[order]
    if dated:
        times = (times - times[units.searchsorted(units)]) / seconds_in(time_unit)
    return Timeline(order, units, names, times, time_unit)


def seconds_in(time_unit: TimeUnit | None) -> float:
    if time_unit not in SECONDS:
        message = f'dates cannot be counted in "{time_unit}"; choose a unit such as "day"'
        raise StudyError(Fault("time_unit", message))
    return SECONDS[time_unit]


def signal_in(column: Column) -> Floats:
    """A missing reading is NaN, and is reported."""
    values = column.numbers(gaps=True)
    if (missing := np.isnan(values)).any():
        rows = listed_rows(column.origin.rows[missing])
        column.origin.notice("readings_missing", f"{column.title} has no reading in {rows}.")
    return values


def signal_names(signals: Sequence[SignalColumn], columns: Sequence[Column]) -> list[str]:
    """As the study spells them; for a position, the header."""
    names = []
    for index, (signal, column) in enumerate(zip(signals, columns, strict=True)):
        header = f"column {column.header}" if isinstance(column.header, int) else column.header
        names.append(signal.given_name or header)
        if names[-1] in names[:-1]:
            message = f'"{names[-1]}" is used twice; remove one, or give it another `name`'
            raise StudyError(Fault(f"columns/values/{index}", message))
    return names
