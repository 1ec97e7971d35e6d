"""What the routes are given by whoever runs them."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request
from limits.storage import MemoryStorage
from limits.strategies import FixedWindowRateLimiter

from models.database import Database
from services.settings import Settings


@dataclass(frozen=True)
class Context:
    db: Database
    settings: Settings
    wake: Callable[[], None]
    """Tells the workers that a job has been queued. It never raises."""
    keyless: bool
    """Whether local callers need no key until one is made. Only ever true on loopback."""
    closing: threading.Event = field(default_factory=threading.Event)
    """Set when the server shuts down, so that held replies are sent at once."""
    limiter: FixedWindowRateLimiter = field(
        default_factory=lambda: FixedWindowRateLimiter(MemoryStorage())
    )
    """Counts each key's requests to this process."""


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]
