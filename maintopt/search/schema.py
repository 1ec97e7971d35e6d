"""How a study chooses its optimizer, and how a result reports the search."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from maintopt.errors import Fault, StudyError
from maintopt.fields import COUNT, NumberOnly, about
from maintopt.result import Output
from maintopt.study import Input

Method = Literal["auto", "abc"]

_SETTINGS: dict[Method, set[str]] = {"auto": set(), "abc": {"population", "iterations", "limit"}}


class Optimizer(Input):
    """How to search. A setting that is left out takes the method's default."""

    method: Annotated[
        Method,
        about("`auto` is the best we have; `abc` is the bee colony of Ma et al. 2021."),
    ] = "auto"
    population: Annotated[
        Annotated[int, Field(ge=4, le=10_000), NumberOnly] | None,
        about("abc: food sources, the paper's NP. Default 30.", COUNT),
    ] = None
    iterations: Annotated[
        Annotated[int, Field(ge=1, le=1_000_000), NumberOnly] | None,
        about("abc: cycles, the paper's Maxcycle. Default 200.", COUNT),
    ] = None
    limit: Annotated[
        Annotated[int, Field(ge=1, le=1_000_000), NumberOnly] | None,
        about("abc: failed trials before a source is abandoned. Default 60.", COUNT),
    ] = None

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        faults = [
            Fault(name, f'is not a setting of "{self.method}"; remove it, or use {_users(name)}')
            for name in self.settings()
            if name not in _SETTINGS[self.method]
        ]
        if faults:
            raise StudyError(*faults)
        return self

    def settings(self) -> dict[str, int]:
        """The settings that the study gave."""
        return self.model_dump(exclude={"method"}, exclude_none=True)


def _users(setting: str) -> str:
    return " or ".join(f'method "{name}"' for name in _SETTINGS if setting in _SETTINGS[name])


class SearchStep(Output):
    """The best value known at one moment of a search."""

    evaluations: Annotated[int, about("Candidates scored so far.", COUNT)]
    best: Annotated[float, about("The best value among them.", "that of the objective")]


class SearchReport(Output):
    """How the search went."""

    method: Annotated[Method, about("The optimizer.")]
    history: Annotated[
        list[SearchStep],
        about(
            "Convergence: each improvement, and the end. Values are those of the grid searched, "
            "so they step where a search moves to a finer one."
        ),
    ]
