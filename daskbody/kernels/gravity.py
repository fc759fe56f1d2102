"""Tree gravity, with G = 1.

One walk serves a group of nearby targets. It lists the nodes and particles that the group needs, in
float32 about the group's centre, and each list is then summed for 16 targets at a time.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .lanes import (
    WIDTH,
    Lanes,
    append,
    convert,
    count,
    gather_column,
    lane_numbers,
    load,
    load_where,
    maximum,
    rough_rsqrt,
    rsqrt,
    splat,
    sqrt,
    store,
    where,
)
from .tree import (
    COUNT,
    OPENING,
    RADIUS,
    SKIP,
    SUPPORT,
    Box,
    Tree,
    box_around,
    gap_squared,
    largest_of,
    leaf_lanes,
    offset,
    offsets,
    outside_squared,
    vector_at,
)
from .walk import Walk, begin_walk, new_walk, node_offsets, pop_nodes, push_children, unfinished

GROUP_SIZE = 128
_LIST_SIZE = 256  # both lists together stay in the first-level cache


class Lists(NamedTuple):
    targets: np.ndarray  # rows x, y, z, support
    target_index: np.ndarray
    field: np.ndarray  # rows of acceleration and potential, summed so far
    nodes: np.ndarray  # rows x, y, z
    node_index: np.ndarray
    particles: np.ndarray  # rows x, y, z, mass, support
    particle_index: np.ndarray
    walk: Walk


def new_lists() -> Lists:
    return Lists(
        np.empty((4, GROUP_SIZE + WIDTH), np.float32),
        np.empty(GROUP_SIZE + WIDTH, np.int32),
        np.empty((4, GROUP_SIZE + WIDTH), np.float32),
        np.empty((3, _LIST_SIZE + WIDTH), np.float32),
        np.empty(_LIST_SIZE + WIDTH, np.int32),
        np.empty((5, _LIST_SIZE + WIDTH * WIDTH), np.float32),
        np.empty(_LIST_SIZE + WIDTH * WIDTH, np.int32),
        new_walk(),
    )


@inline
def _add_field(field: np.ndarray, at: int, terms: Lanes) -> None:
    for row in range(4):
        store(field[row], at, load(field[row], at) + terms[row])


@inline
def _sum_nodes(lists: Lists, moments: np.ndarray, targets: int, nodes: int) -> None:
    """With d the way to the node, φ = −m/r − m d·Qd / 2r⁵."""
    for at in range(0, targets, WIDTH):
        x, y, z = load(lists.targets[0], at), load(lists.targets[1], at), load(lists.targets[2], at)
        ax = ay = az = monopoles = quadrupoles = splat(np.float32(0))
        for k in range(nodes):
            node = moments[np.uint32(lists.node_index[k])]
            dx, dy, dz = lists.nodes[0, k] - x, lists.nodes[1, k] - y, lists.nodes[2, k] - z
            inverse = rough_rsqrt(dx * dx + dy * dy + dz * dz)
            qx = node[1] * dx + node[4] * dy + node[5] * dz
            qy = node[4] * dx + node[2] * dy + node[6] * dz
            qz = node[5] * dx + node[6] * dy + node[3] * dz
            inverse2, monopole = inverse * inverse, node[0] * inverse
            along_q = monopole * (inverse2 * inverse2)
            quadrupole = (qx * dx + qy * dy + qz * dz) * along_q
            along_d = (monopole + 2.5 * quadrupole) * inverse2
            ax = ax + along_d * dx - along_q * qx
            ay = ay + along_d * dy - along_q * qy
            az = az + along_d * dz - along_q * qz
            monopoles -= monopole
            quadrupoles -= quadrupole
        _add_field(lists.field, at, (ax, ay, az, monopoles + 0.5 * quadrupoles))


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
def _sum_particles(lists: Lists, targets: int, particles: int, widest: float) -> None:
    """`widest` is the largest support among targets and sources: beyond it, no pair is softened.

    Within it 1/r is also refined to full precision, which a tree of one leaf asks for everywhere.
    """
    sources = lists.particles
    for at in range(0, targets, WIDTH):
        x, y, z = load(lists.targets[0], at), load(lists.targets[1], at), load(lists.targets[2], at)
        ax = ay = az = potential = splat(np.float32(0))
        for k in range(particles):
            dx, dy, dz = sources[0, k] - x, sources[1, k] - y, sources[2, k] - z
            r2 = dx * dx + dy * dy + dz * dz
            inverse = rough_rsqrt(r2)
            depth = sources[3, k] * inverse
            pull = depth * inverse * inverse
            if count(r2 < widest * widest):
                support = maximum(load(lists.targets[3], at), sources[4, k])
                soft_depth, soft_pull = _spline(r2, support)
                soft, other = r2 < support * support, load(lists.target_index, at) != lists.particle_index[k]
                inverse = rsqrt(r2)
                depth = where(other, sources[3, k] * where(soft, soft_depth, inverse), 0.0)
                pull = where(other, sources[3, k] * where(soft, soft_pull, inverse * inverse * inverse), 0.0)
            ax += pull * dx
            ay += pull * dy
            az += pull * dz
            potential -= depth
        _add_field(lists.field, at, (ax, ay, az, potential))


@inline
def must_open(tree: Tree, node: int, box: Box, support: float) -> bool:
    """Whether a node is too large, or too near for an unsoftened expansion, as seen from `box`."""
    ball = tree.ball
    limit = max(ball[node, OPENING], ball[node, RADIUS] + support)
    return bool(gap_squared(box, (vector_at(ball, node, 0), (0.0, 0.0, 0.0)), 0.0) <= limit * limit)


@inline
def _list_leaf(tree: Tree, leaf: int, own: bool, box: Box, lists: Lists, at: int) -> None:
    first, present = leaf_lanes(tree, leaf)
    x, y, z = offsets(tree.position, first, present, box[0], 0.0)
    store(lists.particles[0], at, x)
    store(lists.particles[1], at, y)
    store(lists.particles[2], at, z)
    store(lists.particles[3], at, convert(load_where(tree.mass, first, present), np.float32))
    store(lists.particles[4], at, load_where(tree.support, first, present))
    store(lists.particle_index, at, lane_numbers() + (first if own else -WIDTH))


@inline
def _walk(tree: Tree, own: bool, box: Box, support: float, lists: Lists, targets: int) -> tuple[int, int]:
    """The test is that of `must_open`, for 16 nodes. A pruned node cannot be opened, and need not be."""
    nodes = particles = all_nodes = all_particles = 0
    widest, walk = support, begin_walk(lists.walk)
    while unfinished(tree, walk):
        index, present = pop_nodes(tree, walk)
        x, y, z = node_offsets(tree.ball, index, box[0], 0.0)
        limit = maximum(
            gather_column(tree.ball, index, OPENING), gather_column(tree.ball, index, RADIUS) + support
        )
        near = present & (outside_squared(x, y, z, box[1]) <= convert(limit * limit, np.float32))
        parent = near & (gather_column(tree.links, index, SKIP) > index + 1)
        leaf = (near ^ parent) & (gather_column(tree.links, index, COUNT) > 0)
        push_children(tree, walk, index, parent)

        accepted = present ^ parent ^ leaf
        append(lists.nodes[0], nodes, x, accepted)
        append(lists.nodes[1], nodes, y, accepted)
        append(lists.nodes[2], nodes, z, accepted)
        append(lists.node_index, nodes, index, accepted)
        nodes += count(accepted)
        append(walk.leaves, 0, index, leaf)
        for k in range(count(leaf)):
            _list_leaf(tree, walk.leaves[k], own, box, lists, particles)
            particles += tree.links[walk.leaves[k], COUNT]
            widest = max(widest, tree.ball[walk.leaves[k], SUPPORT])

        if nodes >= _LIST_SIZE or not unfinished(tree, walk):
            _sum_nodes(lists, tree.moments, targets, nodes)
            nodes, all_nodes = 0, all_nodes + nodes
        if particles >= _LIST_SIZE or not unfinished(tree, walk):
            _sum_particles(lists, targets, particles, widest if len(tree.mass) > WIDTH else np.inf)
            particles, all_particles, widest = 0, all_particles + particles, support
    return all_nodes, all_particles


@kernel
def fill_field(
    trees: tuple[Tree, Tree], active: np.ndarray, edges: np.ndarray, lists: Lists, field: np.ndarray
) -> tuple[int, int]:
    """Acceleration and potential of the groups between `edges`, from their own tree and a foreign one.

    Column k of `field` belongs to `active[k]`. Returns the node and particle interactions, as work.
    """
    home = trees[0]
    node_work = particle_work = 0
    for group in range(len(edges) - 1):
        members = active[edges[group] : edges[group + 1]]
        box, support = box_around(home.position, members), np.float64(largest_of(home.support, members))
        for k in range(-(-len(members) // WIDTH) * WIDTH):
            particle = members[min(k, len(members) - 1)]
            lists.targets[0, k], lists.targets[1, k], lists.targets[2, k] = offset(
                home.position, particle, box[0]
            )
            lists.targets[3, k], lists.target_index[k] = home.support[particle], particle
            for row in range(4):
                lists.field[row, k] = 0
        for which in range(2):
            nodes, particles = _walk(trees[which], which == 0, box, support, lists, len(members))
            node_work += nodes * len(members)
            particle_work += particles * len(members)
        for row in range(4):
            for k in range(len(members)):
                field[row, edges[group] + k] = lists.field[row, k]
    return node_work, particle_work
