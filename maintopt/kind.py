"""What a method package hands to the registry."""

from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast, get_args

from maintopt.control import Control
from maintopt.result import Result
from maintopt.study import Study


class Solver(Protocol):
    """The module that solves one kind."""

    def solve(self, study: Study, control: Control) -> Result:
        """Solve a valid study."""

    def warm_up(self) -> None:
        """Load or compile every kernel that `solve` can reach."""


@dataclass(frozen=True)
class Kind:
    """One kind of study. Its solver is named, so that reading a study never imports numba."""

    study: type[Study]
    result: type[Result]
    solver_module: str

    @property
    def name(self) -> str:
        return str(get_args(self.study.model_fields["kind"].annotation)[0])

    @property
    def solver(self) -> Solver:
        return cast(Solver, import_module(self.solver_module))
