"""The pull of single particles on one target, and their close passes.

A group copies the particles of its near leaves into blocks of one register, in float32 about its centre.
The arithmetic is cut into short loops, which a processor overlaps far better than one long chain.
The few pairs that are softened, or too close for that precision, are done again from the tree itself.
"""

from typing import NamedTuple

import numpy as np

from .close_passes import PassLimits, may_limit, pair_rate
from .field import PAIR_RATE, Target, add_sums, aligned, separation, squared
from .jit import inline
from .lane_type import REGISTER, WIDTH
from .lanes import (
    Lanes,
    convert,
    count,
    largest,
    load_register,
    load_where,
    maximum,
    register_lanes,
    rsqrt,
    splat_register,
    sqrt,
    store,
    where,
)
from .short_range import Split, may_pass, mesh_terms, point_terms
from .tree import Tree, Vector, offsets

MOST_LEAVES = 256 + WIDTH
_BLOCKS = MOST_LEAVES * WIDTH // REGISTER
_MASS, _SUPPORT, _VELOCITY, _BLOCK = (k * REGISTER for k in (3, 4, 5, 8))  # in a block, after the place


class Blocks(NamedTuple):
    values: np.ndarray  # float32; a lane without a particle is massless and far away, and its support is NaN
    inverse: np.ndarray  # float32: 1/r for each listed block, from one loop to the next
    first: np.ndarray  # int32, by block: its first particle
    listed: np.ndarray  # int32: the blocks that one target sums
    close: np.ndarray  # int32: those of them with a close pair
    passing: np.ndarray  # int32: and those with a pair that may limit its step


def new_blocks() -> Blocks:
    return Blocks(
        aligned(_BLOCKS * _BLOCK), aligned(_BLOCKS * REGISTER), *np.empty((4, _BLOCKS + WIDTH), np.int32)
    )


@inline
def copy_leaf(
    tree: Tree, first: int, stop: int, origin: Vector, limits: PassLimits, blocks: Blocks, block: int
) -> int:
    """Returns the next free block."""
    for at in range(first, stop, REGISTER):
        present, start = register_lanes() < stop - at, block * _BLOCK
        x, y, z = offsets(tree.position, at, present, origin, 0.0)
        store(blocks.values, start, where(present, x, 1e18))
        store(blocks.values, start + REGISTER, y)
        store(blocks.values, start + 2 * REGISTER, z)
        store(blocks.values, start + _MASS, convert(load_where(tree.mass, at, present), np.float32))
        store(blocks.values, start + _SUPPORT, where(present, load_where(tree.support, at, present), np.nan))
        if limits.orbit > 0:
            for axis in range(3):
                store(
                    blocks.values,
                    start + _VELOCITY + axis * REGISTER,
                    load_where(tree.velocity[axis], at, present),
                )
        blocks.first[block], block = at, block + 1
    return block


@inline
def _spline(r2: Lanes, support: Lanes) -> tuple[Lanes, Lanes]:
    """What stands for 1/r and 1/r³ within the support (Springel, Yoshida & White 2001, appendix A)."""
    inverse = 1 / support
    u = sqrt(r2) * inverse
    u2, tail = u * u, 1 / (15 * u)
    inner = u < 0.5
    depth = where(
        inner,
        2.8 - u2 * (16 / 3 + u2 * (6.4 * u - 9.6)),
        3.2 - tail - u2 * (32 / 3 + u * (u * (9.6 - 32 / 15 * u) - 16)),
    )
    pull = where(inner, 32 / 3 + u2 * (32 * u - 38.4), 64 / 3 - 48 * u + u2 * (38.4 - 32 / 3 * u) - tail / u2)
    return depth * inverse, pull * inverse * inverse * inverse


@inline
def _added(sums: Lanes, d: Lanes, depth: Lanes, pull: Lanes) -> Lanes:
    return sums[0] + pull * d[0], sums[1] + pull * d[1], sums[2] + pull * d[2], sums[3] - depth


@inline
def _rate(values: np.ndarray, at: int, d: Lanes, r2: Lanes, target: Target, limits: PassLimits) -> Lanes:
    """That of `pair_rate` for one block. An r² of NaN does not count."""
    g, mass = separation(values, at + _VELOCITY, REGISTER, target.velocity), load_register(values, at + _MASS)
    support = maximum(target.support, load_register(values, at + _SUPPORT))
    return pair_rate(d, g, r2, mass + target.mass, support, limits)


@inline
def heaviest_in(blocks: Blocks, length: int) -> np.float32:
    heaviest = splat_register(np.float32(0))
    for block in range(length):
        heaviest = maximum(load_register(blocks.values, block * _BLOCK + _MASS), heaviest)
    return largest(heaviest)


@inline
def add_particles(
    tree: Tree,
    blocks: Blocks,
    listed: int,
    close2: float,
    target: Target,
    limits: PassLimits,
    ahead: tuple[np.float32, Lanes],
    field: np.ndarray,
    split: Split | None,
) -> None:
    """Add the listed blocks. No pair with r² above `close2` is softened. `ahead` is for `may_limit`."""
    values, close_blocks, passing = blocks.values, 0, 0
    rates = zero = splat_register(np.float32(0))
    sums = zero, zero, zero, zero
    for k in range(listed):
        block = blocks.listed[k]
        at = np.int64(block) * _BLOCK
        d = separation(values, at, REGISTER, target.place)
        r2 = squared(d)
        store(blocks.inverse, k * REGISTER, where(r2 <= close2, 0.0, rsqrt(r2)))
        blocks.close[np.uint64(close_blocks)] = block
        close_blocks += count(r2 <= close2) > 0
        if limits.orbit > 0:
            g = separation(values, at + _VELOCITY, REGISTER, target.velocity)
            limiting = may_limit(d, g, r2, ahead[0], ahead[1], limits) & (r2 > close2)
            if split is not None:
                limiting &= may_pass(r2, split)
            blocks.passing[np.uint64(passing)] = block
            passing += count(limiting) > 0
    for k in range(listed):
        at, inverse = np.int64(blocks.listed[k]) * _BLOCK, load_register(blocks.inverse, k * REGISTER)
        d, mass = separation(values, at, REGISTER, target.place), load_register(values, at + _MASS)
        if split is None:
            sums = _added(sums, d, mass * inverse, mass * inverse * (inverse * inverse))
        else:
            depth, pull = point_terms(squared(d), inverse, split)
            sums = _added(sums, d, mass * depth, mass * pull)

    for k in range(passing):
        at = np.int64(blocks.passing[k]) * _BLOCK
        d = separation(values, at, REGISTER, target.place)
        r2 = squared(d)
        rates = maximum(_rate(values, at, d, where(r2 > close2, r2, np.nan), target, limits), rates)

    for k in range(close_blocks):
        at, first = np.int64(blocks.close[k]) * _BLOCK, np.int64(blocks.first[blocks.close[k]])
        close = squared(separation(values, at, REGISTER, target.place)) <= close2
        close &= register_lanes() != target.particle - first
        if count(close):
            d = offsets(tree.position, first, close, target.position, 0.0)
            r2, support = squared(d), maximum(load_register(values, at + _SUPPORT), target.support)
            inverse, soft = where(r2 > 0, rsqrt(r2), 0.0), r2 < support * support
            (depth, pull), mass = _spline(r2, support), load_register(values, at + _MASS)
            depth, pull = (
                mass * where(soft, depth, inverse),
                mass * where(soft, pull, inverse * inverse * inverse),
            )
            if split is not None:
                mesh_depth, mesh_pull = mesh_terms(r2, inverse, split)
                depth, pull = depth - mass * mesh_depth, pull - mass * mesh_pull
            sums = _added(sums, d, where(close, depth, 0.0), where(close, pull, 0.0))
            if limits.orbit > 0:
                rates = maximum(_rate(values, at, d, where(close, r2, np.nan), target, limits), rates)
    add_sums(field, sums)
    field[PAIR_RATE] = max(field[PAIR_RATE], largest(rates))
