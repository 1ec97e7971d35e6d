"""The decorator for compiled kernels, and where their machine code is kept.

numba notices a change only in a kernel's own file, not in the kernels that it calls. So each cache
folder is named after the source of all of those, and an upgrade can never run stale code.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


# An index that numba need not check for being negative, which would keep a loop from vectorising.
at = np.uint64


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the interpreter's lock.

    No fast-math flag is set: with one, freshly compiled and cached code round differently.
    """
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so can skip counting references to those that it uses.

    The counts are atomic, and in a short inner loop they cost more than the arithmetic.
    """
    return _compiled(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that is always put in line, since passing its arrays would cost too much."""
    return _compiled(function, _nrt=False, forceinline=True)


def let_kernels_call(*functions: Callable[..., Any]) -> None:
    """For plain functions that also run without numba. Their module says "Kernels call these"."""
    for function in functions:
        register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


def _compiled(function: Function, **options: bool) -> Function:
    root = _cache_root()
    folder = root and root / _digest(function.__module__)
    others = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or others)
    try:
        jit = numba.njit(
            cache=bool(folder), nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = others


@cache
def _cache_root() -> Path | None:
    """The first place that can be written to. With none, each process compiles for itself."""
    places = [_PACKAGE / "__pycache__", user_cache_path("maintopt")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen))
    for place in places:
        try:
            (place / "kernels").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / "kernels").close()
        except OSError:
            continue
        return place / "kernels"
    return None


@cache
def _digest(module: str) -> str:
    """Of a module's source and that of the kernels that it imports; empty if it has no kernels."""
    path = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = [name.decode() for name in re.findall(rb"^from (maintopt\S*) import", source, re.M)]
    if __name__ not in (module, *imported) and b"Kernels call these" not in source:
        return ""
    return hashlib.sha256(source + "".join(map(_digest, imported)).encode()).hexdigest()[:16]
