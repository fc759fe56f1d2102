"""Tells the C library when freed memory is worth keeping. Pure tasks make new arrays in every step."""

import ctypes
import functools
import platform

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8  # from glibc's malloc.h
_MANY = 1_400_000  # particles: their positions alone pass the threshold for pages of their own


@functools.cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """Threads that start from now on reuse what others have freed. Arrays are made under the GIL anyway."""
    if library := _glibc():
        library.mallopt(_M_ARENA_MAX, 1)


def keep_freed_memory() -> None:
    """Fresh pages cost more than the drift that fills them, so up to 128 MB of a heap may stay unused."""
    if library := _glibc():
        library.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        library.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)
        library.mallopt(_M_TOP_PAD, 64 * 2**20)


def make_room(particles: int) -> None:
    """Before arrays for so many particles are made, give freed memory back if they would raise the peak.

    Large arrays get pages of their own, and cannot use the holes that smaller ones have left. But the next
    small ones must then fault their pages in again, which takes longer than a step of few particles does.
    """
    if particles > _MANY and (library := _glibc()):
        library.malloc_trim(0)
