"""The integer timeline.

Each interval between two outputs is cut into equal top steps, and each top step into TICKS ticks. A
particle's step is a power-of-two share of the top step and begins at a multiple of itself, so at any tick
the active particles are those whose step is no longer than the tick's lowest bit.
"""

import math
from dataclasses import dataclass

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
        return Clock(self.stop, stop, top_steps, 0, self.ticks, self.steps)

    def advanced(self, shortest_wanted: float) -> "Clock":
        """The clock at the end of the shortest step that begins now."""
        length = round(self.longest_active * TICKS)
        while length / TICKS * self.top_step > shortest_wanted:
            length //= 2
        return Clock(
            self.start, self.stop, self.top_steps, self.elapsed + length, self.ticks + length, self.steps + 1
        )

    def closed(self) -> "Clock":
        """The clock of an output at the present time, once all steps have been cut short."""
        return Clock(self.time, self.time, 0, 0, self.ticks, self.steps + 1)
