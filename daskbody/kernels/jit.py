"""The one place for Numba's flags and its cache."""

import functools
import hashlib
import os
import re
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


@functools.cache
def _sources(module: str) -> frozenset[bytes]:
    """The text of a module of this package, and of all that it imports from this package."""
    text = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = re.findall(rb"(?m)^from \.(\w+) import", text)
    return frozenset([text]).union(*(_sources(name.decode()) for name in imported))


@functools.cache
def _cache_folder(module: str) -> str | None:
    """A writable folder for the very sources that a module's kernels are made of, on this CPU.

    Numba's own check misses a change to a callee in another file, and would return the old code.
    """
    digest = hashlib.sha256(f"{CPU_FEATURES}{numba.__version__}{sys.version}".encode())
    for source in sorted(_sources(module)):
        digest.update(source)
    try:
        base = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base) / "daskbody" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. Give each one set of argument types: the cache has no lock."""
    users_folder, folder = numba.config.CACHE_DIR, _cache_folder(function.__module__.rpartition(".")[2])
    numba.config.CACHE_DIR = folder or users_folder
    try:
        return numba.njit(cache=folder is not None, no_cfunc_wrapper=True, **_FLAGS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function)
