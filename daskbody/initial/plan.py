"""The initial state as a list of small recipes, so that the driver never holds its particles."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from daskbody.config import Config
from daskbody.config.comoving import check_agreement
from daskbody.config.components import Point, UniformBox
from daskbody.config.file_entry import FileEntry
from daskbody.config.lpt import LptEntry
from daskbody.config.model import MOST_COMPONENTS
from daskbody.config.particles import Particles
from daskbody.core.batch import Batch
from daskbody.core.errors import InputError
from daskbody.initial.boxes import plan_box
from daskbody.initial.haloes import plan_haloes
from daskbody.initial.scatterers import check_scatterers
from daskbody.initial.source import Piece, Source, from_arrays

MOST_SPECIES = 256
_HIGHEST_ID = 2**63 - 1
_STATES = 2**31  # keys a random stream that no component has


@dataclass(frozen=True)
class InitialPlan:
    """What is known of a run's particles before they are made."""

    species: tuple[str, ...]  # the names that `Batch.species` indexes
    count: int
    counts: dict[str, int]  # by species
    id_shifts: tuple[int, ...]  # what was added to each component's ids
    pieces: tuple[Callable[[], Batch], ...]  # picklable; each gives the same particles whenever it is called
    first_components: tuple[int, ...] = ()  # of each entry, if a snapshot among them brings several


@dataclass(frozen=True)
class _Labels:
    """What turns a component's particles into the run's."""

    component: int
    id_shift: int
    species: tuple[str, ...]
    box_size: float | None
    two_states: tuple[int, ...]  # the species that have reactions
    excited_fraction: float
    seed: int


def plan_initial(config: Config, particles: Particles | Sequence[Particles] | None = None) -> InitialPlan:
    """The [[initial]] entries, and after them the given particles, each set as one more component."""
    sources = [*_plan_entries(config), *map(from_arrays, _listed(particles))]
    counts: Counter[str] = Counter()
    for source in sources:
        counts += Counter(source.counts)
        if source.cosmology:
            check_agreement(config, source.cosmology)
    _check_counts(config, counts)
    check_scatterers(config, sources, counts)
    species, shifts = tuple(counts), _id_shifts(sources)
    pieces: list[Callable[[], Batch]] = []
    *firsts, components = accumulate((source.components for source in sources), initial=0)
    if components > MOST_COMPONENTS:
        raise InputError(f"There are {components:,} components, and the limit is {MOST_COMPONENTS:,}.")
    reacting = tuple(species.index(reaction.species) for reaction in config.scattering.reactions)
    states = reacting, config.scattering.excited_fraction or 0.0, config.seed
    for component, source, shift in zip(firsts, sources, shifts, strict=True):
        labels = _Labels(component, shift, species, config.box.size if config.box else None, *states)
        first = 0
        for piece in source.pieces:
            if piece.count:
                pieces.append(partial(_make_batch, piece, first, labels))
            first += piece.count
    first_components = tuple(firsts) if components > len(sources) else ()
    return InitialPlan(species, counts.total(), dict(counts), shifts, tuple(pieces), first_components)


def _listed(particles: Any) -> list[Particles]:
    if particles is None:
        return []
    given = list(particles) if isinstance(particles, list | tuple) else [particles]
    for one in given:
        if not isinstance(one, Particles):
            raise InputError(
                f"particles needs daskbody.Particles(position, velocity, mass), or a list of them, "
                f"and holds a {type(one).__name__}."
            )
    return given


def _plan_entries(config: Config) -> list[Source]:
    sources = plan_haloes(config)
    for index, entry in enumerate(config.initial):
        if isinstance(entry, UniformBox):
            sources[index] = plan_box(index, entry, config.box, config.seed)
        elif isinstance(entry, Point):
            sources[index] = from_arrays(
                Particles([entry.position], [entry.velocity], entry.mass, entry.species)
            )
        elif isinstance(entry, LptEntry):
            from daskbody.initial.lpt import plan_lpt

            sources[index] = plan_lpt(config, index)
        elif isinstance(entry, FileEntry):
            from daskbody.initial.from_file import plan_file  # only runs from files pay for the readers

            sources[index] = plan_file(entry, config)
    return [sources[index] for index in range(len(config.initial))]


def _check_counts(config: Config, counts: Counter[str]) -> None:
    if not counts:
        raise InputError("There are no particles. Add an [[initial]] entry, or in Python pass particles=.")
    if len(counts) > MOST_SPECIES:
        raise InputError(f"There are {len(counts)} species, and the limit is {MOST_SPECIES}.")
    for species in counts:
        config.gravity.softening_of(species)


def _id_shifts(sources: list[Source]) -> tuple[int, ...]:
    """Move each component whose range of ids meets an earlier one's to just above the highest so far."""
    taken: list[tuple[int, int]] = []
    shifts = []
    for index, source in enumerate(sources):
        low, high = map(int, source.id_range or (0, sum(source.counts.values()) - 1))
        collides = any(max(low, start) <= min(high, end) for start, end in taken)
        shift = max(end for _, end in taken) + 1 - low if collides else 0
        if high + shift > _HIGHEST_ID:
            raise InputError(
                f"The ids of component {index} collide with earlier ones, and there is no room above those "
                f"to shift them to. Number the particles afresh, below {_HIGHEST_ID}."
            )
        taken.append((low + shift, high + shift))
        shifts.append(shift)
    return tuple(shifts)


def _make_batch(piece: Piece, first: int, labels: _Labels) -> Batch:
    particles = piece.make()
    count, position = len(particles), particles.position
    if labels.box_size:
        # Twice, because a tiny negative coordinate first rounds to the size itself.
        position = position % labels.box_size % labels.box_size
    ids = np.arange(first, first + count, dtype=np.int64) if particles.id is None else particles.id
    species = np.zeros(count, np.uint8)
    for index, name in enumerate(labels.species):
        species[np.broadcast_to(particles.species == name, count)] = index
    component = np.full(count, labels.component, np.uint16)
    if piece.components:
        component += piece.components().astype(np.uint16)
    state = _states(particles, species, first, labels) if labels.two_states else None
    return Batch(
        position, particles.velocity, particles.mass, ids + labels.id_shift, species, component, state=state
    )


def _states(particles: Particles, species: np.ndarray, first: int, labels: _Labels) -> np.ndarray:
    """Their own, or else drawn at random."""
    state = particles.state
    if state is None:
        seed = np.random.SeedSequence(labels.seed, spawn_key=(_STATES, labels.component, first))
        state = np.random.default_rng(seed).random(len(particles)) < labels.excited_fraction
    return (state * np.isin(species, labels.two_states)).astype(np.int8)
