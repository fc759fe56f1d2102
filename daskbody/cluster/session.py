"""What the driver holds while it runs: an executor, and the few things that only a cluster needs."""

import os
from pathlib import Path
from typing import Any

from daskbody.engine.executor import Executor


class Session:
    """A run in this process, where there is nothing to check, show or recover."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor

    def check_workers(self, path: str | Path) -> None:
        """Refuse workers that cannot see this path."""

    def observe(self, state: Any, progress: Any) -> None:
        """Feed the dashboard. `progress` has `time`, `end`, `seconds_left` and `energy_error`."""

    def wants_checkpoint(self) -> bool:
        """True once when workers near their walltime with nobody to take their particles over."""
        return False

    def recover(self) -> None:
        """Make ready to go on after `WorkLost`, or raise `RunError` if that is hopeless."""


def usable_cores() -> int:
    """The cores that this process may run on, which inside a job are fewer than the machine's."""
    from dask.system import cpu_count

    return cpu_count() or os.cpu_count() or 1
