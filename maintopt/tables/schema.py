"""How a study holds a table, and finding its columns."""

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field, JsonValue

from maintopt.fields import about
from maintopt.study import Input


class Table(Input):
    """A table, written into the study."""

    rows: Annotated[
        list[dict[str, JsonValue]],
        Field(min_length=1),
        about("One object a row, from header to cell. Rows are counted from 1."),
    ]

    @property
    def headers(self) -> list[str]:
        return sorted({header for row in self.rows for header in row})


def headers_like(wanted: str, headers: Iterable[str]) -> list[str]:
    """That very header if it is there, or else those that differ only in case and separators."""
    alike = [header for header in headers if _plain(header) == _plain(wanted)]
    return [wanted] if wanted in alike else alike


def _plain(header: str) -> str:
    return re.sub(r"[\s_.-]", "", header).casefold()
