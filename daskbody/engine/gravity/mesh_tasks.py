"""The long-range field as tasks over slabs of the mesh, so that no process holds all of it.

A slab is a range of planes in x. Chunks send their particles to the slabs that they touch. These assign the
mass and transform in y and z; ranges of k_y then transform in x, solve and transform back; and the slabs
interpolate their share of each particle's field. Work is cut by the mesh's size alone, and every sum has a
fixed order, so the result does not depend on threads or workers.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.fft
from dask.task_spec import TaskRef

from daskbody.engine.gravity.mesh import Mesh, greens_function
from daskbody.execution.allocator import make_room
from daskbody.execution.graph import Graph, Message, Messages, inbox
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import mesh as kernels

_CELLS_AT_ONCE = 2**15  # in one call of the FFT
_CELLS_IN_A_LAYER, _MOST_LAYERS = 2**20, 8
_FEWEST_PLANES = 4
_KEPT = "kept"  # the address of what a task passes to a later one in the same place

Masses = tuple[np.ndarray, np.ndarray]  # positions, as (3, n), and masses


@dataclass(frozen=True)
class Slabs:
    mesh: Mesh
    bounds: tuple[tuple[int, int], ...]  # the planes of each, and also its rows of k_y
    threads: int

    def by_pieces(self, work: Callable[[slice], Any], planes: int) -> None:
        size = max(_CELLS_AT_ONCE // self.mesh.side**2, 1)
        parallel_map(work, [slice(at, min(at + size, planes)) for at in range(0, planes, size)], self.threads)


def add_mesh(
    graph: Graph,
    chunks: Mapping[tuple[int, ...], Any],
    masses_of: Callable[[Any], Masses],
    mesh: Mesh,
    threads: int,
) -> list[TaskRef]:
    """For each chunk, the task of the mesh's acceleration and potential at its particles: (4, n), G = 1.

    `chunks` are given by the place of their tasks.
    """
    width = max(place[0] for place in chunks) + 1
    count = min(width, mesh.side // _FEWEST_PLANES)
    slabs = Slabs(mesh, tuple(pairwise(mesh.side * s // count for s in range(count + 1))), threads)
    homes = list(enumerate(width * (s + 1) // count - 1 for s in range(count)))  # spread over the workers
    sent = [graph.add("mesh-send", p, _send, chunk, masses_of, slabs) for p, chunk in chunks.items()]
    assigned = [graph.add("mesh-assign", home, _assign, inbox(sent, s), s, slabs) for s, home in homes]
    solved = [graph.add("mesh-solve", home, _solve, inbox(assigned, s), s, slabs) for s, home in homes]
    shares = [
        graph.add(
            "mesh-interpolate", home, _interpolate, inbox(solved, s), Message(assigned[s], _KEPT), s, slabs
        )
        for s, home in homes
    ]
    return [
        graph.add("mesh-sum", place, _sum, Message(sent[p], _KEPT), inbox(shares, p))
        for p, place in enumerate(chunks)
    ]


def _by_plane(position: np.ndarray, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    order, starts = np.empty(position.shape[1], np.uint32), np.empty(mesh.side + 1, np.int64)
    kernels.sort_by_plane(position[0], mesh.scale, order, starts)
    return order, starts


def _send(chunk: Any, masses_of: Callable[[Any], Masses], slabs: Slabs) -> Messages:
    position, mass = masses_of(chunk)
    make_room(len(mass))
    if len(slabs.bounds) == 1:
        return Messages({0: (position, mass), _KEPT: None})
    order, starts = _by_plane(position, slabs.mesh)
    messages, members = Messages(), []
    for slab, (low, high) in enumerate(slabs.bounds):
        before = low - kernels.STENCIL + 1
        across_the_face = order[starts[before - 1] :] if before < 0 else order[:0]
        members.append(np.append(across_the_face, order[starts[max(before, 0)] : starts[high]]))
        if len(members[-1]):
            messages[slab] = position.take(members[-1], axis=1), mass[members[-1]]
    messages[_KEPT] = len(mass), members
    return messages


def _assign(parts: Sequence[Masses | None], slab: int, slabs: Slabs) -> Messages:
    mesh, (low, high) = slabs.mesh, slabs.bounds[slab]
    present = [(*part, _by_plane(part[0], mesh)) for part in parts if part]
    modes = np.empty((high - low, mesh.side, mesh.side // 2 + 1), np.complex64)

    def transform(piece: slice) -> None:
        planes = np.zeros((piece.stop - piece.start, mesh.side, mesh.side))
        for position, mass, by_plane in present:
            kernels.assign(position, mass, mesh.scale, by_plane, low + piece.start, planes)
        modes[piece] = scipy.fft.rfft2(planes)  # in float64, as the mean density may dwarf its ripples

    slabs.by_pieces(transform, high - low)
    messages = Messages({s: np.ascontiguousarray(modes[:, a:b]) for s, (a, b) in enumerate(slabs.bounds)})
    messages[_KEPT] = {chunk: part[0] for chunk, part in enumerate(parts) if part}
    return messages


def _solve(parts: Sequence[np.ndarray], slab: int, slabs: Slabs) -> Messages:
    """The potential and its slope along x. The slopes along y and z need not travel."""
    mesh, (low, high) = slabs.mesh, slabs.bounds[slab]
    green, planes = greens_function(mesh.side, low, high), np.arange(mesh.side)
    mirrored, gradient = np.minimum(planes, mesh.side - planes), mesh.gradient()[:, None, None]
    results = [np.empty((2, *part.shape), np.complex64) for part in parts]

    def solve(rows: slice) -> None:
        modes = scipy.fft.fft(np.concatenate([part[:, rows] for part in parts]), axis=0, overwrite_x=True)
        modes *= green[mirrored, rows] * np.float32(mesh.scale)
        both = scipy.fft.ifft(np.stack([modes, modes * gradient]), axis=1, overwrite_x=True)
        for result, (a, b) in zip(results, slabs.bounds, strict=True):
            result[:, :, rows] = both[:, a:b]

    slabs.by_pieces(solve, high - low)
    return Messages(enumerate(results))


def _interpolate(
    parts: Sequence[np.ndarray], positions: dict[int, np.ndarray], slab: int, slabs: Slabs
) -> Messages:
    """The four fields take most of the mesh's memory, so a large slab makes them in a few layers."""
    mesh, (low, high) = slabs.mesh, slabs.bounds[slab]
    fields = {chunk: np.zeros((4, position.shape[1]), np.float32) for chunk, position in positions.items()}
    depth = max(_CELLS_IN_A_LAYER // mesh.side**2, -(-(high - low) // _MOST_LAYERS))
    for first in range(0, high - low, depth):
        planes = _real_fields([part[:, first : first + depth] for part in parts], slabs)
        for chunk, position in positions.items():
            _add_layer(planes, low + first, position, fields[chunk], slabs)
        del planes
    return Messages(fields.items())


def _real_fields(parts: Sequence[np.ndarray], slabs: Slabs) -> np.ndarray:
    side, gradient = slabs.mesh.side, slabs.mesh.gradient()
    planes = np.empty((parts[0].shape[1], side, 4 * (side + kernels.STENCIL - 1)), np.float32)

    def transform(piece: slice) -> None:
        potential, along_x = np.concatenate([part[:, piece] for part in parts], axis=2)
        modes = [along_x, potential * gradient[:, None], potential * gradient[: side // 2 + 1], potential]
        kernels.interleave(scipy.fft.irfft2(np.stack(modes), (side, side), overwrite_x=True), planes[piece])

    slabs.by_pieces(transform, len(planes))
    return planes


def _add_layer(
    planes: np.ndarray, lowest: int, position: np.ndarray, field: np.ndarray, slabs: Slabs
) -> None:
    def add(span: tuple[int, int]) -> None:
        kernels.interpolate(position, span, slabs.mesh.scale, lowest, planes, kernels.new_scratch(), field)

    parallel_map(add, ranges(position.shape[1], slabs.threads), slabs.threads)


def _sum(sent: tuple[int, list[np.ndarray]] | None, shares: Sequence[Any]) -> np.ndarray:
    if sent is None:  # one slab had all particles, in their own order
        return shares[0]
    field = np.zeros((4, sent[0]), np.float32)
    for members, share in zip(sent[1], shares, strict=True):
        if share is not None:
            field[:, members] += share
    return field
