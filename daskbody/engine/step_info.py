"""What the tasks of one step know of the whole run."""

import hashlib
from dataclasses import dataclass

import numpy as np

from daskbody.engine.domains.decomposition import Decomposition
from daskbody.engine.hosts.satellite import FrictionKick
from daskbody.engine.timeline import TICKS, Clock


@dataclass(frozen=True)
class StepInfo:
    """Chunks are numbered along the Hilbert curve, and islands after them."""

    before: Clock
    now: Clock
    decomposition: Decomposition  # as the last step left it
    total_mass: float
    mean_velocity: tuple[float, float, float]
    threads: int
    few_scatterers: bool = True  # too few to fill a kernel, or not counted yet
    islands: int = 0  # in this step
    migrating: bool = False  # particles that have left their chunk's domain move to their new one
    ends_all_steps: bool = False  # no time passes, and passive particles end their steps early
    parent: "StepInfo | None" = None  # inside an island: the step that the island takes
    friction: FrictionKick | None = None  # never inside an island

    @property
    def chunks(self) -> int:
        return self.decomposition.chunks

    @property
    def alone(self) -> bool:
        """Whether one chunk holds all particles."""
        return self.chunks + self.islands == 1

    @property
    def first(self) -> bool:
        """Whether the run has no forces and kernel sizes yet."""
        return self.now.steps == 0 and self.parent is None

    @property
    def particles(self) -> int:
        return sum(self.decomposition.particles)

    @property
    def run(self) -> "StepInfo":
        """The step of the whole run, which is this one unless it is inside an island."""
        return self.parent.run if self.parent else self

    @property
    def duration(self) -> float:
        """In Gyr."""
        return (self.now.ticks - self.before.ticks) / TICKS * self.now.top_step

    @property
    def longest_active(self) -> float:
        """The longest step that ends now, in top steps."""
        return 1.0 if self.ends_all_steps else self.now.longest_active

    def salt(self, seed: int, purpose: str) -> np.uint64:
        """For the random numbers of this step."""
        text = f"{seed} {self.now.ticks} {purpose}{' to the end' * self.ends_all_steps}"
        return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little"))
