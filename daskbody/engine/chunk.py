"""The particles of one region of space, or of one island."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from daskbody.core.batch import Batch
from daskbody.engine.counters import StepOutcome
from daskbody.engine.parameters import Parameters
from daskbody.execution import arrays as threaded


@dataclass(frozen=True)
class Chunk:
    """All that lasts from step to step. Particles run along the last axis.

    Once a step has ended none of its arrays changes. The next step works on copies.
    """

    position: np.ndarray  # (3, n); in a periodic box it may have left the box since the last sort
    velocity: np.ndarray  # (3, n), at the time of `position`
    acceleration: np.ndarray  # (3, n) float32, from the start of each particle's step
    potential: np.ndarray  # float32, likewise
    mass: np.ndarray
    id: np.ndarray
    species: np.ndarray
    component: np.ndarray
    support: np.ndarray  # float32: of the softening spline
    kernel_size: np.ndarray  # float32: zero for a particle that does not scatter
    step: np.ndarray  # float32: the present or the finished step, in top steps
    wanted: np.ndarray  # float32: the longest step that accuracy allows, in Gyr
    # Only with scattering and the tidal rule: the like of `step` and `wanted` for scattering. Close passes
    # do not shorten it, since a pass is foreseen along straight lines: see `scattering.deflected`.
    scattering_step: np.ndarray | None = None
    scattering_wanted: np.ndarray | None = None
    # Only between two top steps of a periodic box: (3, n) float32, and not a part of `acceleration`.
    mesh_acceleration: np.ndarray | None = None
    state: np.ndarray | None = None  # int8, only in a run with reactions: 0 ground, 1 excited
    # Only while an island takes its own steps, from the particles outside it; both float32:
    outer_tidal: np.ndarray | None = None  # their Σ m/r³
    outer_density: np.ndarray | None = None  # their share of 1/kernel_size³; NaN if the size is not to change

    links: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int32))  # empty until sorted
    work_since_sort: int = 0  # in gravity's interactions
    outcome: StepOutcome | None = None  # of the step that made it; reported, and not saved

    def __len__(self) -> int:
        return len(self.mass)

    @property
    def pair_step(self) -> np.ndarray:
        """The steps at whose ends the particles scatter."""
        return self.step if self.scattering_step is None else self.scattering_step

    @property
    def pair_wanted(self) -> np.ndarray:
        return self.wanted if self.scattering_wanted is None else self.scattering_wanted

    def limit_steps(self, members: np.ndarray, longest: np.ndarray) -> None:
        """For the task that owns it. Those of scattering too."""
        for wanted in (self.wanted, self.scattering_wanted):
            if wanted is not None:
                wanted[members] = np.minimum(wanted[members], longest)

    def arrays(self) -> dict[str, Any]:
        """Those that it has for each particle."""
        return {name: array for name in _PARTICLE_ARRAYS if (array := getattr(self, name)) is not None}


_PARTICLE_ARRAYS = tuple(entry.name for entry in fields(Chunk)[:-3])


def from_batch(batch: Batch, parameters: Parameters) -> Chunk:
    count, state = len(batch), None
    if parameters.scattering and parameters.scattering.has_states:
        state = np.zeros(count, np.int8) if batch.state is None else batch.state.astype(np.int8)
    chunk = Chunk(
        position=np.array(batch.position.T, np.float64, order="C"),
        velocity=np.array(batch.velocity.T, np.float64, order="C"),
        acceleration=np.zeros((3, count), np.float32),
        potential=np.zeros(count, np.float32),
        mass=np.array(batch.mass, np.float64),
        id=batch.id.astype(np.int64),
        species=batch.species.astype(np.uint8),
        component=batch.component.astype(np.uint16),
        support=np.array(parameters.supports, np.float32)[batch.species],
        # Any size will do until the first search. A massless tracer does not scatter.
        kernel_size=np.array(parameters.scatters, np.float32)[batch.species] * (batch.mass > 0),
        step=np.zeros(count, np.float32),
        wanted=np.full(count, np.inf, np.float32),
        state=state,
    )
    return with_scattering_steps(chunk, parameters)


def with_scattering_steps(chunk: Chunk, parameters: Parameters) -> Chunk:
    """If the run has them, and the chunk not yet. One of format 1 has scattered at the end of each step."""
    if chunk.scattering_step is not None or not (parameters.scattering and parameters.finds_passes):
        return chunk
    return replace(chunk, scattering_step=chunk.step.copy(), scattering_wanted=chunk.wanted.copy())


def wrapped(position: np.ndarray, period: float | None) -> np.ndarray:
    """Positions in [0, period), or as they are in open space."""
    if not period:
        return position
    inside, outside = position.copy(), (position < 0) | (position >= period)
    inside[outside] = position[outside] % period % period  # twice, as a tiny negative number first rounds up
    return inside


def to_batch(chunk: Chunk, box_size: float | None) -> Batch:
    """Views of the chunk's arrays, for reading."""
    position = wrapped(chunk.position, box_size)
    return Batch(
        position.T,
        chunk.velocity.T,
        chunk.mass,
        chunk.id,
        chunk.species,
        chunk.component,
        chunk.potential,
        chunk.state,
    )


def to_arrays(chunk: Chunk) -> dict[str, np.ndarray]:
    """As a checkpoint holds it, under the names of format 1."""
    return chunk.arrays() | {"links": chunk.links.T, "wear": np.array([chunk.work_since_sort], np.int64)}


def from_arrays(arrays: dict[str, np.ndarray]) -> Chunk:
    particles: dict[str, Any] = {
        name: np.require(arrays[name], requirements=["C", "A", "W"])
        for name in _PARTICLE_ARRAYS
        if name in arrays
    }
    return Chunk(**particles, links=arrays["links"].T.copy(), work_since_sort=int(arrays["wear"][0]))


def select(chunk: Chunk, chosen: np.ndarray, threads: int = 1) -> Chunk:
    """An unsorted chunk of the listed particles."""
    arrays: dict[str, Any] = {
        name: threaded.take(array, chosen, threads) for name, array in chunk.arrays().items()
    }
    return Chunk(**arrays)


def concatenate(parts: Sequence[Chunk], threads: int = 1) -> Chunk:
    """An unsorted chunk of them all. A single part is not copied."""
    if len(parts) == 1:
        return parts[0]
    names = parts[0].arrays()
    arrays: dict[str, Any] = {
        name: threaded.concatenate([getattr(part, name) for part in parts], threads) for name in names
    }
    return Chunk(**arrays)
