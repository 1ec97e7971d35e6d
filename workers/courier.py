"""Sends what is in the outbox, and raises the orders that the clock makes due.

Every `serve` and `worker` process does. Each destination gets a thread of its own, so that a slow
one holds up neither jobs nor the others.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from models.database import Database
from models.errors import DatabaseUnavailableError, ServiceError
from services.assets import assets
from services.cmms import dispatch
from services.settings import Settings

log = logging.getLogger(__name__)

_LOOK_SECONDS, _FAREWELL_SECONDS = 0.5, 2.0


@contextmanager
def delivering(db: Database, settings: Settings) -> Iterator[None]:
    """Deliver in the background while the block runs. A request left hanging is repeated later."""
    done, lanes = threading.Event(), dict[str, threading.Thread]()

    def look() -> None:
        assets.review_due(db)
        for name in dispatch.with_work(db):
            if name not in lanes or not lanes[name].is_alive():
                run = dispatch.Round(db, settings, name).run
                lanes[name] = threading.Thread(
                    target=_guarded, args=(run, done.is_set), daemon=True
                )
                lanes[name].start()

    def keep_looking() -> None:
        while not done.wait(_LOOK_SECONDS):
            _guarded(look)

    looking = threading.Thread(target=keep_looking, name="courier")
    looking.start()
    try:
        yield
    finally:
        done.set()
        looking.join()
        for lane in lanes.values():
            lane.join(_FAREWELL_SECONDS / len(lanes))


def _guarded(work: Callable[..., None], *arguments: object) -> None:
    try:
        work(*arguments)
    except DatabaseUnavailableError:
        pass  # The reaper reports it.
    except ServiceError as error:
        log.error("%s", error)
    except Exception:
        log.exception("a delivery failed unexpectedly")
