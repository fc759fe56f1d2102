"""Fits the trees of `kernels.tree` to their particles, and cuts them into groups."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import moments
from daskbody.kernels.building import find_groups
from daskbody.kernels.tree import MOMENTS, OPENING, RADIUS, SUPPORT, Tree

_LARGEST_IN_CUTS = 0.2
_START = np.zeros(1, np.int64)
NO_VELOCITY = np.empty((3, 0), np.float32)
NO_TREE = Tree(
    np.empty((0, 3), np.int32),
    np.empty((0, 6)),
    np.empty((0, 3)),
    np.empty((0, MOMENTS), np.float32),
    np.empty((0, 3), np.float32),
    np.empty((3, 0)),
    NO_VELOCITY,
    np.empty(0),
    *np.empty((2, 0), np.float32),
)
# A node's margin over its radius, by its number of particles. It is about two particle spacings: a step is
# hardly ever set by a pass that begins further away.
_MARGINS = np.append(np.cbrt(16 / np.maximum(np.arange(512), 1)), 0.0)


def bottom_up(links: np.ndarray, fit: Callable[[np.ndarray], None], threads: int) -> None:
    """Fit ranges of nodes side by side, and then the few nodes whose children lie in a later one."""

    def fit_range(span: tuple[int, int]) -> np.ndarray:
        nodes = np.empty(span[1] - span[0], np.int64)
        contained = moments.list_contained(links, *span, nodes)
        fit(nodes[:contained])
        return nodes[contained:]

    left = parallel_map(fit_range, ranges(len(links), threads, 4096), threads)
    if len(left) > 1:
        fit(np.concatenate(left))


def fit(
    chunk: Chunk,
    velocity: np.ndarray,
    opening_angle: float,
    particles: int,
    mass: float,
    threads: int,
    cut: float = 0.0,
) -> Tree:
    """The tree of a sorted chunk, which is part of a system with so many particles and so much mass."""
    nodes = len(chunk.links)
    by_node = np.empty((nodes, 6)), np.empty((nodes, 3)), np.empty((nodes, MOMENTS), np.float32)
    by_particle = chunk.position, velocity, chunk.mass, chunk.support, chunk.kernel_size
    tree = Tree(chunk.links, *by_node, np.zeros((nodes, 3), np.float32), *by_particle)
    # Few particles make lumpy nodes and cost little, so they get a narrower angle and a wider margin.
    angle = (opening_angle or 1.0) * min(max((particles / 25_000) ** 0.5, 0.3), 1.0)
    margins = _MARGINS * min(max(100_000 / max(particles, 1), 1.0) ** 0.1, 1.2)
    bottom_up(tree.links, lambda nodes: moments.fit_moments(tree, nodes, angle, mass, margins), threads)
    if cut:
        _open_within_cut(tree.moments, cut)
    return tree


def _open_within_cut(rows: np.ndarray, cut: float) -> None:
    """The short-range field ends at r_cut, and bends too much before it for the moments of a large node."""
    reach = rows[:, RADIUS] + np.maximum(rows[:, SUPPORT], np.float32(cut))
    small = rows[:, RADIUS] < _LARGEST_IN_CUTS * cut
    rows[:, OPENING] = np.where(small, np.minimum(rows[:, OPENING], reach), reach)


def with_kernel_sizes(
    tree: Tree, kernel_size: np.ndarray, step: np.ndarray, longest_active: float, threads: int
) -> Tree:
    new = tree._replace(kernel_size=kernel_size, reach=np.empty_like(tree.reach))
    bottom_up(new.links, lambda nodes: moments.fit_kernel_sizes(new, nodes, step, longest_active), threads)
    return new


def group(tree: Tree, members: np.ndarray, size: int, alike: bool = False, threads: int = 1) -> np.ndarray:
    """Edges that cut `members` into groups that share a walk: see `find_groups`."""

    def find(span: tuple[int, int]) -> np.ndarray:
        ends = np.empty(span[1] - span[0], np.int64)
        return ends[: find_groups(tree, members, size, alike, *span, ends)]

    return np.concatenate([_START, *parallel_map(find, ranges(len(members), threads), threads)])


def batches(edges: np.ndarray, members: int) -> list[np.ndarray]:
    """Consecutive groups in batches of about `members` particles, each given by its own edges."""
    if edges[-1] <= members:
        return [edges] if edges[-1] else []
    cuts = np.unique(np.append(np.searchsorted(edges, np.arange(0, edges[-1], members)), len(edges) - 1))
    return [edges[start : stop + 1] for start, stop in pairwise(cuts)]
