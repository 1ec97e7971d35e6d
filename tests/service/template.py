"""What the fork server of `forks` loads, and what each of its copies then runs."""

import gc
import os
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import cli.admin
import cli.main
import cli.run
import cli.serve
import cli.worker
import workers.child
import workers.process
from maintopt.registry import warm_up

warm_up()
gc.freeze()


def run_command(arguments, env, cwd, streams):
    for number, (path, mode) in enumerate(zip(streams, ("rb", "ab", "ab"), strict=True)):
        with path.open(mode) as file:
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    _take_on(arguments, env)
    workers.process.subprocess = SimpleNamespace(Popen=_fork_solver, PIPE=subprocess.PIPE)
    cli.main.main()


def _fork_solver(arguments, env, **options):
    """`Popen` forks and lays the pipes as ever, but the copy never gets as far as `exec`."""
    return subprocess.Popen(arguments, preexec_fn=partial(_solve, env), **options)


def _solve(env):
    try:
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))
        _take_on(["workers.child"], env)
        workers.child.main()
    finally:
        os._exit(1)


def _take_on(arguments, env):
    sys.argv, sys.stdin = arguments, os.fdopen(0, closefd=False)
    os.environ.clear()
    os.environ.update(env)
