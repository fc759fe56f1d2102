"""Spreads one task's kernels over threads. No result depends on which thread ran a piece."""

import functools
import itertools
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_LONGEST = 2**17  # of a range, so that the temporary arrays of its work stay small


class _ThreadTime(threading.local):
    seconds = 0.0


_this_thread = _ThreadTime()


@functools.cache
def _pool(threads: int, _process: int) -> tuple[ThreadPoolExecutor, threading.Semaphore]:
    """Helpers, and a semaphore that they share with all running tasks: they work only on idle cores."""
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="daskbody-kernel"), threading.Semaphore(threads)


def threaded_seconds() -> float:
    """How long the calling thread has so far spent in work that more threads would have shared."""
    return _this_thread.seconds


def parallel_map(function: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int) -> list[Result]:
    """`[function(piece) for piece in pieces]`, on this thread and any idle helpers. It must not nest."""
    start = time.perf_counter()
    alone = threads == 1 or len(pieces) < 2
    results = list(map(function, pieces)) if alone else _with_helpers(function, pieces, threads)
    _this_thread.seconds += time.perf_counter() - start
    return results


def _with_helpers(function: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int) -> list[Result]:
    pool, cores = _pool(threads, os.getpid())
    results: list[Any] = [None] * len(pieces)
    errors: list[BaseException] = []
    taken, finished, all_done = itertools.count(), itertools.count(1), threading.Event()

    def work() -> None:
        while (piece := next(taken)) < len(pieces):
            try:
                results[piece] = None if errors else function(pieces[piece])
            except BaseException as error:
                errors.append(error)
            if next(finished) == len(pieces):
                all_done.set()

    def help_out() -> None:
        with cores:
            work()

    has_core = cores.acquire(blocking=False)  # the caller never waits for another task's stage to end
    helpers = [pool.submit(help_out) for _ in range(min(threads, len(pieces)) - 1)]
    work()
    if has_core:
        cores.release()
    all_done.wait()
    for helper in helpers:
        helper.cancel()
    if errors:
        raise errors[0]
    return results


def per_thread(make: Callable[[], Result]) -> Callable[[], Result]:
    """`make`, called only once in each thread: for the scratch arrays of a kernel."""
    made = threading.local()

    def get() -> Result:
        if not hasattr(made, "value"):
            made.value = make()
        return made.value

    return get


def share_counter(work: Callable[[np.ndarray], Result], particles: int, threads: int) -> list[Result]:
    """Call `work` once on each thread, with an atomic counter from which its kernel takes the next piece."""
    return parallel_map(work, [np.zeros(1, np.int64)] * max(min(threads, particles // 256), 1), threads)


def ranges(length: int, threads: int, shortest: int = 16384) -> list[tuple[int, int]]:
    """Pieces for work whose result does not depend on the cuts. They start at multiples of 16."""
    pieces = max(min(max(threads, 16), length // shortest) if threads > 1 else 1, -(-length // _LONGEST))
    if pieces < 2:
        return [(0, length)] if length else []
    size = -(-length // (16 * pieces)) * 16
    return [(start, min(start + size, length)) for start in range(0, length, size)]
