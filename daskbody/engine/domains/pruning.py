"""Prunes a chunk's tree to what the active particles of each other chunk need, and packs it for sending.

The top of a large tree is pruned first. Threads then prune the branches that are left, and they are grafted
back on, so that a distant reader costs one job and gets a few nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.parameters import Parameters
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import export
from daskbody.kernels.export import Packed
from daskbody.kernels.tree import COUNT, FIRST, MAX_DEPTH, MOMENTS, SKIP, Tree

_BRANCHES, _SMALLEST_BRANCH = 64, 50_000  # of a large tree; and the latter's particles
_GRAVITY_ARRAYS = ("mass", "support")
_SCATTERING_ARRAYS = ("kernel_size", "pair_step", "species", "component")
NODES_AT_ONCE = 2048  # for one thread to pack or unpack, at least


@dataclass(frozen=True)
class ActiveRegion:
    number: int
    cells: np.ndarray  # as in `kernels.export`
    fastest: float


class PrunedTree(NamedTuple):
    """What one chunk sends to another."""

    number: int  # of the sender
    packed: Packed
    arrays: dict[str, np.ndarray]  # by particle, or one value for all


class _Nodes(NamedTuple):
    links: np.ndarray
    kept: np.ndarray  # the place of each in the whole tree


def prune(
    number: int,
    chunk: Chunk,
    tree: Tree,
    readers: Sequence[ActiveRegion],
    parameters: Parameters,
    threads: int,
) -> dict[int, PrunedTree]:
    """By reader. One may need nothing."""
    readers = [reader for reader in readers if len(reader.cells) and len(chunk)]
    threads = threads if len(chunk) > 16384 else 1
    found = _needed_nodes(tree, [reader.cells for reader in readers], parameters, threads)
    needed = {
        reader.number: nodes
        for reader, nodes in zip(readers, found, strict=True)
        if parameters.gravity or nodes.links[0, COUNT]
    }
    names = _GRAVITY_ARRAYS + (_SCATTERING_ARRAYS if parameters.scattering else ())
    return _packed(number, tree, {name: getattr(chunk, name) for name in names}, needed, threads)


def _needed_nodes(tree: Tree, cells: list[np.ndarray], parameters: Parameters, threads: int) -> list[_Nodes]:
    def as_heap(own: np.ndarray) -> np.ndarray:
        heap = np.empty((2 * len(own), export.CELL))
        export.fill_heap(own, heap)
        return heap

    heaps = list(map(as_heap, cells))

    def below(reader: int, root: int, smallest: int = 0) -> _Nodes:
        room = min(tree.links[root, SKIP] - root, 2 * _BRANCHES * MAX_DEPTH if smallest else len(tree.links))
        links, kept = np.empty((room, 3), np.int32), np.empty(room, np.int32)
        lists = np.empty((MAX_DEPTH + 3, len(heaps[reader]) // 2 + 1), np.int32)
        path = np.empty((MAX_DEPTH + 2, 3), np.int64)
        how = heaps[reader], parameters.gravity, parameters.period
        nodes = export.prune(tree, root, smallest, *how, lists, path, links, kept)
        return _Nodes(links[:nodes].copy(), kept[:nodes].copy())

    particles, readers = len(tree.mass), range(len(cells))
    if particles <= 2 * _SMALLEST_BRANCH:
        return parallel_map(lambda reader: below(reader, 0), readers, threads)
    size = max(particles // _BRANCHES, _SMALLEST_BRANCH)
    tops = parallel_map(lambda reader: below(reader, 0, size), readers, threads)
    jobs = [(k, at) for k in readers for at in np.flatnonzero(tops[k].links[:, COUNT] < 0).tolist()]
    branches: list[dict[int, _Nodes]] = [{} for _ in readers]
    pruned = parallel_map(lambda job: below(job[0], int(tops[job[0]].kept[job[1]])), jobs, threads)
    for (reader, at), branch in zip(jobs, pruned, strict=True):
        branches[reader][at] = branch
    return _grafted(tops, branches, threads)


def _grafted(tops: list[_Nodes], branches: list[dict[int, _Nodes]], threads: int) -> list[_Nodes]:
    """Each reader's branches take the places of some of its top nodes."""
    wholes, jobs = [], []
    for top, grafts in zip(tops, branches, strict=True):
        if not grafts:
            wholes.append(top)
            continue
        ends = np.tile(np.array([0, 0, 1], np.int32), (len(top.links) + 1, 1))  # as shifts of links
        ends[0, SKIP] = 0
        for at, branch in grafts.items():
            ends[at + 1, FIRST], ends[at + 1, SKIP] = branch.links[0, COUNT], len(branch.links)
        shifts = np.cumsum(ends, axis=0, dtype=np.int32)
        whole = _Nodes(np.empty((shifts[-1, SKIP], 3), np.int32), np.empty(shifts[-1, SKIP], np.int32))
        (first, _, place), (stop, _, skip) = shifts[:-1].T, shifts[top.links[:, SKIP]].T
        whole.links[place], whole.kept[place] = np.column_stack([first, stop - first, skip]), top.kept
        wholes.append(whole)
        jobs += [(whole, branch, shifts[at]) for at, branch in grafts.items()]

    def graft(job: tuple[_Nodes, _Nodes, np.ndarray]) -> None:
        whole, branch, shift = job
        rows = slice(shift[SKIP], shift[SKIP] + len(branch.links))
        np.add(branch.links, shift, out=whole.links[rows])
        whole.kept[rows] = branch.kept

    parallel_map(graft, jobs, threads)
    return wholes


def _packed(
    number: int, tree: Tree, arrays: dict[str, np.ndarray], needed: dict[int, _Nodes], threads: int
) -> dict[int, PrunedTree]:
    sent, jobs = {}, []
    for reader, (links, _) in needed.items():
        nodes, count = len(links), int(links[0, COUNT])
        by_node = np.empty((nodes, 3)), np.empty((nodes, MOMENTS), np.float32), np.empty(nodes, np.int32)
        vectors = (
            np.empty((3, count), np.float32),
            np.empty((3, count * bool(tree.velocity.size)), np.float32),
        )
        blank = {name: np.empty(count, array.dtype) for name, array in arrays.items()}
        sent[reader] = PrunedTree(number, Packed(links, *by_node, *vectors), blank)
        jobs += [(reader, span) for span in ranges(nodes, threads, NODES_AT_ONCE)]

    def fill(job: tuple[int, tuple[int, int]]) -> dict[str, Any]:
        """Returns each array's one value in this range, or None if it has several."""
        reader, span = job
        part, rows = sent[reader], particles_of(needed[reader].links, *span)
        places = np.empty(rows.stop - rows.start, np.intp)
        export.pack(tree, needed[reader].kept, *span, part.packed, places)
        taken = {
            name: array.take(places, out=part.arrays[name][rows], mode="clip")
            for name, array in (arrays.items() if len(places) else ())
        }
        return {name: values[0] if (values == values[0]).all() else None for name, values in taken.items()}

    seen: dict[tuple[int, str], set[Any]] = {}
    for (reader, _), values in zip(jobs, parallel_map(fill, jobs, threads), strict=True):
        for name, value in values.items():
            seen.setdefault((reader, name), set()).add(value)
    for (reader, name), distinct in seen.items():
        if len(distinct) == 1 and None not in distinct:
            sent[reader].arrays[name] = sent[reader].arrays[name][:1].copy()
    return sent


def particles_of(links: np.ndarray, start: int, stop: int) -> slice:
    """Those of the leaves in a range of a tree's nodes."""
    return slice(int(links[start, FIRST]), int(links[stop, FIRST] if stop < len(links) else links[0, COUNT]))
