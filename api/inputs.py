"""Reading what a request brings: a JSON body, an idempotency key, a wish to wait."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import AfterValidator, BaseModel

from api.context import Service
from api.problems import ProblemError
from maintopt.errors import Fault, StudyError
from maintopt.failure import FieldFault
from maintopt.fields import COUNT
from maintopt.validation import Model, mend_for, validate
from services.documents import Document, read_json
from services.errors import InvalidError

LONGEST_WAIT_SECONDS = 60

_JSON_TYPE = re.compile(r"application/([\w.-]+\+)?json\s*(;.*)?", re.IGNORECASE)
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,20})"?\s*(?:$|[,;])', re.IGNORECASE)
_KEY = re.compile(r"[ -~]{1,255}")


async def _json_body(request: Request, service: Service) -> Document:
    if not _JSON_TYPE.fullmatch(request.headers.get("content-type", "")):
        detail = "send JSON, with the header `Content-Type: application/json`"
        raise ProblemError(415, "unsupported_media_type", detail)
    body = await body_up_to(request, service.settings.max_body_bytes, "MAINTOPT_MAX_BODY_BYTES")
    # Handing a small one to a thread takes longer than reading it.
    return read_json(body) if len(body) < 20_000 else await run_in_threadpool(read_json, body)


async def body_up_to(request: Request, most: int, setting: str) -> bytes:
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise ProblemError(415, "unsupported_media_type", "send the body without compression")
    detail = f"the body is over the limit of {most:,} bytes ({setting})"
    too_large = ProblemError(413, "body_too_large", detail)
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > most:
            raise too_large
    return bytes(body)


async def _idempotency_key(
    header: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            description="Your own id for this request, such as a UUID. Sent again with the same "
            "study, it returns the first job instead of making another.",
        ),
    ] = None,
) -> str | None:
    if header is None:
        return None
    quoted = re.fullmatch(r'"(.*)"', header)
    key = re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else header
    if not _KEY.fullmatch(key):
        fault = FieldFault(
            path="Idempotency-Key", message="must be 1 to 255 printable ASCII characters"
        )
        raise ProblemError(422, "invalid_request", f"{fault.path}: {fault.message}", [fault])
    return key


async def _wait_seconds(
    request: Request,
    _documented: Annotated[
        str | None,
        Header(
            alias="Prefer",
            description="`wait=N` holds the reply until the job ends or N seconds pass, "
            f"{LONGEST_WAIT_SECONDS} at most.",
        ),
    ] = None,
) -> int:
    """The header may be repeated, and what is not understood in it is ignored (RFC 7240)."""
    wish = _WAIT.search(",".join(request.headers.getlist("prefer")))
    return min(int(wish[1]), LONGEST_WAIT_SECONDS) if wish else 0


def _our_cursor(cursor: str) -> str:
    if not re.fullmatch("[0-9]{1,18}", cursor):
        raise ValueError("must be the `next` of an earlier page")
    return cursor


@dataclass(frozen=True)
class PageWanted:
    limit: int
    before: int | None


async def _page_wanted(
    cursor: Annotated[
        Annotated[str, AfterValidator(_our_cursor)] | None,
        Query(description="The `next` of the last page."),
    ] = None,
    limit: Annotated[
        int,
        Query(ge=1, le=200, description="Items on a page.", json_schema_extra={"x-unit": COUNT}),
    ] = 50,
) -> PageWanted:
    return PageWanted(limit, None if cursor is None else int(cursor))


def parsed(model: type[Model], document: Document) -> Model:
    """A body that is not a study, refused with the same sort of messages."""
    if not isinstance(document.value, dict | list):
        raise InvalidError.of(Fault("", "the body must be a JSON object"))
    try:
        return validate(model, document.value)
    except StudyError as error:
        raise InvalidError.of(*error.faults) from None


def body_as(model: type[BaseModel]) -> Any:
    """A dependency that reads the body as this model. No body at all counts as an empty object."""

    async def read(request: Request, service: Service) -> BaseModel:
        length = request.headers.get("content-length", "0")
        empty = length == "0" and "transfer-encoding" not in request.headers
        return parsed(model, Document("", {}) if empty else await _json_body(request, service))

    return Depends(read)


Paging = Annotated[PageWanted, Depends(_page_wanted)]
JsonBody = Annotated[Document, Depends(_json_body)]
IdempotencyKey = Annotated[str | None, Depends(_idempotency_key)]
WaitSeconds = Annotated[int, Depends(_wait_seconds)]


def only_parameters(*known: str) -> Callable[[Request], None]:
    """A misspelt filter must not pass for none: its caller may go on to delete what is listed."""

    def check(request: Request) -> None:
        for name in request.query_params:
            message = None
            if name not in known:
                message = f"is not a parameter; {mend_for(name, known)}"
            elif len(request.query_params.getlist(name)) > 1:
                message = "is given twice; make one request for each value"
            if message:
                fault = FieldFault(path=name, message=message)
                raise ProblemError(422, "invalid_request", f"{name}: {message}", [fault])

    return check
