"""A binary tree over particles in Hilbert order, and the geometry that its walks share.

Nodes are in depth-first order: a node's first child follows it, and SKIP leads past its last descendant.
A walk therefore needs no stack, and several trees laid end to end are walked as one.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline
from .lane_type import WIDTH
from .lanes import Lanes, absolute, convert, lane_numbers, load_where, maximum, nearest, only_if_reached

LEAF_SIZE = WIDTH
MAX_DEPTH = 160  # a key's 63 bits above the buckets and again within one, and then halving

FIRST, COUNT, SKIP = range(3)
MASS, QUADRUPOLE, SPREAD, RADIUS, OPENING, SUPPORT, VELOCITY, SMOOTHING, MOMENTS = (
    0,
    1,
    7,
    8,
    9,
    10,
    11,
    14,
    15,
)
LARGEST, SMALLEST, LARGEST_PASSIVE = range(3)

Vector = tuple[float, float, float]
Box = tuple[Vector, Vector]  # centre and half-widths


class Tree(NamedTuple):
    """A childless node with no particles has been pruned: its moments stand for all that it held.

    A row of `moments` has the node's MASS; its traceless QUADRUPOLE per unit mass (xx, yy, zz, xy, xz, yz);
    its SPREAD ⟨r²⟩ and its RADIUS about the centre of mass; the distance within which it needs OPENING; the
    largest softening SUPPORT in it; the VELOCITY of its centre of mass; and its radius with a margin of some
    particle spacings, which is its SMOOTHING in the tidal field.
    """

    links: np.ndarray  # (nodes, 3) int32: FIRST particle, COUNT, SKIP
    box: np.ndarray  # (nodes, 6): centre and half-widths of the tight box
    centre: np.ndarray  # (nodes, 3): of mass
    moments: np.ndarray  # (nodes, MOMENTS) float32
    reach: np.ndarray  # (nodes, 3) float32: the LARGEST, SMALLEST and LARGEST_PASSIVE kernel size
    position: np.ndarray  # (3, particles)
    velocity: np.ndarray  # (3, particles) float32, about the run's mean, for time steps; (3, 0) if none ask
    mass: np.ndarray
    support: np.ndarray  # float32: of the softening spline
    kernel_size: np.ndarray  # float32: zero for a particle that does not scatter


@inline
def is_leaf(tree: Tree, node: int) -> bool:
    return bool(tree.links[node, SKIP] == node + 1)


@inline
def vector_at(rows: np.ndarray, row: int, column: int) -> Vector:
    return rows[row, column], rows[row, column + 1], rows[row, column + 2]


@inline
def box_at(rows: np.ndarray, row: int) -> Box:
    return vector_at(rows, row, 0), vector_at(rows, row, 3)


@inline
def point_box(position: np.ndarray, particle: int) -> Box:
    return (position[0, particle], position[1, particle], position[2, particle]), (0.0, 0.0, 0.0)


@inline
def _extent(coordinate: np.ndarray, members: np.ndarray) -> tuple[float, float]:
    low = high = coordinate[members[0]]
    for k in range(1, len(members)):
        low, high = min(low, coordinate[members[k]]), max(high, coordinate[members[k]])
    return (low + high) / 2, (high - low) / 2


@inline
def box_around(position: np.ndarray, members: np.ndarray) -> Box:
    x, y, z = _extent(position[0], members), _extent(position[1], members), _extent(position[2], members)
    return (x[0], y[0], z[0]), (x[1], y[1], z[1])


@inline
def largest_of(values: np.ndarray, members: np.ndarray) -> float:
    result = values[members[0]]
    for k in range(1, len(members)):
        result = max(result, values[members[k]])
    return result


@inline
def count_below(members: np.ndarray, low: int, high: int, bound: int) -> int:
    """How many of the ascending `members` are below `bound`, if that is known to lie in [low, high]."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if members[middle] < bound else (low, middle)
    return low


@inline
def _gap(separation: float, width: float, period: float) -> float:
    if period > 0:
        only_if_reached()
        separation -= period * np.rint(separation / period)
    gap = abs(separation) - width
    return (gap + abs(gap)) / 2  # max(gap, 0), which the compiler cannot turn into a branch


@inline
def gap_squared(a: Box, b: Box, period: float) -> float:
    """Between the nearest images of two boxes. A period of zero means open space."""
    x = _gap(a[0][0] - b[0][0], a[1][0] + b[1][0], period)
    y = _gap(a[0][1] - b[0][1], a[1][1] + b[1][1], period)
    z = _gap(a[0][2] - b[0][2], a[1][2] + b[1][2], period)
    return x * x + y * y + z * z


@inline
def wrap(x: Lanes, y: Lanes, z: Lanes, period: float) -> Lanes:
    """Separations to the nearest image."""
    if period > 0:
        only_if_reached()
        inverse = 1 / period
        return (
            x - period * nearest(x * inverse),
            y - period * nearest(y * inverse),
            z - period * nearest(z * inverse),
        )
    return x, y, z


@inline
def leaf_lanes(tree: Tree, leaf: int) -> tuple[int, Lanes]:
    """A leaf's first particle, and which lanes from there on are its own."""
    return tree.links[leaf, FIRST], lane_numbers() < tree.links[leaf, COUNT]


@inline
def offsets(vectors: np.ndarray, first: int, present: Lanes, origin: Vector, period: float) -> Lanes:
    """Subtracting in float64 first is what lets float32 serve far from the origin."""
    x, y = (
        load_where(vectors[0], first, present) - origin[0],
        load_where(vectors[1], first, present) - origin[1],
    )
    x, y, z = wrap(x, y, load_where(vectors[2], first, present) - origin[2], period)
    return convert(x, np.float32), convert(y, np.float32), convert(z, np.float32)


@inline
def offset(vectors: np.ndarray, particle: int, origin: Vector) -> tuple[np.float32, np.float32, np.float32]:
    x, y, z = vectors[0, particle], vectors[1, particle], vectors[2, particle]
    return np.float32(x - origin[0]), np.float32(y - origin[1]), np.float32(z - origin[2])


@inline
def outside_squared(x: Lanes, y: Lanes, z: Lanes, half: Vector) -> Lanes:
    """The squared distance from a box, for offsets from its centre."""
    x, y, z = (
        maximum(absolute(x) - half[0], 0.0),
        maximum(absolute(y) - half[1], 0.0),
        maximum(absolute(z) - half[2], 0.0),
    )
    return x * x + y * y + z * z


@inline
def squared_length(x: Lanes, y: Lanes, z: Lanes, period: float) -> Lanes:
    x, y, z = wrap(x, y, z, period)
    return x * x + y * y + z * z
