"""The components of a `grouping` study, written as a list or as a table."""

from typing import Annotated, Any

from pydantic import Field

from maintopt.errors import Fault, StudyError
from maintopt.fields import MONEY, TIME, Duration, Name, NonNegative, about
from maintopt.stochastic.schema import ExponentialLife, WeibullLife
from maintopt.study import Input, Work
from maintopt.tables.schema import Table, headers_like
from maintopt.validation import mend_for, validate

_FIELDS = {
    "name": "name",
    "shape": "lifetime/shape",
    "scale": "lifetime/scale",
    "age": "age",
    "preventive_cost": "preventive/cost",
    "preventive_duration": "preventive/duration",
    "corrective_cost": "corrective/cost",
    "outage_cost": "outage_cost",
}
_OPTIONAL = ("age", "preventive_duration", "outage_cost")
_MOST_FAULTS = 50


class RepairableComponent(Input):
    """A part that is renewed on a plan, and gets a minimal repair at each failure in between."""

    name: Annotated[Name, about("Its name, which the structure and plans use.")]
    lifetime: Annotated[
        WeibullLife | ExponentialLife,
        Field(discriminator="distribution"),
        about("Its time to the first failure, whose hazard a repair leaves as it is."),
    ]
    age: Annotated[Duration, about("The time since it was last renewed.", TIME)] = 0.0
    preventive: Annotated[Work, about("Renewing it, apart from set-up and downtime.")]
    corrective: Annotated[Work, about("One repair, apart from set-up and downtime.")]
    outage_cost: Annotated[
        NonNegative, about("Of each time that it is out while the system runs on.", MONEY)
    ] = 0.0


class ComponentColumns(Input):
    """The header of each column. By default it is the role itself, in any case or spacing."""

    name: Annotated[Name | None, about("The component's name.")] = None
    shape: Annotated[Name | None, about("The Weibull shape.")] = None
    scale: Annotated[Name | None, about("The Weibull scale.")] = None
    age: Annotated[Name | None, about("Its age, if the table has it.")] = None
    preventive_cost: Annotated[Name | None, about("The cost of a renewal.")] = None
    preventive_duration: Annotated[Name | None, about("Its duration, if the table has it.")] = None
    corrective_cost: Annotated[Name | None, about("The cost of a repair.")] = None
    outage_cost: Annotated[Name | None, about("The outage cost, if the table has it.")] = None


def components_in(table: Table, columns: ComponentColumns) -> list[RepairableComponent]:
    """Empty rows are passed over. An empty cell is a fault, unless its column is optional."""
    headers, components, faults = _headers(table, columns), [], []
    for index, row in enumerate(table.rows):
        filled = {
            header: cell for header, cell in row.items() if str(cell or "").strip() or cell == 0
        }
        if not filled:
            continue
        document: dict[str, Any] = {"lifetime": {"distribution": "weibull"}}
        problems = {}
        for role, header in headers.items():
            *parent, field = _FIELDS[role].split("/")
            cell = filled.get(header)
            if cell is None and (role == "age" or role not in _OPTIONAL):
                problems[header] = "is empty; fill it in"
            elif cell is not None:
                owner = document.setdefault(parent[0], {}) if parent else document
                owner[field] = str(cell).strip() if role == "name" else cell
        try:
            components += [] if problems else [validate(RepairableComponent, document)]
        except StudyError as error:
            by_field = {_FIELDS[role]: header for role, header in headers.items()}
            problems = {by_field[fault.path]: fault.message for fault in error.faults}
        for header, message in problems.items():
            place = f'components, row {index + 1}, column "{header}"'
            faults.append(Fault(f"components/rows/{index}/{header}", message, place))
    if faults:
        raise StudyError(*faults[:_MOST_FAULTS])
    return components


def overlooked(table: Table, columns: ComponentColumns) -> str | None:
    """A warning if ages or outage costs were not found, but may be under another header."""
    found = _headers(table, columns)
    unused = [header for header in table.headers if header not in found.values()]
    for role in (role for role in ("age", "outage_cost") if role not in found):
        # Without ages every part counts as new, so any unused header is worth a look.
        if hints := [header for header in unused if role == "age" or "outage" in header.lower()]:
            listed = ", ".join(f'"{header}"' for header in hints[:10])
            mend = f"If one of {listed} does, name it in `columns`."
            return f"No column gives {role}, so it is 0. {mend}"
    return None


def _headers(table: Table, columns: ComponentColumns) -> dict[str, str]:
    """By role, the header that the table has for it."""
    present, found, faults = table.headers, {}, []
    for role, given in columns:
        match headers_like(given or role, present):
            case [header]:
                found[role] = header
            case [] if not given and role in _OPTIONAL:
                pass
            case []:
                mend = mend_for(given or role, present)
                faults.append(Fault(f"columns/{role}", f'no column is "{given or role}"; {mend}'))
            case [one, other, *_]:
                faults.append(Fault(f"columns/{role}", f'could be "{one}" or "{other}"; name one'))
    if faults:
        raise StudyError(*faults)
    return found
