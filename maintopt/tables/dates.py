"""Dates as people write them. One order of day, month and year has to serve a whole column."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from dateutil import parser

from maintopt.tables.numbers import tidy
from maintopt.tables.schema import DateOrder

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_SERIAL_OF_EPOCH = 25569  # what spreadsheets store for 1 January 1970

_NUMERIC = re.compile(
    r"(?:[A-Za-z]{3,9},? )?(\d{1,4}) ?([-/.年년]) ?(\d{1,2}) ?[-/.月월] ?(\d{1,4})[.日일]?"
    r"(?:(?:[T_]|,? +)(\d.*))?"
)
_COUNT = re.compile(r"(\d{5}|\d{9,13})([.,]\d+)?")
_NAMED = re.compile(r"(?=.{6,60}$)(?=.*[^\W\d]{3})(?=(\D*\d){3}).*")
_CLOCK = re.compile(
    r"(\d{1,2})[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?(.*)", re.I
)
_OFFSET = re.compile(r"[a-z]{0,4}(?:([-+])(\d\d?):?(\d\d)?)?", re.I)
_SLOTS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}


class _Words(parser.parserinfo):
    """English, with the months of German, French, Spanish, Italian, Dutch and Portuguese."""

    JUMP = [*parser.parserinfo.JUMP, "de", "del"]
    MONTHS = [
        tuple(names.split())  # type: ignore[misc]  # The stubs fix the number of names.
        for names in (
            "jan january januar jänner janv janvier ene enero gen gennaio januari janeiro",
            "feb february februar févr février fév febrero febbraio februari fev fevereiro",
            "mar march mär märz mrz mars marzo mrt maart março",
            "apr april avr avril abr abril aprile",
            "may mai mayo mag maggio mei maio",
            "jun june juni juin junio giu giugno junho",
            "jul july juli juil juillet julio lug luglio julho",
            "aug august août ago agosto augustus",
            "sep sept september septembre septiembre set settembre setembro",
            "oct october okt oktober octobre octubre ott ottobre out outubro",
            "nov november novembre noviembre novembro",
            "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
        )
    ]


_PARSER = parser.parser(_Words())


class UnclearDateError(ValueError):
    """Several orders fit every date. `index` is that of a text which they read differently."""

    def __init__(self, index: int, readings: dict[str, float]) -> None:
        self.index = index
        days = " or ".join(f"{moment_at(s):%d %B %Y}".lstrip("0") for s in readings.values())
        orders = " or ".join(f'"{order}"' for order in readings)
        super().__init__(f"could be {days}; set the table's `date_order` to {orders}")


def moment_at(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def counted_seconds(number: float) -> float:
    """The date that a number of this size is in a spreadsheet, or in Unix time; or else NaN."""
    if _SERIAL_OF_EPOCH <= number <= 60_000:
        return round((number - _SERIAL_OF_EPOCH) * 86_400, 3)
    return number if 3e8 <= number <= 4e9 else number / 1000 if 3e11 <= number <= 4e12 else math.nan


def looks_like_date(text: str) -> bool:
    text = tidy(text)
    return bool(_NUMERIC.fullmatch(text)) or not math.isnan(_spelt(text, None))


def seconds_of(texts: Sequence[str], order: DateOrder | None) -> tuple[list[float], str | None]:
    """Seconds since 1970, NaN for what is no date, and the order used if one was needed.

    A time without an offset counts as UTC, so that no day is lengthened by daylight saving.
    """
    seconds, open_ = [], {}
    for index, text in enumerate(map(tidy, texts)):
        counted = _COUNT.fullmatch(text)
        seconds.append(counted_seconds(float(text.replace(",", "."))) if counted else _iso(text))
        if math.isnan(seconds[-1]):
            if found := _NUMERIC.fullmatch(text):
                open_[index] = found.groups()
            else:
                seconds[-1] = _spelt(text, order)
    if not open_:
        return seconds, None
    orders = [order] if order else _possible_orders(list(open_.values()))
    readings = {o: [_numeric(parts, o) for parts in open_.values()] for o in orders}
    best, *rivals = _likeliest(readings)
    for place, index in enumerate(open_):
        seconds[index] = readings[best][place]
        if any(abs(readings[rival][place] - seconds[index]) > 0 for rival in rivals):
            raise UnclearDateError(index, {o: readings[o][place] for o in (best, *rivals)})
    return seconds, best


def _possible_orders(dates: list[tuple[str, ...]]) -> list[str]:
    """Nobody writes the month first with points."""
    return ["dmy", "ymd"] if all(parts[1] == "." for parts in dates) else ["dmy", "mdy", "ymd"]


def _likeliest(readings: dict[str, list[float]]) -> list[str]:
    """The orders that fit the most dates, less those that take days for years and so scatter."""
    fitting = {o: [s for s in each if not math.isnan(s)] for o, each in readings.items()}
    most = max(map(len, fitting.values()))
    if not most:
        return list(readings)[:1]
    spans = {o: max(each) - min(each) for o, each in fitting.items() if len(each) == most}
    widest = 2 * min(spans.values()) + 3 * 365 * 86_400
    return [order for order, span in spans.items() if span <= widest]


def _iso(text: str) -> float:
    try:
        return _since_epoch(datetime.fromisoformat(text))
    except ValueError:
        return math.nan


def _numeric(parts: tuple[str, ...], order: str) -> float:
    first, _, second, third, clock = parts
    year, month, day = ((first, second, third)[k] for k in _SLOTS["ymd" if first[2:] else order])
    if len(year) not in (2, 4):
        return math.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        midnight = datetime(century + int(year), int(month), int(day))
    except ValueError:
        return math.nan
    return _since_epoch(midnight) + (_time_of_day(clock) if clock else 0.0)


def _time_of_day(text: str) -> float:
    clock = _CLOCK.fullmatch(text)
    if not clock or not (offset := _OFFSET.fullmatch(clock[5])):
        return math.nan
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
        return math.nan
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    ahead = 60 * int(offset[2] or 0) + int(offset[3] or 0)
    return 3600 * hour + 60 * (minute + (ahead if offset[1] == "-" else -ahead)) + second


def _spelt(text: str, order: DateOrder | None) -> float:
    """A date with its month in words. The parser fills gaps from a default, so two are tried."""
    if not _NAMED.fullmatch(text):
        return math.nan
    text = re.sub(r"(?<=[^\W\d]{3}\d{4}):", " ", re.sub(r"\.(?= |$)", "", text))
    text = re.sub(r" (\d\d?)\.(\d\d)\.(\d\d)\b", r" \1:\2:\3", text)
    try:
        one, other = (
            _PARSER.parse(
                text,
                datetime(2000 + k, k, k),
                dayfirst=order != "ymd",
                yearfirst=order == "ymd",
                tzinfos=lambda _, offset: offset or 0,
            )
            for k in (1, 3)
        )
    except (ValueError, OverflowError):
        return math.nan
    return _since_epoch(one) if one == other else math.nan


def _since_epoch(moment: datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH).total_seconds()
