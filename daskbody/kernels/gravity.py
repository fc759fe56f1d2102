"""The tree walk of gravity, which also finds the close passes.

One walk serves a group of nearby targets. It lists the nodes that are far from the whole group, and the
leaves that are not. The most distant nodes become one series. Each target takes a near leaf's moments if it
may, and else its particles.
"""

from typing import Any, NamedTuple

import numpy as np

from . import multipoles
from .close_passes import PassLimits, horizon, limits_for, node_flyby, node_rate, orbit_rate, swing_radius2
from .counter import fetch_and_increment
from .direct import MOST_LEAVES, Blocks, add_particles, copy_leaf, heaviest_in, new_blocks
from .field import DEFLECTION, NODE_RATE, TIDAL, Target, separation, squared
from .jit import inline, kernel
from .lane_type import REGISTER, WIDTH
from .lanes import (
    Lanes,
    count,
    estimate_rsqrt,
    largest,
    load_register,
    maximum,
    splat_register,
    store,
)
from .multipoles import (
    LIST_SIZE,
    ROW,
    NodeList,
    add_far_nodes,
    add_leaves_to_step_rule,
    add_near_leaves,
    new_node_list,
)
from .short_range import Split
from .shuffles import append, gather_column, gather_columns
from .taylor_series import add_series, expand, new_series
from .tree import (
    COUNT,
    FIRST,
    MOMENTS,
    OPENING,
    RADIUS,
    SKIP,
    Box,
    Tree,
    Vector,
    box_around,
    gap_squared,
    largest_of,
    offset,
    outside_squared,
    point_box,
    vector_at,
)
from .walk import Walk, begin_walk, new_walk, node_offsets, pop_nodes, push_children, unfinished

GROUP_SIZE = 128  # particles, if all are active
_DISTANT = 4.0  # half-diagonals of a group: nodes beyond act through a series about its centre
_FEWEST_FOR_SERIES = 12  # targets
_PRECISION = 1e-3  # of a group's size: float32 about its centre is too coarse for a node that is nearer
_EXACT = np.float32(20)  # times that: the separation of particles that are nearer is taken in float64
_SAMPLE = 32  # particles whose velocities give a group's dispersion


class Workspace(NamedTuple):
    distant: NodeList
    series: np.ndarray
    far: NodeList
    near: NodeList
    opened: np.ndarray  # the places in `near` of the leaves that one target opens
    blocks: Blocks
    walk: Walk


class _Group(NamedTuple):
    members: np.ndarray
    box: Box
    support: float  # the largest
    nearest: np.float32  # no node within this distance is taken by its moments
    velocity: Any  # the mean, in float32
    speed2: np.float32  # the mean squared speed of its particles relative to one another
    heaviest: np.float32  # of its members
    shift: Vector  # of a periodic image, whose `box` has it already


def new_workspace() -> Workspace:
    return Workspace(
        new_node_list(),
        new_series(),
        new_node_list(),
        new_node_list(),
        np.empty(ROW, np.int32),
        new_blocks(),
        new_walk(),
    )


@inline
def must_open(tree: Tree, node: int, box: Box, support: float, period: float) -> bool:
    """Whether a node is too large, or too near for an unsoftened expansion, as seen from `box`."""
    limit = max(tree.moments[node, OPENING], tree.moments[node, RADIUS] + support)
    return bool(gap_squared(box, (vector_at(tree.centre, node, 0), (0.0, 0.0, 0.0)), period) <= limit * limit)


@inline
def _velocity_of(tree: Tree, particle: int) -> Any:
    if not tree.velocity.size:
        return np.float32(0), np.float32(0), np.float32(0)
    return tree.velocity[0, particle], tree.velocity[1, particle], tree.velocity[2, particle]


@inline
def new_group(home: Tree, members: np.ndarray) -> _Group:
    box, x, y, z, squares = box_around(home.position, members), 0.0, 0.0, 0.0, 0.0
    start = max(min(members[len(members) // 2], home.velocity.shape[1] - _SAMPLE), 0)
    stop = min(start + _SAMPLE, home.velocity.shape[1])
    for k in range(start + 1, stop):
        a, b = _velocity_of(home, k - 1), _velocity_of(home, k)
        squares += (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2
    for particle in members:
        own = _velocity_of(home, particle)
        x, y, z = x + own[0], y + own[1], z + own[2]
    mean = np.float32(x / len(members)), np.float32(y / len(members)), np.float32(z / len(members))
    nearest, speed2 = np.float32(_PRECISION * max(box[1])), np.float32(squares / max(stop - start - 1, 1))
    support, heaviest = largest_of(home.support, members), np.float32(largest_of(home.mass, members))
    return _Group(members, box, support, nearest, mean, speed2, heaviest, (0.0, 0.0, 0.0))


@inline
def _moved(point: Vector, shift: Vector, sign: float) -> Vector:
    return point[0] + sign * shift[0], point[1] + sign * shift[1], point[2] + sign * shift[2]


@inline
def shifted(group: _Group, shift: Vector) -> _Group:
    box = _moved(group.box[0], shift, 1.0), group.box[1]
    return _Group(
        group.members, box, group.support, group.nearest, group.velocity, group.speed2, group.heaviest, shift
    )


@inline
def _target(home: Tree, particle: int, own_tree: bool, group: _Group) -> Target:
    return Target(
        np.int64(particle if own_tree else -1),
        _moved(point_box(home.position, particle)[0], group.shift, 1.0),
        offset(home.position, particle, _moved(group.box[0], group.shift, -1.0)),
        _velocity_of(home, particle),
        np.float32(home.mass[particle]),
        home.support[particle],
    )


@inline
def _opening_distance(opening: Lanes, radius: Lanes, group: _Group) -> Lanes:
    return maximum(maximum(opening, radius + group.support), group.nearest)


@inline
def _add_to_list(nodes: NodeList, length: int, index: Lanes, place: Lanes, chosen: Lanes) -> int:
    for axis in range(3):
        append(nodes.values, axis * ROW + length, place[axis], chosen)
    append(nodes.labels, length, index, chosen)
    return length + count(chosen)


@inline
def _fetch_multipoles(tree: Tree, nodes: NodeList, length: int) -> None:
    """Complete a list. Massless copies of its first node fill the last register."""
    store(nodes.labels, length, splat_register(nodes.labels[0]))
    for axis in range(3):
        store(nodes.values, axis * ROW + length, splat_register(nodes.values[axis * ROW]))
    for at in range(0, length, REGISTER):
        columns = gather_columns(tree.moments, nodes.labels, at, 0)
        for k in range(8):
            store(nodes.values, multipoles.MASS + k * ROW + at, columns[k])
    store(nodes.values, multipoles.MASS + length, splat_register(np.float32(0)))


@inline
def _fetch_motion(tree: Tree, nodes: NodeList, at: int, group: _Group, limits: PassLimits) -> Lanes:
    """List what the step rule needs of a register of nodes. Returns their radius, opening and support."""
    _, radius, opening, support, x, y, z, smoothing = gather_columns(
        tree.moments, nodes.labels, at, MOMENTS - 8
    )
    store(nodes.values, multipoles.VELOCITY + at, x)
    store(nodes.values, multipoles.VELOCITY + ROW + at, y)
    store(nodes.values, multipoles.VELOCITY + 2 * ROW + at, z)
    store(nodes.values, multipoles.SMOOTHING2 + at, smoothing * smoothing)
    mass = load_register(nodes.values, multipoles.MASS + at) + group.heaviest
    store(
        nodes.values, multipoles.FLYBY + at, node_flyby(mass, maximum(radius, support), group.speed2, limits)
    )
    return radius, opening, support


@inline
def _complete_nodes(
    home: Tree, tree: Tree, group: _Group, length: int, limits: PassLimits, nodes: NodeList, field: np.ndarray
) -> None:
    """Fetch the listed nodes, and let them limit the steps as seen from the nearest point of the group."""
    _fetch_multipoles(tree, nodes, length)
    if limits.orbit == 0:
        return
    rate = per_speed = closest = splat_register(np.float32(0))
    for at in range(0, length, REGISTER):
        _, opening, _ = _fetch_motion(tree, nodes, at, group, limits)
        x, y, z = separation(nodes.values, at, ROW, (0.0, 0.0, 0.0))
        inverse = estimate_rsqrt(maximum(outside_squared(x, y, z, group.box[1]), opening * opening))
        g = separation(nodes.values, multipoles.VELOCITY + at, ROW, group.velocity)
        flyby = load_register(nodes.values, multipoles.FLYBY + at)
        rate, per_speed = maximum(node_rate(g, inverse, flyby), rate), maximum(inverse * flyby, per_speed)
        closest = maximum(inverse, closest)
    of_mean, of_speed, inverse_distance = largest(rate), largest(per_speed), largest(closest)
    for k in range(len(group.members)):
        (vx, vy, vz), mean = _velocity_of(home, group.members[k]), group.velocity
        own_speed = np.sqrt(squared((vx - mean[0], vy - mean[1], vz - mean[2])))
        orbit = orbit_rate(np.float32(home.mass[group.members[k]]), inverse_distance, limits)
        field[k, NODE_RATE] = max(field[k, NODE_RATE], of_mean, own_speed * of_speed, orbit)


@inline
def _sum_far(
    home: Tree,
    tree: Tree,
    group: _Group,
    length: int,
    as_series: bool,
    limits: PassLimits,
    work: Workspace,
    field: np.ndarray,
    split: Split | None,
) -> None:
    nodes = work.distant if as_series else work.far
    _complete_nodes(home, tree, group, length, limits, nodes, field)
    change = expand(nodes.values, length, limits.orbit > 0, work.series) if as_series else np.float32(0)
    for k in range(len(group.members)):
        target = _target(home, group.members[k], False, group)
        if as_series:
            add_series(work.series, change, target, field[k])
        else:
            add_far_nodes(nodes, length, target, limits, field[k], split)


@inline
def _complete_leaves(
    tree: Tree, group: _Group, length: int, limits: PassLimits, work: Workspace
) -> tuple[np.float32, np.float32, bool]:
    """Returns the listed leaves' largest support and particle mass, and whether any one's flyby matters."""
    leaves = work.near
    widest = flyby = splat_register(np.float32(0))
    _fetch_multipoles(tree, leaves, length)
    for at in range(0, length, REGISTER):
        radius, opening, support = _fetch_motion(tree, leaves, at, group, limits)
        limit, index = _opening_distance(opening, radius, group), load_register(leaves.labels, at)
        first, inside = gather_column(tree.links, index, FIRST), gather_column(tree.links, index, COUNT)
        store(leaves.values, multipoles.OPENING2 + at, limit * limit)
        store(leaves.labels, multipoles.FIRST + at, first)
        store(leaves.labels, multipoles.STOP + at, first + inside)
        widest = maximum(support, widest)
        flyby = maximum(load_register(leaves.values, multipoles.FLYBY + at), flyby)
    block = 0
    for k in range(length):
        first_particle, stop = leaves.labels[multipoles.FIRST + k], leaves.labels[multipoles.STOP + k]
        leaves.labels[multipoles.BLOCK + k] = block
        block = copy_leaf(
            tree, np.int64(first_particle), np.int64(stop), group.box[0], limits, work.blocks, block
        )
    leaves.labels[multipoles.BLOCK + length] = block
    return largest(widest), heaviest_in(work.blocks, block), largest(flyby) > 0


@inline
def _sum_near(
    home: Tree,
    tree: Tree,
    own: bool,
    group: _Group,
    length: int,
    limits: PassLimits,
    work: Workspace,
    field: np.ndarray,
    split: Split | None,
) -> int:
    """Returns the number of interactions with particles."""
    widest, partner_mass, flybys = _complete_leaves(tree, group, length, limits, work)
    first_block, blocks, particles = work.near.labels[multipoles.BLOCK :], work.blocks, 0
    for k in range(len(group.members)):
        target, listed = _target(home, group.members[k], own, group), 0
        opened = add_near_leaves(work.near, length, target, work.opened, field[k], split)
        if limits.tidal:
            add_leaves_to_step_rule(work.near, length, target, flybys, limits, field[k])
        for at in range(opened):
            leaf = np.uint64(work.opened[at])
            if leaf < length:
                block = first_block[leaf]
                blocks.listed[np.uint64(listed)], blocks.listed[np.uint64(listed + 1)] = block, block + 1
                listed += first_block[leaf + np.uint64(1)] - block
        close = np.float32(1.001) * max(widest, target.support) + _EXACT * group.nearest
        own_limits = limits_for(max(target.mass, partner_mass), limits)
        time = horizon(field[k, TIDAL], limits)
        ahead = time, swing_radius2(target.mass + partner_mass, time, own_limits)
        add_particles(tree, blocks, listed, close * close, target, own_limits, ahead, field[k], split)
        deflection = (target.mass + partner_mass) / (target.support * group.speed2)
        field[k, DEFLECTION] = deflection if deflection > field[k, DEFLECTION] else field[k, DEFLECTION]
        particles += listed * REGISTER
    return particles


@inline
def walk_group(
    home: Tree,
    tree: Tree,
    own: bool,
    group: _Group,
    limits: PassLimits,
    work: Workspace,
    field: np.ndarray,
    split: Split | None,
) -> int:
    """The test is that of `must_open`, for 16 nodes. A pruned node cannot be opened, and need not be."""
    distant = far = near = interactions = 0
    series2 = np.inf
    if split is None and len(group.members) >= _FEWEST_FOR_SERIES:
        series2 = _DISTANT * _DISTANT * squared(group.box[1])
    walk = begin_walk(work.walk)
    while unfinished(tree, walk):
        index, present = pop_nodes(tree, walk)
        place = node_offsets(tree.centre, index, group.box[0], 0.0)
        opening, radius = (
            gather_column(tree.moments, index, OPENING),
            gather_column(tree.moments, index, RADIUS),
        )
        limit = _opening_distance(opening, radius, group)
        gap2 = outside_squared(place[0], place[1], place[2], group.box[1])
        close = present & (gap2 <= limit * limit)
        if split is not None:
            present = close | (present & (gap2 < (radius + split.cut) * (radius + split.cut)))
        parent = close & (gather_column(tree.links, index, SKIP) > index + 1)
        leaf = (close ^ parent) & (gather_column(tree.links, index, COUNT) > 0)
        push_children(tree, walk, index, parent)
        accepted = present ^ parent ^ leaf
        beyond = accepted & (squared(place) > series2)
        distant = _add_to_list(work.distant, distant, index, place, beyond)
        far = _add_to_list(work.far, far, index, place, accepted ^ beyond)
        near = _add_to_list(work.near, near, index, place, leaf)

        more = unfinished(tree, walk)
        for as_series in (True, False):
            length = distant if as_series else far
            if length >= (LIST_SIZE if more else 1):
                _sum_far(home, tree, group, length, as_series, limits, work, field, split)
                distant, far = (0, far) if as_series else (distant, 0)
                interactions += length * (_FEWEST_FOR_SERIES if as_series else len(group.members))
        if near >= (MOST_LEAVES - WIDTH if more else 1):
            interactions += _sum_near(home, tree, own, group, near, limits, work, field, split)
            near, interactions = 0, interactions + near * len(group.members)
    return interactions


@kernel
def add_field(
    counter: np.ndarray,
    home: Tree,
    targets: np.ndarray,
    edges: np.ndarray,
    sources: Tree,
    own: bool,
    limits: PassLimits,
    work: Workspace,
    field: np.ndarray,
) -> int:
    """Add the field of `sources` to the groups of `targets` between `edges`, and count the interactions.

    Row k of `field` belongs to `targets[k]`. `own` says that the sources are the home tree itself.
    """
    interactions = 0
    while True:
        at = fetch_and_increment(counter)
        if at >= len(edges) - 1:
            break
        group = new_group(home, targets[edges[at] : edges[at + 1]])
        interactions += walk_group(
            home, sources, own, group, limits, work, field[edges[at] : edges[at + 1]], None
        )
    return interactions
