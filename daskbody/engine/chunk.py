"""The particles of one region of space."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from daskbody.core.batch import Batch
from daskbody.engine.parameters import Parameters


@dataclass(frozen=True)
class Chunk:
    """All that lasts from step to step. Particles run along the last axis, and no array is ever changed."""

    position: np.ndarray  # (3, n); in a periodic box it may have left the box since the tree was built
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
    links: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int32))  # empty until sorted
    wear: int = 0  # work done since the tree was built
    tally: np.ndarray | None = None  # of the scattering in the step that made it; reported, and not saved

    def __len__(self) -> int:
        return len(self.mass)


PARTICLE_ARRAYS = tuple(entry.name for entry in fields(Chunk) if entry.name not in ("links", "wear", "tally"))


def from_batch(batch: Batch, rules: Parameters) -> Chunk:
    count = len(batch)
    return Chunk(
        position=np.array(batch.position.T, np.float64, order="C"),
        velocity=np.array(batch.velocity.T, np.float64, order="C"),
        acceleration=np.zeros((3, count), np.float32),
        potential=np.zeros(count, np.float32),
        mass=batch.mass.astype(np.float64),
        id=batch.id.astype(np.int64),
        species=batch.species.astype(np.uint8),
        component=batch.component.astype(np.uint16),
        support=np.array(rules.supports, np.float32)[batch.species],
        # Any size will do until the first search.
        kernel_size=np.array(rules.scatters, np.float32)[batch.species],
        step=np.zeros(count, np.float32),
        wanted=np.full(count, np.inf, np.float32),
    )


def wrapped(position: np.ndarray, period: float | None) -> np.ndarray:
    """Positions in [0, period), or as they are in open space."""
    if not period:
        return position
    inside = np.mod(position, period)
    inside[inside == period] = 0.0  # where a tiny negative number rounds up
    return inside


def to_batch(chunk: Chunk, box_size: float | None) -> Batch:
    """Views of the chunk's arrays, for reading."""
    position = wrapped(chunk.position, box_size)
    return Batch(
        position.T, chunk.velocity.T, chunk.mass, chunk.id, chunk.species, chunk.component, chunk.potential
    )


def to_arrays(chunk: Chunk) -> dict[str, np.ndarray]:
    arrays = {name: getattr(chunk, name) for name in PARTICLE_ARRAYS}
    return arrays | {"links": chunk.links.T, "wear": np.array([chunk.wear], np.int64)}


def from_arrays(arrays: dict[str, np.ndarray]) -> Chunk:
    particles = {name: np.require(arrays[name], requirements=["C", "A", "W"]) for name in PARTICLE_ARRAYS}
    return Chunk(**particles, links=arrays["links"].T.copy(), wear=int(arrays["wear"][0]))


def take(source: np.ndarray, chosen: np.ndarray, target: np.ndarray) -> None:
    """Copy the chosen particles. Row by row and unchecked, NumPy does so without a buffer."""
    for old, new in zip(np.atleast_2d(source), np.atleast_2d(target), strict=True):
        old.take(chosen, out=new, mode="clip")


def assemble(parts: Sequence[tuple[Chunk, np.ndarray | None]]) -> Chunk:
    """An unsorted chunk from the listed particles of each part, or from all where there is no list."""
    ends = np.cumsum([0, *(len(chunk) if chosen is None else len(chosen) for chunk, chosen in parts)])
    arrays = {}
    for name in PARTICLE_ARRAYS:
        like = getattr(parts[0][0], name)
        arrays[name] = np.empty((*like.shape[:-1], ends[-1]), like.dtype)
        for (chunk, chosen), start, stop in zip(parts, ends, ends[1:], strict=False):
            if chosen is None:
                arrays[name][..., start:stop] = getattr(chunk, name)
            else:
                take(getattr(chunk, name), chosen, arrays[name][..., start:stop])
    return Chunk(**arrays)  # type: ignore[arg-type]
