"""Every kind of study, and reading a study or a result of any of them."""

from collections.abc import Iterable, Mapping
from typing import Any

from maintopt import sweep
from maintopt.kind import Kinds
from maintopt.kinds import METHODS
from maintopt.result import Result
from maintopt.study import Study

KINDS = Kinds(*METHODS.values(), sweep.KIND)


def parse_study(document: object) -> Study:
    return KINDS.parse(document)


def parse_result(document: Mapping[str, Any]) -> Result:
    """A result that was written out as JSON."""
    return KINDS[document["kind"]].result.model_validate(document)


def warm_up(kinds: Iterable[str] = KINDS) -> None:
    """Load every kernel, compiling those not cached, so that no study has to wait for one."""
    for name in kinds:
        KINDS[name].solver.warm_up()
