"""Spreads one task's kernels over threads. No result depends on which thread ran a piece."""

import functools
import itertools
import os
import threading
import time
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

Piece = TypeVar("Piece")
Result = TypeVar("Result")


class _ThreadTime(threading.local):
    seconds = 0.0


_this_thread = _ThreadTime()


class _Helpers:
    """Threads that work only on idle cores."""

    def __init__(self, threads: int) -> None:
        self.jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.cores: SimpleQueue[None] = SimpleQueue()  # the idle ones; all running tasks share them
        for _ in range(threads):
            self.cores.put(None)
        for _ in range(threads - 1):
            threading.Thread(target=self._serve, name="daskbody-kernel", daemon=True).start()

    def _serve(self) -> None:
        while True:
            self.jobs.get()()

    def take_core(self) -> bool:
        """Without waiting."""
        try:
            self.cores.get_nowait()
        except Empty:
            return False
        return True


@functools.cache
def _helpers(threads: int, _process: int) -> _Helpers:
    return _Helpers(threads)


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
    helpers, count = _helpers(threads, os.getpid()), len(pieces)
    results: list[Any] = [None] * count
    errors: list[BaseException] = []
    taken, finished, unfinished = itertools.count(), itertools.count(1), threading.Lock()

    def work() -> None:
        while (piece := next(taken)) < count:
            try:
                results[piece] = None if errors else function(pieces[piece])
            except BaseException as error:
                errors.append(error)
            if next(finished) == count:
                unfinished.release()

    job = [work]  # emptied at the end, so that a helper that comes late keeps no arrays alive

    def help_out() -> None:
        if job:
            helpers.cores.get()
            for call in job[:]:
                call()
            helpers.cores.put(None)

    unfinished.acquire()
    has_core = helpers.take_core()  # the caller never waits for another task's stage to end
    try:
        for _ in range(min(threads, count) - 1):
            helpers.jobs.put(help_out)
        work()
    finally:  # also after Ctrl-C
        job.clear()
        if has_core:
            helpers.cores.put(None)
    unfinished.acquire()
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
    """Pieces for work whose result does not depend on the cuts. They start at multiples of 16.

    None is longer than four times `shortest`, so that the temporary arrays of its work stay in the cache.
    """
    pieces = max(min(2 * threads, length // shortest) if threads > 1 else 1, -(-length // (4 * shortest)))
    if pieces < 2:
        return [(0, length)] if length else []
    size = -(-length // (16 * pieces)) * 16
    return [(start, min(start + size, length)) for start in range(0, length, size)]
