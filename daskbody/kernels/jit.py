"""The one place for Numba's flags."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import get_host_cpu_features

from .cache import KernelCache

# As Numba sees them: it switches AVX off on some processors that have it.
CPU_FEATURES: str = (
    get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
)

# Without Numba's runtime a kernel cannot allocate, and pays for no reference counts in its loops.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = numba.njit(no_cfunc_wrapper=True, **_FLAGS)(function)
    compiled._cache = KernelCache(function)  # where `cache=True` would put Numba's own
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function)
