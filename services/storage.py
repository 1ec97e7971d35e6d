"""Opening the database that the settings name."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from sqlalchemy import URL, make_url

from models import schema
from models.database import Database
from models.errors import ServiceError
from services.settings import Settings


def connect(settings: Settings) -> AbstractContextManager[Database]:
    """The database, in whatever state it is."""
    if settings.database_url:
        url = make_url(settings.database_url.get_secret_value())
    else:
        url = URL.create("sqlite", database=str(data_folder(settings) / "maintopt.db"))
    return closing(Database(url))


@contextmanager
def open_database(settings: Settings) -> Iterator[Database]:
    """The database, ready for use.

    SQLite is migrated here. Postgres is only checked: other machines may be using it, so the
    operator says when it changes.
    """
    with connect(settings) as db:
        if db.is_sqlite:
            schema.migrate(db)
        else:
            schema.check(db)
        yield db


def data_folder(settings: Settings) -> Path:
    """The data folder. If it is missing, it is made for this user alone."""
    try:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ServiceError(
            f"cannot make the data folder {settings.data_dir}: {error.strerror}; "
            "choose another with MAINTOPT_DATA_DIR"
        ) from None
    return settings.data_dir
