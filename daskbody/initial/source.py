"""One component of an initial state, before any of its particles exist."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from daskbody.config.components import UniformBox
from daskbody.config.cosmology import StatedCosmology
from daskbody.config.halo import Halo
from daskbody.config.particles import Particles
from daskbody.core.errors import InputError

PIECE_SIZE = 2**17  # of generated components; changing it changes their random numbers
_MOST_FROM_PARTICLE_MASS = 2e10  # more than this is taken for a slip in a unit


@dataclass(frozen=True)
class Piece:
    """A picklable recipe for `count` particles."""

    count: int
    make: Callable[[], Particles]
    components: Callable[[], np.ndarray] | None = None  # each one's, counted from its source's first


@dataclass(frozen=True)
class Source:
    """A component as recipes. Without an `id_range`, its particles have no ids and are numbered in order."""

    counts: dict[str, int]  # by species
    id_range: tuple[int, int] | None  # the lowest and the highest
    pieces: tuple[Piece, ...]
    cosmology: StatedCosmology | None = None  # checked against the run's
    components: int = 1  # more in a snapshot of another run, which keeps them
    massless: frozenset[str] = frozenset()  # the species that have particles of mass 0


def count_and_mass(index: int, entry: Halo | UniformBox, total_mass: float) -> tuple[int, float]:
    """The number of particles and the mass of each. A given `particle_mass` is kept exactly."""
    if entry.particles:
        return entry.particles, total_mass / entry.particles
    assert entry.particle_mass
    count = total_mass / entry.particle_mass
    if not 0.5 < count < _MOST_FROM_PARTICLE_MASS:
        raise InputError(
            f"initial.{index}.particle_mass = {entry.particle_mass:g} Msun makes {count:.3g} particles "
            f"of its {total_mass:.3g} Msun. Check the unit, or give particles instead."
        )
    return round(count), entry.particle_mass


def generated(
    species: str, count: int, seed: tuple[int, ...], draw: Callable[[int, np.random.Generator], Particles]
) -> Source:
    """A component that `draw` makes in equal pieces, each from a random stream of its own."""
    parts = -(-count // PIECE_SIZE)
    sizes = [count // parts + (part < count % parts) for part in range(parts)]
    pieces = (Piece(size, partial(_draw, draw, size, (*seed, part))) for part, size in enumerate(sizes))
    return Source({species: count}, None, tuple(pieces))


def from_arrays(particles: Particles) -> Source:
    """A component that is already in memory."""
    count, ids = len(particles), particles.id
    if isinstance(particles.species, str):
        counts = {particles.species: count}
    else:
        names, numbers = np.unique(particles.species, return_counts=True)
        counts = dict(zip(names.tolist(), numbers.tolist(), strict=True))
    pieces = []
    for start in range(0, count, PIECE_SIZE):
        rows = slice(start, start + PIECE_SIZE)
        arrays = [
            value[rows] if isinstance(value, np.ndarray) else value for value in vars(particles).values()
        ]
        pieces.append(Piece(len(arrays[0]), partial(Particles, *arrays)))
    id_range = None if ids is None or not count else (int(ids.min()), int(ids.max()))
    massless = np.unique(np.broadcast_to(particles.species, count)[particles.mass == 0])
    return Source(counts, id_range, tuple(pieces), massless=frozenset(massless.tolist()))


def _draw(
    draw: Callable[[int, np.random.Generator], Particles], count: int, seed: tuple[int, ...]
) -> Particles:
    return draw(count, np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=seed[1:])))
