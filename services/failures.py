"""Why a job failed, as it is stored and as callers see it."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict

from maintopt import StudyError
from maintopt.fields import about


class Fault(BaseModel):
    """One thing wrong with a study or a request."""

    path: Annotated[
        str,
        about(
            "The field, as in `components/1/failure_level`, or the parameter or header. "
            "Empty for the study as a whole."
        ),
    ]
    message: Annotated[str, about("What is wrong with it, and the mend.")]


def faults_of(error: StudyError) -> list[Fault]:
    return [Fault(path=fault.path, message=fault.message) for fault in error.faults]


class Failure(BaseModel):
    """Why a job failed."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    code: Annotated[
        str,
        about("For programs: `invalid_study`, `time_limit`, `worker_lost` or `internal_error`."),
    ]
    message: Annotated[str, about("The same for people.")]
    faults: Annotated[list[Fault], about("With `invalid_study`, each thing to mend.")] = []

    @classmethod
    def invalid_study(cls, error: StudyError) -> Self:
        return cls(code="invalid_study", message=str(error), faults=faults_of(error))

    @classmethod
    def time_limit(cls, seconds: float) -> Self:
        return cls(
            code="time_limit",
            message=f"stopped at the time limit of {seconds:g} s; make the study smaller, or "
            "ask the operator to raise MAINTOPT_TIME_LIMIT_SECONDS",
        )

    @classmethod
    def worker_lost(cls, max_attempts: int) -> Self:
        return cls(
            code="worker_lost",
            message=f"its worker died or fell silent on every attempt allowed ({max_attempts}); "
            "the study may need more memory than the worker has",
        )

    @classmethod
    def internal_error(cls) -> Self:
        return cls(
            code="internal_error",
            message="the solver met an unexpected error; the worker's log has the details under "
            "this job's id",
        )
