"""The one place for Numba's flags and its cache."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.codegen import get_host_cpu_features

# As Numba sees them: it switches AVX off on some processors that have it.
CPU_FEATURES: str = (
    get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
)

# Without Numba's runtime a kernel cannot allocate, and pays for no reference counts in its loops.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def _cache_folder() -> str | None:
    """A writable folder for these very sources on this CPU.

    Numba's own check misses a change to a callee in another file, and would return the old code.
    """
    digest = hashlib.sha256(f"{CPU_FEATURES}{numba.__version__}{sys.version}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    try:
        base = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base) / "daskbody" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


_CACHE = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. Give each one set of argument types: the cache has no lock."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE or users_folder
    try:
        return numba.njit(cache=_CACHE is not None, no_cfunc_wrapper=True, **_FLAGS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function)
