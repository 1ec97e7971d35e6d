"""Alembic's entry point: for `maintopt migrate`, and for `alembic revision` in a checkout."""

from alembic import context
from sqlalchemy import Connection

import models.assets
import models.datasets
import models.deliveries
import models.jobs
import models.keys  # noqa: F401  (importing a table adds it to the metadata)
from models.base import Base
from models.schema import migrating
from services.settings import load_settings
from services.storage import connect


def run(connection: Connection) -> None:
    context.configure(connection, target_metadata=Base.metadata, render_as_batch=True)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with connect(load_settings()) as db, migrating(db) as own:
        run(own)
