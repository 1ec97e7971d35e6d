"""What every result has."""

from abc import abstractmethod
from typing import Annotated

from pydantic import BaseModel, ConfigDict

from maintopt.fields import COUNT, about
from maintopt.units import TimeUnit
from maintopt.version import __version__


class Output(BaseModel):
    """A part of a result. It never holds NaN or infinity."""

    model_config = ConfigDict(allow_inf_nan=False, json_schema_serialization_defaults_required=True)


class ResultWarning(Output):
    """Something to know before acting on the result."""

    code: Annotated[str, about("A fixed word for programs, such as `optimum_at_bound`.")]
    message: Annotated[str, about("The same for people, with what to do about it.")]


class Meta(Output):
    """How the result was made."""

    version: Annotated[str, about("The release of maintopt that solved it.")] = __version__
    seconds: Annotated[float, about("Time spent solving.", "seconds")] = 0.0
    evaluations: Annotated[int, about("Candidates that were scored.", COUNT)] = 0


class Result(Output):
    """The fields common to all kinds."""

    kind: str
    name: Annotated[str | None, about("The study's name.")] = None
    time_unit: Annotated[TimeUnit | None, about("The unit of all times and rates here.")] = None
    warnings: Annotated[list[ResultWarning], about("What to know before acting on it.")] = []
    meta: Annotated[Meta, about("How it was made.")] = Meta()

    @abstractmethod
    def findings(self) -> list[str]:
        """The lines of `summary` that belong to this kind."""

    def summary(self) -> str:
        """The result in plain words, with its warnings."""
        lines = [self.name, ""] if self.name else []
        lines += self.findings()
        for warning in self.warnings:
            lines += ["", f"Warning ({warning.code}): {warning.message}"]
        return "\n".join(lines)
