"""Who is calling, and whether their role allows it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends
from fastapi.security import APIKeyHeader, HTTPAuthorizationCredentials, HTTPBearer
from limits import RateLimitItemPerMinute

from api.context import Context, Service
from api.problems import ProblemError
from models.roles import Role
from services import keys

_BEARER = HTTPBearer(
    scheme_name="bearer", description="A key from `maintopt keys create`.", auto_error=False
)
_HEADER = APIKeyHeader(
    name="X-API-Key", scheme_name="api_key", description="The same key.", auto_error=False
)


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role


def _identify(service: Context, secret: str | None) -> Caller:
    if secret:
        if key := keys.find(service.db, secret):
            return Caller(key.name, key.role)
        detail = "this API key is unknown, or has been revoked"
    elif service.keyless and not keys.any_made(service.db):
        return Caller("", Role.ADMIN)  # `api.loopback` has turned away all but local callers.
    else:
        detail = "send an API key, as `Authorization: Bearer KEY` or as `X-API-Key: KEY`"
    raise ProblemError(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})


def _count_request(service: Context, caller: Caller) -> None:
    allowance = RateLimitItemPerMinute(service.settings.max_requests_per_minute)
    if not service.limiter.hit(allowance, caller.name):
        wait = service.limiter.get_window_stats(allowance, caller.name).reset_time - time.time()
        detail = f"a key may make {allowance.amount:,} requests a minute"
        raise ProblemError(
            429,
            "too_many_requests",
            f"{detail} (MAINTOPT_MAX_REQUESTS_PER_MINUTE)",
            headers={"Retry-After": str(max(math.ceil(wait), 1))},
        )


def _having(role: Role) -> Callable[..., Caller]:
    def caller(
        service: Service,
        bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)],
        header: Annotated[str | None, Depends(_HEADER)],
    ) -> Caller:
        # X-API-Key comes first, since a gateway may use Authorization for a token of its own.
        found = _identify(service, header or (bearer.credentials if bearer else None))
        _count_request(service, found)
        if not found.role.includes(role):
            detail = f"this needs a key with the role {role}, and yours has {found.role}"
            raise ProblemError(403, "forbidden", detail)
        return found

    return caller


Reader = Annotated[Caller, Depends(_having(Role.READ))]
Admin = Annotated[Caller, Depends(_having(Role.ADMIN))]
Writer = Annotated[Caller, Depends(_having(Role.WRITE))]
