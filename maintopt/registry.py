"""The kinds of study, and reading a study or a result of any of them."""

from collections.abc import Mapping
from typing import Any

from maintopt import condition
from maintopt.errors import Fault, StudyError
from maintopt.kind import Kind
from maintopt.result import Result
from maintopt.study import Study
from maintopt.validation import mend_for, shown, validate

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in [
        condition.KIND,
    ]
}


def parse_study(document: object) -> Study:
    """Check a study. A typed one is checked again, since Pydantic's copies skip validation."""
    if isinstance(document, Study):
        document = document.model_dump(warnings=False)
    if not isinstance(document, Mapping):
        raise StudyError(Fault("", f'a study is an object with a "kind", not {shown(document)}'))
    name = document.get("kind")
    if not isinstance(name, str) or name not in KINDS:
        problem = "is missing" if name is None else f"{shown(name)} is not a kind of study"
        raise StudyError(Fault("kind", f"{problem}; {mend_for(str(name), KINDS)}"))
    return validate(KINDS[name].study, dict(document))


def parse_result(document: Mapping[str, Any]) -> Result:
    """A result that was written out as JSON."""
    return KINDS[document["kind"]].result.model_validate(document)


def warm_up() -> None:
    """Load every kernel, compiling those not cached, so that no study has to wait for one."""
    for kind in KINDS.values():
        kind.solver.warm_up()
