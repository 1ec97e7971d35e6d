"""The progress bar that a command shows while it works."""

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
