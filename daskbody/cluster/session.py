"""What the driver holds while it runs: an executor, and the few things that only a cluster needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daskbody.config.cluster import ClusterSettings
from daskbody.execution.executor import Executor


@dataclass(frozen=True)
class ClusterRequest:
    """What a run asks of a cluster."""

    settings: ClusterSettings
    store: Path
    box_size: float | None
    workers: int | None
    threads: int | None
    memory: int  # bytes that the particles will need
    say: Callable[[str], None]
    stopping: Callable[[], bool]


@dataclass(frozen=True)
class SweepRow:
    """One run of a sweep, as the dashboard lists it."""

    label: str
    status: str
    time: float  # Gyr
    end: float
    energy_error: float | None


class Session:
    """A run in this process, where there is nothing to check, show or recover."""

    def __init__(self, executor: Executor, memory: int | None = None) -> None:
        self.executor = executor
        self.memory = memory  # bytes over all workers, if known

    def check_workers(self, path: str | Path) -> None:
        """Wait for the workers, and refuse those that cannot see this path. Lock the store first."""

    def observe(self, state: Any, progress: Any) -> None:
        """Feed the dashboard. `progress` is the driver's `Progress`."""

    def observe_sweep(self, rows: Sequence[SweepRow]) -> None:
        """Feed the dashboard, for a sweep."""

    def wants_checkpoint(self) -> bool:
        """True once when workers near their walltime with nobody to take their particles over."""
        return False

    def recover(self) -> None:
        """Make ready to go on after `WorkLost`, or raise `RunError` if that is hopeless."""
