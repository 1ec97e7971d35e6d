"""Long lists, a page at a time, newest first. What arrives meanwhile shifts no later page."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

Item = TypeVar("Item")


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: int | None
    """The `before` of the following page, if there is one."""

    @property
    def cursor(self) -> str | None:
        return None if self.next is None else str(self.next)


def page_of(
    session: Session,
    query: Select[Any],
    number: InstrumentedAttribute[int],
    limit: int,
    before: int | None,
) -> Page[Any]:
    """`number` is the column that holds the order of arrival."""
    if before is not None:
        query = query.where(number < before)
    found = list(session.scalars(query.order_by(number.desc()).limit(limit + 1)))
    return Page(found[:limit], getattr(found[limit - 1], number.key) if found[limit:] else None)
