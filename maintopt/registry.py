"""Every kind of study, and reading a study or a result of any of them."""

import gc
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from maintopt import sweep
from maintopt.kind import Kinds
from maintopt.kinds import METHODS
from maintopt.result import Result
from maintopt.study import Study

KINDS = Kinds(*METHODS.values(), sweep.KIND)


def parse_study(document: object) -> Study:
    return KINDS.parse(document)


def tables_in(document: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The field and content of each table in a study, which need not be valid."""
    name = document.get("kind")
    for field in KINDS[name].table_fields if isinstance(name, str) and name in KINDS else ():
        if isinstance(table := document.get(field), Mapping):
            yield field, table


def parse_result(document: Mapping[str, Any]) -> Result:
    """A result that was written out as JSON."""
    return KINDS[document["kind"]].result.model_validate(document)


def warm_up(kinds: Iterable[str] = KINDS) -> None:
    """Load every kernel, compiling those not cached, so that no study has to wait for one."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # Nearly all that is made here stays, so looking for garbage is vain.
    try:
        for name in kinds:
            KINDS[name].solver.warm_up()
    finally:
        gc.set_threshold(*thresholds)
