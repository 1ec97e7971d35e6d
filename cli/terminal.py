"""What goes to stderr while a command works: a progress bar, or a log."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the share done and the activity. Only a terminal sees them."""
    if not sys.stderr.isatty():
        yield lambda fraction, activity: None
        return
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    words = TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(*columns, words, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda fraction, activity: bar.update(task, completed=fraction, description=activity)


def log_to_stderr() -> None:
    """Our own news and each request, and only the warnings of other packages."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    for name in ("api", "cli", "services", "workers", "uvicorn.access"):
        logging.getLogger(name).setLevel(logging.INFO)
