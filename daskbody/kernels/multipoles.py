"""The pull of listed nodes on one target, by their monopoles and quadrupoles, a register of nodes at a time.

Distances come first, in a loop of their own: a processor overlaps short chains of arithmetic far better.
"""

from typing import NamedTuple

import numpy as np

from .close_passes import PassLimits, node_rate, orbit_rate
from .field import NODE_RATE, TIDAL, TIDAL_CHANGE, Target, add_sums, aligned, dot, separation, squared
from .jit import inline
from .lane_type import REGISTER, WIDTH
from .lanes import (
    Lanes,
    count,
    estimate_rsqrt,
    largest,
    load_register,
    maximum,
    register_lanes,
    rough_rsqrt,
    splat_register,
    store,
    total,
    where,
)
from .short_range import Split, node_terms
from .shuffles import append

LIST_SIZE = 512  # nodes: a list stays in the first-level cache
ROW = LIST_SIZE + 3 * WIDTH
# The rows of a list. The distances of opening and of smoothing are squared,
# and FLYBY is as from `node_flyby`.
PLACE, MASS, QUADRUPOLE, SPREAD, INVERSE, OPENING2, SMOOTHING2, FLYBY, VELOCITY, ROWS = (
    k * ROW for k in (0, 3, 4, 10, 11, 12, 13, 14, 15, 18)
)
NODE, FIRST, STOP, BLOCK = (k * ROW for k in range(4))


class NodeList(NamedTuple):
    values: np.ndarray  # float32, ROWS long; places are about the centre of the group of targets
    labels: np.ndarray  # int32: rows of the NODE, and a leaf's FIRST and STOP particle and its first BLOCK


def new_node_list() -> NodeList:
    return NodeList(aligned(ROWS), np.empty(4 * ROW, np.int32))


@inline
def quadrupole_at(rows: np.ndarray, at: int) -> Lanes:
    at += QUADRUPOLE
    diagonal = load_register(rows, at), load_register(rows, at + ROW), load_register(rows, at + 2 * ROW)
    return (
        *diagonal,
        load_register(rows, at + 3 * ROW),
        load_register(rows, at + 4 * ROW),
        load_register(rows, at + 5 * ROW),
    )


@inline
def _add_multipoles(
    rows: np.ndarray, length: int, target: Target, field: np.ndarray, split: Split | None
) -> float:
    """With d the way to a node, φ = −(m/r) (1 + d·Qd / 2r⁴). Returns Σ m/r³."""
    ax = ay = az = monopoles = quadrupoles = tidal = splat_register(np.float32(0))
    for at in range(0, length, REGISTER):
        if split is not None:  # noqa: SIM102  Numba prunes only a plain test.
            if not count(load_register(rows, INVERSE + at) > 0):
                continue
        dx, dy, dz = separation(rows, at, ROW, target.place)
        xx, yy, zz, xy, xz, yz = quadrupole_at(rows, at)
        qx, qy, qz = xx * dx + xy * dy + xz * dz, xy * dx + yy * dy + yz * dz, xz * dx + yz * dy + zz * dz
        inverse = load_register(rows, INVERSE + at)
        inverse2, monopole = inverse * inverse, load_register(rows, MASS + at) * inverse
        pull = monopole * inverse2
        if split is None:
            along_q = pull * inverse2
            quadrupole = (qx * dx + qy * dy + qz * dz) * along_q
            along_d = pull + quadrupole * (2.5 * inverse2)
            monopoles, quadrupoles = monopoles - monopole, quadrupoles - quadrupole
        else:
            mass, spread = load_register(rows, MASS + at), load_register(rows, SPREAD + at)
            terms = node_terms(squared((dx, dy, dz)), inverse, qx * dx + qy * dy + qz * dz, spread, split)
            monopoles, along_d, along_q = monopoles - mass * terms[0], mass * terms[1], mass * terms[2]
        ax, ay, az = (
            ax - along_q * qx + along_d * dx,
            ay - along_q * qy + along_d * dy,
            az - along_q * qz + along_d * dz,
        )
        tidal += pull
    add_sums(field, (ax, ay, az, monopoles + 0.5 * quadrupoles))
    return total(tidal)


@inline
def _tidal_change(rows: np.ndarray, at: int, d: Lanes, g: Lanes, inverse: Lanes) -> Lanes:
    """d/dt (m/r³) over −3."""
    inverse2 = inverse * inverse
    return (load_register(rows, MASS + at) * inverse * inverse2) * (dot(d, g) * inverse2)


@inline
def add_far_nodes(
    nodes: NodeList, length: int, target: Target, limits: PassLimits, field: np.ndarray, split: Split | None
) -> None:
    """The list is padded with massless nodes to a whole register."""
    rows, change = nodes.values, splat_register(np.float32(0))
    for at in range(0, length, REGISTER):
        store(rows, INVERSE + at, rough_rsqrt(squared(separation(rows, at, ROW, target.place))))
    field[TIDAL] += _add_multipoles(rows, length, target, field, split)
    for at in range(0, length if limits.orbit > 0 else 0, REGISTER):
        d, g = separation(rows, at, ROW, target.place), separation(rows, VELOCITY + at, ROW, target.velocity)
        change += _tidal_change(rows, at, d, g, load_register(rows, INVERSE + at))
    field[TIDAL_CHANGE] -= 3 * total(change)


@inline
def add_near_leaves(
    leaves: NodeList,
    length: int,
    target: Target,
    opened: np.ndarray,
    field: np.ndarray,
    split: Split | None,
) -> int:
    """Add the leaves that are far enough from this target. Lists the others in `opened`, and counts them."""
    rows, found = leaves.values, 0
    for at in range(0, length, REGISTER):
        r2 = squared(separation(rows, at, ROW, target.place))
        near = r2 <= load_register(rows, OPENING2 + at)
        append(opened, found, register_lanes() + at, near)
        found += count(near)
        if split is not None:
            near |= r2 >= split.cut * split.cut
        store(rows, INVERSE + at, where(near, 0.0, rough_rsqrt(r2)))
    _add_multipoles(rows, length, target, field, split)
    return found


@inline
def add_leaves_to_step_rule(
    leaves: NodeList, length: int, target: Target, flybys: bool, limits: PassLimits, field: np.ndarray
) -> None:
    """Each leaf counts for the tidal field as a cloud, but the one that has the target's own mass in it.

    Within a cloud 1/r³ goes on as a parabola. A flat top would understate a core of few particles.
    """
    rows, softened2 = leaves.values, np.float32(0.2) * target.support * target.support
    tidal = change = rate = closest = splat_register(np.float32(0))
    for at in range(0, length, REGISTER):
        d, g = separation(rows, at, ROW, target.place), separation(rows, VELOCITY + at, ROW, target.velocity)
        r2, least2 = squared(d), maximum(load_register(rows, SMOOTHING2 + at), softened2)
        first, stop = load_register(leaves.labels, FIRST + at), load_register(leaves.labels, STOP + at)
        smooth = where(
            (first > target.particle) | (stop <= target.particle), estimate_rsqrt(maximum(r2, least2)), 0.0
        )
        inverse2 = smooth * smooth
        tidal += (load_register(rows, MASS + at) * smooth) * (inverse2 * (2.5 - 1.5 * r2 * inverse2))
        change += _tidal_change(rows, at, d, g, smooth)
        closest = maximum(load_register(rows, INVERSE + at), closest)
    for at in range(0, length if flybys else 0, REGISTER):
        g, inverse = separation(rows, VELOCITY + at, ROW, target.velocity), load_register(rows, INVERSE + at)
        rate = maximum(node_rate(g, inverse, load_register(rows, FLYBY + at)), rate)
    field[TIDAL] += total(tidal)
    field[TIDAL_CHANGE] -= 3 * total(change)
    field[NODE_RATE] = max(field[NODE_RATE], largest(rate), orbit_rate(target.mass, largest(closest), limits))
