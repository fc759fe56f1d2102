"""The integer timeline.

Each interval between two outputs is cut into equal top steps, and each top step into TICKS ticks. A
particle's step is a power-of-two share of the top step and begins at a multiple of itself, so at any tick
the active particles are those whose step is no longer than the tick's lowest bit.
"""

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

TICKS = 2**26  # a step shorter than one tick has collapsed


@dataclass(frozen=True)
class Clock:
    start: float = 0.0  # Gyr: the present interval
    stop: float = 0.0
    top_steps: int = 0  # in this interval
    elapsed: int = 0  # ticks of this interval
    ticks: int = 0  # of the whole run
    steps: int = 0

    @property
    def at_output(self) -> bool:
        return self.elapsed == self.top_steps * TICKS

    @property
    def synchronised(self) -> bool:
        return self.elapsed % TICKS == 0

    @property
    def top_step(self) -> float:
        return (self.stop - self.start) / max(self.top_steps, 1)

    @property
    def time(self) -> float:
        return self.stop if self.at_output else self.start + self.elapsed / TICKS * self.top_step

    @property
    def longest_active(self) -> float:
        """The longest step that can end, or begin, now; in top steps."""
        return 1.0 if self.synchronised else (self.elapsed & -self.elapsed) / TICKS

    def opened(self, stop: float, longest_step: float) -> "Clock":
        """At an output: the clock at the start of the interval up to the next."""
        top_steps = max(1, math.ceil((stop - self.stop) / longest_step * (1 - 1e-9)))
        return replace(self, start=self.stop, stop=stop, top_steps=top_steps, elapsed=0)

    def advanced(self, shortest_wanted: float) -> "Clock":
        """The clock at the end of the shortest step that begins now."""
        length = round(self.longest_active * TICKS)
        while length / TICKS * self.top_step > shortest_wanted:
            length //= 2
        return replace(self, elapsed=self.elapsed + length, ticks=self.ticks + length, steps=self.steps + 1)


@dataclass(frozen=True)
class StepInfo:
    """What the tasks of one step know of the whole run."""

    before: Clock
    now: Clock
    particles: int
    total_mass: float
    mean_velocity: tuple[float, float, float]
    cube: tuple[float, float, float, float] | None  # of the Hilbert curve, if chunks must share one
    alone: bool  # there is one chunk
    threads: int

    @property
    def duration(self) -> float:
        return (self.now.ticks - self.before.ticks) / TICKS * self.now.top_step

    def salt(self, seed: int, purpose: str) -> np.uint64:
        digest = hashlib.blake2b(f"{seed} {self.now.ticks} {purpose}".encode(), digest_size=8).digest()
        return np.uint64(int.from_bytes(digest, "little"))
