"""From a study's two tables to two fleets with the same signals, corrected for their conditions."""

from dataclasses import dataclass, replace

import numpy as np

from maintopt.arrays import Booleans, Floats, Integers
from maintopt.control import Control
from maintopt.errors import Fault, StudyError
from maintopt.prognosis.fleet.conditions import UNSEEN, Correction, settings_of
from maintopt.prognosis.fleet.fleet import Fleet
from maintopt.prognosis.fleet.study import PrognosisStudy
from maintopt.result import some_of
from maintopt.tables.column import Column, Origin, listed_rows
from maintopt.tables.reader import open_table
from maintopt.tables.readings import signal_in, signal_names, timeline_of
from maintopt.units import TimeUnit

_FEWEST_READINGS = 3


@dataclass(frozen=True)
class Fleets:
    history: Fleet
    current: Fleet
    signals: list[str]
    """Those that are in use."""
    named: list[str]
    """All that the study names."""
    time_unit: TimeUnit | None
    notices: list[tuple[str, str]]


@dataclass
class _Table:
    fleet: Fleet
    rows: Integers
    """The index in the table of each row of the fleet."""
    conditions: list[Column]
    origin: Origin
    signals: list[str]
    time_unit: TimeUnit | None

    def keep(self, rows: Booleans) -> None:
        if not rows.all():
            self.fleet, self.rows = self.fleet.only(rows), self.rows[rows]


def read_fleets(study: PrognosisStudy, control: Control) -> Fleets:
    history, current = tables = [_read(study, path, control) for path in ("history", "current")]
    short = (np.diff(history.fleet.bounds) < _FEWEST_READINGS) | (history.fleet.ages == 0)
    if short.all():
        raise history.origin.refusal(f"no unit has {_FEWEST_READINGS} readings; check `unit`")
    if short.any():
        names = some_of([history.fleet.names[k] for k in np.flatnonzero(short)])
        history.origin.notice("units_skipped", f"left out {names}, with too few readings.")
        history.keep(~short[history.fleet.units])
    count = len(history.rows)
    conditions = [_condition(tables, k) for k in range(len(study.columns.conditions))]
    settings = settings_of(conditions, count, count + len(current.rows))
    history.fleet = replace(history.fleet, regimes=settings.regimes[:count])
    current.fleet = replace(current.fleet, regimes=settings.regimes[count:])
    known = _drop_unseen(current)
    spread = np.fmax.reduce(np.abs(history.fleet.values), axis=0)
    used, notices = _read_everywhere(tables)
    fleets = [
        _filled(replace(t.fleet, values=t.fleet.values[:, used]), history.fleet, used)
        for t in tables
    ]
    if conditions:
        correction = Correction(fleets[0], settings.free[:count])
        correction.apply(fleets[0], settings.free[:count])
        correction.apply(fleets[1], settings.free[count:][known])
    varies = np.ptp(fleets[0].values, axis=0) > 1e-9 * spread[used]
    signals = np.array(history.signals)[used]
    if not varies.any():
        raise StudyError(Fault("columns/values", "no signal changes in `history`; name others"))
    if not varies.all():
        notices.append(
            ("signals_constant", f"Left out, as constant: {some_of([*signals[~varies]])}.")
        )
        fleets = [replace(fleet, values=fleet.values[:, varies]) for fleet in fleets]
    notices = [*history.origin.notices, *current.origin.notices, *notices]
    return Fleets(
        fleets[0], fleets[1], signals[varies].tolist(), history.signals, history.time_unit, notices
    )


def _read(study: PrognosisStudy, path: str, control: Control) -> _Table:
    given = study.columns
    named = {"unit": given.unit, "time": given.time}
    named |= {f"values/{k}": signal.column for k, signal in enumerate(given.values)}
    named |= {f"conditions/{k}": column for k, column in enumerate(given.conditions)}
    sheet = open_table(getattr(study, path), path, control.sources, list(named.values()))
    columns = sheet.read(named, control.check)
    line = timeline_of(columns["unit"], columns["time"], study.time_unit)
    roles = [f"values/{k}" for k in range(len(given.values))]
    signals = signal_names(given.values, [columns[role] for role in roles])
    values = np.empty((len(line.order), len(roles)))
    for k, role in enumerate(roles):
        control.check()
        values[:, k] = signal_in(columns.pop(role))[line.order]
    missing = np.isnan(values)
    fleet = Fleet(
        line.names, line.units, line.times, values, 0 * line.units, np.asarray(missing.any(axis=1))
    )
    conditions = [columns[f"conditions/{k}"] for k in range(len(given.conditions))]
    table = _Table(fleet, line.order, conditions, sheet.origin, signals, line.time_unit)
    again = np.append(False, (np.diff(line.units) == 0) & (np.diff(line.times) == 0))
    if again.any():
        rows = listed_rows(np.sort(sheet.origin.rows[line.order[again]]))
        message = f"a unit has a second reading at one time in {rows}. Only the last one counts."
        sheet.origin.notice("readings_repeated", f"{message} Each life needs a `unit` of its own.")
    kept = ~np.roll(again, -1)
    read = kept & ~missing.all(axis=1)
    if not read.any():
        raise sheet.origin.refusal("has no readings in the columns of `values`")
    table.keep(kept)
    return table


def _condition(tables: list[_Table], index: int) -> Floats | Integers:
    """Of both tables' rows: numbers, or else one code for each text."""
    columns = [(table.conditions[index], table.rows) for table in tables]
    if np.mean(np.isnan(columns[0][0].numbers_found())) < 0.5:
        return np.concatenate([column.numbers()[rows] for column, rows in columns])
    seen: dict[str, int] = {}
    parts = []
    for column, rows in columns:
        codes, names = column.labels()
        parts.append(
            np.array([seen.setdefault(n.casefold(), len(seen)) for n in names])[codes[rows]]
        )
    return np.concatenate(parts).astype(np.int64)


def _drop_unseen(current: _Table) -> Booleans:
    fleet = current.fleet
    known: Booleans = fleet.regimes != UNSEEN
    if not known.all():
        rows = listed_rows(np.sort(current.origin.rows[current.rows[~known]]))
        problem = f"`history` never ran under the conditions of {rows}"
        if len(np.unique(fleet.units[known])) < len(fleet.names):
            raise current.origin.refusal(f"{problem}; add such history, or leave those units out")
        current.origin.notice("conditions_unseen", f"{problem}, so those readings are left out.")
        current.keep(known)
    return known


def _read_everywhere(tables: list[_Table]) -> tuple[Integers, list[tuple[str, str]]]:
    """The signals of which every unit has a reading."""
    used, notices = [], []
    read = [np.logical_or.reduceat(~np.isnan(t.fleet.values), t.fleet.bounds[:-1]) for t in tables]
    for k, signal in enumerate(tables[0].signals):
        lacking = [
            t.fleet.names[u]
            for t, own in zip(tables, read, strict=True)
            for u in np.flatnonzero(~own[:, k])
        ]
        if lacking:
            message = f'"{signal}" is left out, since it was never read on {some_of(lacking)}.'
            notices.append(("signal_unread", message))
        else:
            used.append(k)
    if not used:
        raise StudyError(
            Fault("columns/values", f"{notices[0][1]} No signal is left; add readings")
        )
    return np.array(used), notices


def _filled(fleet: Fleet, history: Fleet, used: Integers) -> Fleet:
    """A gap takes the unit's last reading in that regime, else its first, else the fleet's mean."""
    missing = np.isnan(fleet.values)
    groups = fleet.units * (fleet.regimes.max() + 1) + fleet.regimes
    order = np.argsort(groups, kind="stable")
    for k in np.flatnonzero(missing.any(axis=0)):
        values = fleet.values[:, k]
        for rows in (order, order[::-1]):
            source = rows[np.maximum.accumulate(np.arange(len(rows)) * ~np.isnan(values[rows]))]
            values[rows] = np.where(groups[source] == groups[rows], values[source], values[rows])
        known = history.values[:, used[k]]
        for regime in np.unique(fleet.regimes[np.isnan(values)]):
            own = known[(history.regimes == regime) & ~np.isnan(known)]
            values[np.isnan(values) & (fleet.regimes == regime)] = (
                own.mean() if len(own) else np.nanmean(known)
            )
    return replace(fleet, carried=np.asarray(missing.any(axis=1)))
