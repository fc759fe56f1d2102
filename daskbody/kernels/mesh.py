"""Between particles and the periodic mesh: assignment and interpolation with the cubic B-spline.

A particle touches four planes along each axis. Positions may lie outside the box, and `scale` is cells per
length.
"""

from typing import Any

import numpy as np

from .jit import inline, kernel
from .lane_type import WIDTH
from .lanes import load, splat, store

STENCIL = 4


@inline
def _stencil(coordinate: float, side: int) -> tuple[Any, tuple[float, float, float, float]]:
    """The first of the four planes around a coordinate in cells, and their weights."""
    below = np.floor(coordinate)
    t = coordinate - below
    s, first = 1 - t, np.int64(below) - 1
    if first < 0 or first >= side:
        first %= side
    return int(first), (
        s * s * s / 6,
        2 / 3 - t * t * (1 - t / 2),
        2 / 3 - s * s * (1 - s / 2),
        t * t * t / 6,
    )


@inline
def _wrapped(plane: int, side: int) -> int:
    return plane - side if plane >= side else plane


@kernel
def sort_by_plane(x: np.ndarray, scale: float, order: np.ndarray, starts: np.ndarray) -> None:
    """A stable counting sort: those whose first plane is p become order[starts[p] : starts[p + 1]]."""
    side = len(starts) - 1
    for plane in range(side + 1):
        starts[plane] = 0
    for particle in range(len(x)):
        starts[_stencil(x[particle] * scale, side)[0]] += 1
    for plane in range(side):
        starts[plane + 1] += starts[plane]
    for particle in range(len(x) - 1, -1, -1):
        plane = _stencil(x[particle] * scale, side)[0]
        starts[plane] -= 1
        order[starts[plane]] = particle


@kernel
def assign(
    position: np.ndarray,
    mass: np.ndarray,
    scale: float,
    by_plane: tuple[np.ndarray, np.ndarray],
    lowest: int,
    planes: np.ndarray,
) -> None:
    """Add the masses to the `planes` from `lowest` on. No cell's sum depends on how planes are shared out."""
    (order, starts), side = by_plane, planes.shape[1]
    for unwrapped in range(lowest - STENCIL + 1, lowest + len(planes)):
        first = unwrapped % side
        for particle in order[starts[first] : starts[first + 1]]:
            along_x = _stencil(position[0, particle] * scale, side)[1]
            y, along_y = _stencil(position[1, particle] * scale, side)
            z, along_z = _stencil(position[2, particle] * scale, side)
            for i in range(max(lowest - unwrapped, 0), min(lowest + len(planes) - unwrapped, STENCIL)):
                for j in range(STENCIL):
                    row = planes[np.uint64(unwrapped + i - lowest), np.uint64(_wrapped(y + j, side))]
                    share = mass[particle] * along_x[i] * along_y[j]
                    for k in range(STENCIL):
                        row[np.uint64(_wrapped(z + k, side))] += share * along_z[k]


@kernel
def interleave(parts: np.ndarray, planes: np.ndarray) -> None:
    """Four fields as `interpolate` reads them: side by side in each cell, with each row's start repeated."""
    side = parts.shape[3]
    for x in range(parts.shape[1]):
        for y in range(side):
            for z in range(side + STENCIL - 1):
                for part in range(4):
                    planes[x, y, 4 * z + part] = parts[part, x, y, np.uint64(_wrapped(z, side))]


@kernel
def interpolate(
    position: np.ndarray,
    span: tuple[int, int],
    scale: float,
    lowest: int,
    planes: np.ndarray,
    scratch: np.ndarray,
    field: np.ndarray,
) -> None:
    """Add the share of the `planes` from `lowest` on to each particle's field. Four cells fill 16 lanes."""
    side = planes.shape[1]
    for particle in range(*span):
        x, along_x = _stencil(position[0, particle] * scale, side)
        if lowest + len(planes) <= x < lowest + side - STENCIL + 1 or x < lowest - STENCIL + 1:
            continue
        y, along_y = _stencil(position[1, particle] * scale, side)
        z, along_z = _stencil(position[2, particle] * scale, side)
        cells = splat(np.float32(0))
        for i in range(STENCIL):
            plane = _wrapped(x + i, side) - lowest
            if 0 <= plane < len(planes):
                for j in range(STENCIL):
                    row = planes[plane, np.uint64(_wrapped(y + j, side))]
                    cells += load(row, 4 * z) * np.float32(along_x[i] * along_y[j])
        store(scratch, 0, cells)
        for part in range(4):
            value = 0.0
            for k in range(STENCIL):
                value += scratch[4 * k + part] * along_z[k]
            field[part, particle] += value


def new_scratch() -> np.ndarray:
    return np.empty(WIDTH, np.float32)
