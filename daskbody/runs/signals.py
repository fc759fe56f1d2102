"""Signals that ask a run to stop after its present step."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_ECHO_SECONDS = 0.5  # programs such as timeout deliver one signal twice


class Stopped(KeyboardInterrupt):
    """A run was asked to stop. The message says how to go on.

    It is no `Exception`, so that it also ends a script that loops over runs and catches their errors.
    """


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Give a function that tells whether Ctrl-C, SIGTERM or SIGHUP has come. A second Ctrl-C acts at once."""
    arrivals: list[float] = []

    def handle(number: int, frame: Any) -> None:
        if not arrivals:
            arrivals.append(time.monotonic())
            if number == signal.SIGINT:
                with suppress(OSError):  # print could deadlock in a handler
                    os.write(2, b"\nStopping after this step. Ctrl-C again stops without a checkpoint.\n")
        elif number == signal.SIGINT and time.monotonic() - arrivals[0] > _ECHO_SECONDS:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield lambda: bool(arrivals)
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
