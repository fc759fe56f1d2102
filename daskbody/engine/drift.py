"""Moves a chunk's particles to the end of the step, takes in those that have arrived, and fits the tree."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import sorting, trees
from daskbody.engine.chunk import Chunk, concatenate, wrapped
from daskbody.engine.counters import Counters, StepOutcome
from daskbody.engine.parameters import Parameters
from daskbody.engine.sorting import Cube
from daskbody.engine.step_info import StepInfo
from daskbody.engine.timeline import TICKS
from daskbody.execution import arrays
from daskbody.execution.allocator import keep_freed_memory, make_room
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels.drift import Changing, Drift, begin_steps, drift_particles, drift_positions, reorder
from daskbody.kernels.lane_type import WIDTH
from daskbody.kernels.tree import Tree

# A refitted tree is right but grows slower as its particles mix. They are sorted anew once it has served
# about as much work as sorting costs. Work is counted in gravity's interactions, never timed.
UPDATE_WORK = 700
_SORT_WORK = 250  # for each particle
_SORT_OVERHEAD = 2000  # particles' worth
_NOTHING = Counters()
_COPIED = ("state", "scattering_step", "scattering_wanted")  # A step changes them too, if the run has them.


@dataclass(frozen=True)
class PassWalk:
    """What gravity's walk went by when it looked for close passes."""

    velocity: np.ndarray  # of the chunk's tree
    ghosts: Tree
    deflection: np.ndarray  # that column of its field


@dataclass
class ChunkInStep:
    """A chunk on its way through one step. One task at a time owns it, and changes it in place."""

    number: int
    chunk: Chunk
    tree: Tree
    active: np.ndarray  # int32, ascending
    fastest: float  # the highest speed of a scattering particle about the run's mean velocity
    counters: Counters = _NOTHING
    field: np.ndarray | None = None  # (active, COLUMNS) float32: gravity so far, as in `kernels.field`
    walk: PassWalk | None = None  # until `scattering.deflected` has used it
    work: int = 0  # gravity's interactions
    newly_sorted: bool = False
    partners: tuple[int, ...] = ()  # the chunks with which it has found pairs
    island_cost: float = 0.0
    scattered: np.ndarray | None = None  # of an island: those that have met their partners in it already
    pair_weight: np.ndarray | None = None  # of the pairs that each particle finds: see `scattering.halving`
    trials: np.ndarray | None = None  # as in `kernels.thinning`
    # By species: a `tree`, and that species' part of it.
    species_trees: dict[int, tuple[Tree, Tree]] = dataclasses.field(default_factory=dict)


def drift(
    number: int,
    chunk: Chunk,
    leaving: np.ndarray | None,
    arrivals: Sequence[Chunk | None],
    parameters: Parameters,
    info: StepInfo,
) -> ChunkInStep:
    if info.parent is None:
        keep_freed_memory()
    active = expected_active(chunk, info)
    busy = len(chunk) if 2 * active > len(chunk) else 0  # Other steps stay below the peak.
    make_room(8 * busy if info.first else busy)  # The initial state has left many holes.
    time, threads, arrived = info.duration * KM_PER_S, info.threads, [part for part in arrivals if part]
    expected_work = chunk.work_since_sort + UPDATE_WORK * active
    worn = time > 0 and expected_work > _SORT_WORK * (len(chunk) + _SORT_OVERHEAD)
    sorts = bool(arrived) or leaving is not None or worn or not len(chunk.links)
    if sorts:
        cube = info.decomposition.cube if info.chunks > 1 else None
        chunk = new = sorted_copy([chunk, *arrived], parameters.period, threads, leaving, time, cube)
        make_room(busy)  # for the tree
    else:  # In the old order, and not wrapped: the old tree still serves.
        changing = chunk.arrays().keys() & {*Changing._fields, *_COPIED}
        blank: dict[str, Any] = {name: np.empty_like(getattr(chunk, name)) for name in changing}
        new = Chunk(**vars(chunk) | blank)
    own = _drifted(number, chunk, new, time, parameters, info)
    own.newly_sorted, updates = sorts, len(own.active) if time else 0
    own.counters = Counters(updates, growth_energy=_growth_energy(new, parameters, info))
    return own


def expected_active(chunk: Chunk, info: StepInfo) -> int:
    """From a sample, by the steps that the particles want."""
    if info.longest_active == 1 or len(chunk) < _SORT_OVERHEAD / 4:
        return len(chunk)
    stride = len(chunk) // 1024 + 1
    return stride * int(
        np.count_nonzero(chunk.wanted[::stride] < 2 * info.longest_active * info.now.top_step)
    )


def _positions(parts: Sequence[Chunk], time: float, period: float, threads: int) -> tuple[np.ndarray, Cube]:
    """Of all parts after `time`, end to end, and a cube around them."""
    pieces, length = [], 0
    for part in parts:
        pieces += [(part, length, span) for span in ranges(len(part), threads)]
        length += len(part)
    position, bounds = np.empty((3, length)), np.empty((len(pieces) + 1, 2, 3))
    bounds[:, 0], bounds[:, 1] = np.inf, -np.inf

    def move(k: int) -> None:
        part, shift, (start, stop) = pieces[k]
        drift_positions(_changing(part), time, start, stop, position, shift, bounds[k])
        if period:
            position[:, shift + start : shift + stop] = wrapped(
                position[:, shift + start : shift + stop], period
            )

    parallel_map(move, range(len(pieces)), threads)
    if period:
        return position, (0.0, 0.0, 0.0, period)
    return position, sorting.cube_between(bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0))


def sorted_copy(
    parts: Sequence[Chunk],
    period: float,
    threads: int,
    leaving: np.ndarray | None = None,
    time: float = 0.0,
    cube: Cube | None = None,
) -> Chunk:
    """One chunk of all parts in Hilbert order, with its positions as they are after `time`.

    The first part should be the largest, and `leaving` lists those of its particles that are left out.
    """
    own, arrived = parts[0], concatenate(parts[1:], threads) if len(parts) > 1 else None
    if arrived and not len(own):
        own, arrived = arrived, None
    position, around = _positions([own, arrived] if arrived else [own], time, period, threads)
    keys = sorting.hilbert_keys(position, cube or around, threads)
    if leaving is not None:
        keys[leaving] = sorting.LEFT_OUT
    order, links = sorting.arrange(keys, position, threads)
    del keys
    moved = _reordered({"position": position}, order, threads)
    del position
    new = _reordered(
        {name: array for name, array in own.arrays().items() if name != "position"}, order, threads
    )
    if arrived:
        places = arrays.flatnonzero(lambda part: order[part] >= len(own), len(order), threads)

        def fill(part: slice) -> None:
            chosen = order[places[part]] - len(own)
            for name, array in new.items():
                array[..., places[part]] = getattr(arrived, name).take(chosen, axis=-1)

        arrays.by_ranges(fill, len(places), threads)
    return Chunk(**new, **moved, links=links)  # type: ignore[arg-type]


def _reordered(old: dict[str, np.ndarray], order: np.ndarray, threads: int) -> dict[str, np.ndarray]:
    new = {name: np.empty((*array.shape[:-1], len(order)), array.dtype) for name, array in old.items()}
    rows = [(_as_rows(old[name]), _as_rows(new[name])) for name in old]

    def gather(part: slice) -> None:
        for source, target in rows:
            reorder(source, order, part.start, part.stop, target)

    arrays.by_ranges(gather, len(order), threads)
    return new


def _as_rows(array: np.ndarray) -> np.ndarray:
    """Its bits, so that one kernel serves all types of a size."""
    return np.atleast_2d(array).view(f"u{array.itemsize}")


def _changing(chunk: Chunk) -> Changing:
    return Changing(
        chunk.position, chunk.velocity, chunk.acceleration, chunk.potential, chunk.step, chunk.wanted
    )


def with_tree(number: int, chunk: Chunk, parameters: Parameters, info: StepInfo) -> ChunkInStep:
    """Find a sorted chunk's active particles, and fit its tree."""
    return _drifted(number, chunk, chunk, 0.0, parameters, info)


def _drifted(
    number: int, old: Chunk, chunk: Chunk, time: float, parameters: Parameters, info: StepInfo
) -> ChunkInStep:
    """Fill `chunk` from `old`, or complete its drift if the two are one. Then as `with_tree`."""
    threads, longest, scattering = info.threads, info.longest_active, parameters.scattering
    needs_velocity = parameters.finds_passes or bool(
        scattering and (scattering.thinned or not parameters.fixed_step)
    )
    velocity = np.empty((3, len(chunk)), np.float32) if needs_velocity else trees.NO_VELOCITY
    ended = info.before.longest_active if time else 0.0
    call = _changing(old), _changing(chunk), old is not chunk, chunk.kernel_size
    how = Drift(time, info.now.top_step, ended, longest, info.mean_velocity)
    copied = [name for name in _COPIED if old is not chunk and getattr(old, name) is not None]

    def move(span: tuple[int, int]) -> tuple[np.ndarray, float]:
        for name in copied:
            getattr(chunk, name)[slice(*span)] = getattr(old, name)[slice(*span)]
        if ended and chunk.scattering_step is not None:
            begin_steps(chunk.scattering_step, chunk.scattering_wanted, how, *span)
        active = np.empty(span[1] - span[0] + WIDTH, np.int32)
        count, fastest = drift_particles(*call, how, *span, velocity, active)
        return active[:count], fastest

    found = parallel_map(move, ranges(len(chunk), threads), threads) or [(np.empty(0, np.int32), 0.0)]
    for step in (chunk.step, chunk.scattering_step) if info.ends_all_steps else ():
        if step is not None:
            step[:] = info.now.elapsed / TICKS % np.maximum(step, 1 / TICKS).astype(np.float64)
    tree = trees.fit(
        chunk,
        velocity,
        parameters.opening_angle,
        info.run.particles,
        info.total_mass,
        threads,
        parameters.cut(info.run.particles),
    )
    if scattering:
        tree = trees.with_kernel_sizes(tree, chunk.kernel_size, chunk.pair_step, longest, threads)
    active = arrays.concatenate([part for part, _ in found], threads) if len(found) > 1 else found[0][0]
    return ChunkInStep(number, chunk, tree, active, max(fastest for _, fastest in found))


def _growth_energy(chunk: Chunk, parameters: Parameters, info: StepInfo) -> float:
    """∫ Σ m ∂Φ/∂t dt over the step, by the midpoint rule."""
    if not (parameters.field and parameters.field.grows and info.duration):
        return 0.0
    middle = chunk.position - chunk.velocity * (info.duration * KM_PER_S / 2)
    return parameters.field.work(middle.T, chunk.mass, info.before.time, info.now.time)


def finished(own: ChunkInStep) -> Chunk:
    refitted = own.chunk.work_since_sort + max(own.work, UPDATE_WORK * len(own.active))
    work = 0 if own.newly_sorted else refitted
    outcome = StepOutcome(own.counters, own.partners, own.island_cost)
    return Chunk(**own.chunk.arrays(), links=own.chunk.links, work_since_sort=work, outcome=outcome)
