"""One run of a sweep, as a thread or a worker executes it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daskbody.config import load
from daskbody.core.errors import InputError, RunError
from daskbody.runs import launch
from daskbody.runs.signals import Stopped

_LOOK_EVERY = 0.25  # seconds; a shared file system is slow to answer


@dataclass(frozen=True)
class SweepTask:
    settings: dict[str, Any]
    store: Path
    threads: int
    chunks: int | None
    # A file that exists while the run is wanted. It reaches a worker anywhere, and it goes with the
    # sweep's lock, so a run that has lost its sweep stops too.
    keepalive: Path


def execute(task: SweepTask) -> str | None:
    """Start or resume the run, until it ends or its keepalive file is removed. Return any failure."""
    looked = 0.0
    withdrawn = False

    def stopping() -> bool:
        nonlocal looked, withdrawn
        if not withdrawn and time.monotonic() > looked + _LOOK_EVERY:
            looked, withdrawn = time.monotonic(), not _exists(task.keepalive)
        return withdrawn

    try:
        if task.store.exists():
            later = load(task.settings).time.end > launch.stored_config(task.store).time.end
            until = task.settings["time"]["end"] if later else None
            launch.go_on(task.store, until, launch.RunResources(task.threads), False, stopping)
        else:
            resources = launch.RunResources(task.threads, task.chunks)
            run = launch.prepare(task.settings, task.store, (), None, False, resources)
            launch.start(run, {}, False, stopping)
    except Stopped:
        return None
    except (InputError, RunError, OSError) as error:
        return str(error)
    except Exception as error:  # The other runs go on.
        return f"{type(error).__name__}: {error}"
    return None


def _exists(path: Path) -> bool:
    try:
        path.open("rb").close()  # opening makes NFS ask its server
    except FileNotFoundError:
        return False
    except OSError:
        pass  # a file system that is away for a moment
    return True
