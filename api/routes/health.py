"""Liveness and readiness. They need no key, and tell nothing else."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import BaseModel

from api.context import Service
from api.problems import documented
from maintopt.fields import about
from models import schema

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """All is well."""

    status: Annotated[Literal["ok"], about("Always `ok`.")]


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_description="The process answers.")
async def check_liveness() -> Health:
    """Whether the process is alive. It does not ask the database."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz",
    response_description="Jobs can be accepted.",
    responses=documented((503, "The database is unavailable, or is not that of this release.")),
)
def check_readiness(service: Service) -> Health:
    """Whether jobs can be accepted. That takes the database, but no broker and no worker."""
    schema.check(service.db)
    return Health(status="ok")
