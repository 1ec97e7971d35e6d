"""Timing two or more things side by side, and printing the ratios."""

import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from maintopt.solving import available_cores

Task = Callable[[], object]


def side_by_side(tasks: Mapping[str, Task], rounds: int, burst: float = 0.05) -> dict[str, float]:
    """The median seconds a call, by task.

    The tasks take turns, so that a change in the machine's speed hits all alike. In each turn a
    task is called once untimed, to win back its caches and memory, then for about `burst` seconds.
    """
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds):
        for name, task in tasks.items():
            task()
            calls, started = 0, time.perf_counter()
            while not calls or time.perf_counter() - started < burst:
                task()
                calls += 1
            times[name].append((time.perf_counter() - started) / calls)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def peak_megabytes(code: str) -> float:
    """The most memory that a new Python process holds while it runs `code`. Linux only."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run([sys.executable, "-c", code + report], capture_output=True, check=True)
    return int(done.stdout.split()[-1]) * 1024 / 1e6


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def start_table(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def verdict(figure: float, least: float | None = None, most: float | None = None) -> str:
    """The target, and whether it is met."""
    met = (least is None or figure >= least) and (most is None or figure <= most)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}"
    return f"{target}: {'met' if met else 'MISSED'}"


def describe_machine() -> None:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    model = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.machine()
    )
    print(f"{available_cores()} cores of {model}, Python {platform.python_version()}")
