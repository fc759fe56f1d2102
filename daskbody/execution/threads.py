"""Spreads one task's kernels over threads. No result depends on which thread ran a piece."""

import functools
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")


@functools.cache
def _crew(threads: int, _process: int) -> tuple[ThreadPoolExecutor, threading.Semaphore]:
    """Helpers, and the seats that they share with all running tasks: never more than `threads` work."""
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="daskbody-kernel"), threading.Semaphore(threads)


def parallel_map(function: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int) -> list[Result]:
    """`[function(piece) for piece in pieces]`, on this thread and any idle helpers. It must not nest."""
    if threads == 1 or len(pieces) < 2:
        return [function(piece) for piece in pieces]
    pool, seats = _crew(threads, os.getpid())
    results: list[Any] = [None] * len(pieces)
    tickets = itertools.count()

    def work() -> None:
        with seats:
            while (ticket := next(tickets)) < len(pieces):
                results[ticket] = function(pieces[ticket])

    helpers = [pool.submit(work) for _ in range(min(threads, len(pieces)) - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def ranges(length: int, threads: int, shortest: int = 16384) -> list[tuple[int, int]]:
    """Pieces for work whose result does not depend on the cuts. They start at multiples of 16."""
    size = max(shortest, -(-length // (64 * threads)) * 16) if threads > 1 else max(length, 1)
    return [(start, min(start + size, length)) for start in range(0, length, size)]
