"""The decorator for compiled kernels, and where their machine code is kept.

numba notices a change only in a kernel's own file, not in the kernels that it calls. So the cache
folder is named after the source of all of them, and an upgrade can never run stale code.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and release the interpreter's lock.

    No fast-math flag is set: with one, freshly compiled and cached code round differently.
    """
    folder = _cache_folder()
    others = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or others)
    try:
        jit = numba.njit(cache=bool(folder), nogil=True, error_model="numpy")
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = others


@cache
def _cache_folder() -> Path | None:
    """The first place that can be written to. With none, each process compiles for itself."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"@kernel" in text)).hexdigest()
    places = [_PACKAGE / "__pycache__", user_cache_path("maintopt")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places.insert(0, Path(chosen))
    for place in places:
        folder = place / f"kernels-{digest[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
