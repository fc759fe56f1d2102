"""Pure tasks make new arrays in every step. This keeps the C library from handing them back each time."""

import ctypes
import functools
import platform

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3  # from glibc's malloc.h


@functools.cache
def keep_freed_memory() -> None:
    """Once a process. Fresh pages cost more than the drift that fills them; at most 128 MB stay unused."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        library.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)
        library.mallopt(_M_TOP_PAD, 64 * 2**20)
