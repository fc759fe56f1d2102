"""Finds the pairs whose kernels overlap, and how much each is exposed to scattering.

A pair's exposure is m Λ Δt: times σ g, it is the pair's 1 − cos θ, or its chance of an event.
"""

from typing import NamedTuple

import numpy as np

from .field import aligned
from .jit import inline, kernel
from .lane_type import REGISTER, WIDTH
from .lanes import (
    Lanes,
    convert,
    count,
    estimate_rsqrt,
    lane_numbers,
    load,
    load_register,
    load_where,
    maximum,
    minimum,
    register_lanes,
    splat,
    splat_register,
    store,
    where,
)
from .overlap import overlap
from .random import mix, pair_draw, token, uniform
from .shuffles import append, gather
from .tree import (
    Box,
    Tree,
    box_around,
    largest_of,
    leaf_lanes,
    offset,
    offsets,
    outside_squared,
    squared_length,
)
from .walk import Walk, begin_walk, find_leaves, new_walk

GROUP_SIZE = 48
_BATCH = 640  # candidates; they stay in the first-level cache
_LAST = 2**31 - 1

# A pair of two active particles is found by one of them alone. Within one set that is the earlier one.
SAME_SET = -1

# Sampled pairs beyond d² = 0.72 (h_i² + h_j²) are four fifths of all, and carry 2% of the overlap. One
# group in 16 looks that far in a step and keeps them 16 times as readily, so each pair's chance is the same.
_NEAR, _FAR_ODDS = 0.72, 16


class Scatterers(NamedTuple):
    tree: Tree
    id: np.ndarray  # int64: seeds a particle's random numbers
    step: np.ndarray  # float32: each particle's present step, in top steps


class PairSearch(NamedTuple):
    passive_until: int  # the sources before this one count only if they are passive; or SAME_SET
    longest_active: float  # in top steps
    top_step: float  # kpc / (km/s)
    period: float
    sampled: bool
    salt: np.uint64
    overlap_table: np.ndarray


class Pairs(NamedTuple):
    first: np.ndarray  # int32, among the targets
    second: np.ndarray  # int32, among the sources
    draw: np.ndarray  # int32: the pair's random bits
    exposure: np.ndarray  # float32: m Λ Δt


class Workspace(NamedTuple):
    pairs: Pairs
    distance2: np.ndarray  # by pair
    walk: Walk
    values: np.ndarray  # by candidate: rows x, y, z, h, mass, step
    labels: np.ndarray  # by candidate: rows index, rank, token


class _Group(NamedTuple):
    box: Box
    size: float  # of its largest kernel
    rank: int  # of its first target
    far: bool


def new_pairs(room: int) -> Pairs:
    first, second, draw = (np.empty(room + WIDTH, np.int32) for _ in range(3))
    return Pairs(first, second, draw, np.empty(room + WIDTH, np.float32))


def new_workspace(room: int) -> Workspace:
    rows = aligned(9 * (_BATCH + 3 * WIDTH)).reshape(9, -1)
    by_candidate = rows[:6], rows[6:].view(np.int32)
    return Workspace(new_pairs(room), np.empty(room + WIDTH, np.float32), new_walk(), *by_candidate)


@inline
def _rank(search: PairSearch, particle: int) -> int:
    """A target pairs with the candidates that rank above it. Passive ones rank above all."""
    return particle if search.passive_until == SAME_SET else search.passive_until - 1


@inline
def _reach2(size_a: Lanes, size_b: Lanes, far: bool) -> Lanes:
    return (size_a + size_b) * (size_a + size_b) if far else _NEAR * (size_a * size_a + size_b * size_b)


@inline
def _add_candidates(
    sources: Scatterers, leaf: int, group: _Group, search: PairSearch, work: Workspace, at: int
) -> int:
    first, present = leaf_lanes(sources.tree, leaf)
    x, y, z = offsets(sources.tree.position, first, present, group.box[0], search.period)
    size, step = (
        load_where(sources.tree.kernel_size, first, present),
        load_where(sources.step, first, present),
    )
    index = lane_numbers() + first
    ranks = where(step > search.longest_active, _LAST, index)
    near = outside_squared(x, y, z, group.box[1]) <= _reach2(size, group.size, group.far)
    near &= (size > 0) & (ranks > group.rank)
    if count(near) == 0:
        return at
    values = x, y, z, size, convert(load_where(sources.tree.mass, first, present), np.float32), step
    for row in range(6):
        append(work.values[row], at, values[row], near)
    labels = index, ranks, token(load_where(sources.id, first, present), search.salt)
    for row in range(3):
        append(work.labels[row], at, labels[row], near)
    return at + count(near)


@inline
def keep_chance(distance2: Lanes, size_a: Lanes, size_b: Lanes) -> Lanes:
    """A cheap stand-in for Λ/Λ₀ that follows it closely for any two sizes, and is never zero.

    A kept pair acts with Λ over this chance, so the mean rate is exact whatever the stand-in.
    """
    inverse = estimate_rsqrt(size_a * size_a + size_b * size_b)
    base = 1 - distance2 * inverse * (0.5 * inverse)
    square = base * base
    fourth = square * square
    return maximum(fourth * fourth * square, 1e-6)


@inline
def _list_pairs(
    targets: Scatterers,
    particle: int,
    group: _Group,
    candidates: int,
    search: PairSearch,
    work: Workspace,
    found: int,
) -> int:
    """Add one target's kept candidates to the pairs, for now by their place in the candidate list."""
    x, y, z = offset(targets.tree.position, particle, group.box[0])
    size, rank = targets.tree.kernel_size[particle], _rank(search, particle)
    own_token = token(splat_register(targets.id[particle]), search.salt)
    values, labels, start = work.values, work.labels, found
    for at in range(0, candidates, REGISTER):
        dx, dy = load_register(values[0], at) - x, load_register(values[1], at) - y
        d2 = squared_length(dx, dy, load_register(values[2], at) - z, search.period)
        other_size = load_register(values[3], at)
        kept = (d2 < _reach2(size, other_size, group.far)) & (load_register(labels[1], at) > rank)
        if search.sampled:
            chance = keep_chance(d2, size, other_size)
            if group.far:
                chance = where(d2 < _reach2(size, other_size, False), chance, chance * _FAR_ODDS)
            kept &= uniform(pair_draw(own_token, load_register(labels[2], at))) < chance
        append(work.pairs.second, found, register_lanes() + at, kept)
        append(work.distance2, found, d2, kept)
        found += count(kept)

    pairs, mass, step = work.pairs, np.float32(targets.tree.mass[particle]), targets.step[particle]
    store(pairs.second, found, splat(np.int32(0)))
    store(work.distance2, found, splat(np.float32(0)))
    for at in range(start, found, REGISTER):
        place, d2 = load_register(pairs.second, at), load_register(work.distance2, at)
        other_size = gather(values[3], place)
        shared = overlap(search.overlap_table, d2, other_size, splat_register(size))
        if search.sampled:
            shared /= keep_chance(d2, size, other_size)
        time = minimum(gather(values[5], place), step) * search.top_step
        store(pairs.first, at, splat_register(np.int32(particle)))
        store(pairs.second, at, gather(labels[0], place))
        store(pairs.draw, at, pair_draw(own_token, gather(labels[2], place)))
        store(pairs.exposure, at, 0.5 * (mass + gather(values[4], place)) * shared * time)
    return found


@inline
def _group_pairs(
    targets: Scatterers,
    members: np.ndarray,
    sources: Scatterers,
    search: PairSearch,
    work: Workspace,
    found: int,
) -> int:
    """Returns the new number of pairs, or -1 if they may not fit."""
    far = (
        not search.sampled or mix(np.uint64(targets.id[members[0]]) ^ search.salt) % np.uint64(_FAR_ODDS) == 0
    )
    box, size = box_around(targets.tree.position, members), largest_of(targets.tree.kernel_size, members)
    group = _Group(box, size, _rank(search, members[0]), far)
    reach = (size * size, 2.0 * size, 1.0) if far else (_NEAR * size * size, 0.0, _NEAR)
    walk, candidates, more = begin_walk(work.walk), 0, True
    while more:
        leaves, more = find_leaves(sources.tree, box, reach, group.rank, search.period, walk)
        for k in range(leaves + 1):
            if k < leaves:
                candidates = _add_candidates(sources, walk.leaves[k], group, search, work, candidates)
            if candidates >= _BATCH or (k == leaves and not more and candidates > 0):
                store(work.labels[1], candidates, splat(np.int32(-1)))
                for particle in members:
                    if found + candidates + WIDTH > len(work.pairs.first):
                        return -1
                    found = _list_pairs(targets, particle, group, candidates, search, work, found)
                candidates = 0
    return found


@kernel
def find_pairs(
    targets: Scatterers,
    active: np.ndarray,
    edges: np.ndarray,
    sources: Scatterers,
    search: PairSearch,
    work: Workspace,
) -> tuple[int, int]:
    """Fill `work.pairs` from the groups between `edges`. Returns how many groups fitted, and their pairs."""
    groups = found = 0
    room = 0.75 * len(work.pairs.first)  # a group that overflows is done again
    while groups < len(edges) - 1 and found < room:
        more = _group_pairs(targets, active[edges[groups] : edges[groups + 1]], sources, search, work, found)
        if more < 0:
            break
        groups, found = groups + 1, more
    return groups, found


@inline
def _copy(source: Pairs, at: int, chosen: Lanes, target: Pairs, to: int) -> int:
    append(target.first, to, load(source.first, at), chosen)
    append(target.second, to, load(source.second, at), chosen)
    append(target.draw, to, load(source.draw, at), chosen)
    append(target.exposure, to, load(source.exposure, at), chosen)
    return to + count(chosen)


@kernel
def set_aside(pairs: Pairs, found: int, start: int, stop: int, aside: Pairs) -> int:
    """Move the pairs whose second is not in [start, stop) to `aside`. Returns how many stay."""
    stay = moved = 0
    for at in range(0, found, WIDTH):
        second, present = load(pairs.second, at), lane_numbers() < found - at
        inside = present & (second >= start) & (second < stop)
        if count(present ^ inside):
            moved = _copy(pairs, at, present ^ inside, aside, moved)
        stay = _copy(pairs, at, inside, pairs, stay)
    return stay
