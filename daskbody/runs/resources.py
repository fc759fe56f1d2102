"""The computing resources that the user asks for: threads, chunks, cluster and workers."""

import warnings
from dataclasses import dataclass
from typing import Any

from daskbody.runs import checks


@dataclass(frozen=True)
class RunResources:
    """Where a run executes, and in how many parts."""

    threads: int | None = None
    chunks: int | None = None
    cluster: str | None = None
    workers: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        checks.check_counts(threads=self.threads, chunks=self.chunks, workers=self.workers)

    @property
    def bytes_a_particle(self) -> int:
        several = self.chunks > 1 if self.chunks else self.cluster is not None or self.client is not None
        return checks.MEMORY_BYTES_IN_CHUNKS if several else checks.MEMORY_BYTES

    def check_this_machine(self, particles: int) -> None:
        if self.client is None and self.cluster in (None, "local"):
            checks.check_memory(
                particles, checks.machine_memory(), "this machine allows", self.bytes_a_particle
            )


def warn_of_idle_workers(chunks: int, workers: int | None) -> None:
    if workers and workers > chunks:
        warnings.warn(
            f"This run has {chunks} chunk{'s' * (chunks > 1)}, so {workers - chunks} of {workers} workers "
            f"will be idle. --chunks {workers} uses them all: the result is then as accurate, but not "
            "bitwise that of an undisturbed run.",
            stacklevel=1,
        )
