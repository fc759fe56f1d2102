"""Decide where a run goes, and start what it needs there."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from daskbody._errors import InputError
from daskbody.cluster.session import Session, usable_cores
from daskbody.engine.executor import ThreadedExecutor


@contextmanager
def connect(
    config: Any,
    store_path: str | Path,
    *,
    cluster: str | None = None,
    client: Any = None,
    workers: int | None = None,
    threads: int | None = None,
    say: Callable[[str], None] = lambda message: None,
    stopping: Callable[[], bool] = lambda: False,
) -> Iterator[Session]:
    """Give a session on threads, on a cluster that is started here, or on the user's own."""
    if cluster is not None or client is not None:
        raise InputError("Clusters are not available yet.")
    yield Session(ThreadedExecutor(threads or usable_cores()))
