"""Builds, refits, prunes and joins the trees of `kernels.tree`."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import hilbert, moments
from daskbody.kernels.building import fill_skips, find_groups, split_nodes
from daskbody.kernels.lanes import WIDTH
from daskbody.kernels.tree import (
    COUNT,
    FIRST,
    LARGEST,
    LEAF_SIZE,
    MAX_DEPTH,
    SKIP,
    SMALLEST,
    Tree,
)

Cube = tuple[float, float, float, float]  # a corner, and the size


def cube_around(position: np.ndarray) -> Cube:
    if not position.size:
        return 0.0, 0.0, 0.0, 1.0
    corner = position.min(axis=1)
    return (
        corner[0].item(),
        corner[1].item(),
        corner[2].item(),
        float((position.max(axis=1) - corner).max()) or 1.0,
    )


def hilbert_keys(position: np.ndarray, cube: Cube, threads: int) -> np.ndarray:
    length = position.shape[1]
    keys, frame = np.empty(length + WIDTH, np.int64), np.array(cube)
    parallel_map(
        lambda span: hilbert.fill_keys(position, frame, *span, keys), ranges(length, threads), threads
    )
    return keys[:length]


def arrange(position: np.ndarray, cube: Cube, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The order that puts particles along the curve, and the links of a tree over that order."""
    keys, order = hilbert_keys(position, cube, threads), np.arange(position.shape[1], dtype=np.int32)
    branch_size = max(
        len(keys) // (2 * threads - 1), 4096
    )  # the tree is the same wherever the branches begin
    crown = _split(keys, order, branch_size)

    def branch(link: np.ndarray) -> np.ndarray:
        first, count, _ = link.tolist()
        if count > branch_size:
            return link[None]
        links = _split(keys[first : first + count], order[first : first + count], LEAF_SIZE)
        links[:, FIRST] += first
        return links

    links = np.concatenate([crown[:0], *parallel_map(branch, list(crown), threads)])
    fill_skips(links)
    # A crowd that shares one key goes along a finer curve, so that its halves are compact nodes.
    for key in np.unique(keys[LEAF_SIZE:][keys[LEAF_SIZE:] == keys[:-LEAF_SIZE]]):
        crowd = order[np.searchsorted(keys, key) : np.searchsorted(keys, key, side="right")]
        places = position.take(crowd, axis=1)
        if np.ptp(places, axis=1).any():
            crowd[:] = crowd[arrange(places, cube_around(places), 1)[0]]
    return order.astype(np.intp), links


def _split(keys: np.ndarray, order: np.ndarray, leaf_size: int) -> np.ndarray:
    spare = np.empty(len(keys) + WIDTH, np.int64), np.empty(len(keys) + WIDTH, np.int32)
    links, pending = (
        np.empty((5 * len(keys) // leaf_size + 64, 3), np.int32),
        np.empty((MAX_DEPTH, 3), np.int64),
    )
    while (nodes := split_nodes((keys, order), spare, leaf_size, links, pending)) < 0:
        links = np.empty((2 * len(links), 3), np.int32)
    return links[:nodes]


def bare_tree(
    links: np.ndarray, position: np.ndarray, mass: np.ndarray, support: np.ndarray, kernel_size: np.ndarray
) -> Tree:
    nodes = len(links)
    box, ball = np.empty((nodes, 6)), np.zeros((nodes, 6))
    multipoles, reach = np.zeros((nodes, 7), np.float32), np.zeros((nodes, 3), np.float32)
    return Tree(links, box, ball, multipoles, reach, position, mass, support, kernel_size)


NO_TREE = bare_tree(np.empty((0, 3), np.int32), np.empty((3, 0)), np.empty(0), *np.empty((2, 0), np.float32))


def _bottom_up(links: np.ndarray, fit: Callable[[np.ndarray], None], threads: int) -> None:
    """Fit stretches of nodes side by side, and then the few nodes whose children lie in a later one."""

    def fit_stretch(span: tuple[int, int]) -> np.ndarray:
        nodes, contained = np.arange(*span), links[span[0] : span[1], SKIP] <= span[1]
        fit(nodes[contained])
        return nodes[~contained]

    if len(links):
        fit(np.concatenate(parallel_map(fit_stretch, ranges(len(links), threads, 4096), threads)))


def fit(tree: Tree, opening_angle: float, total_mass: float, threads: int) -> None:
    _bottom_up(tree.links, lambda nodes: moments.fit_nodes(tree, nodes, opening_angle, total_mass), threads)


def with_kernel_sizes(
    tree: Tree, kernel_size: np.ndarray, step: np.ndarray, longest_active: float, threads: int
) -> Tree:
    new = tree._replace(kernel_size=kernel_size, reach=np.empty_like(tree.reach))
    _bottom_up(new.links, lambda nodes: moments.fit_reach(new, nodes, step, longest_active), threads)
    return new


def small_nodes(tree: Tree, size: int, alike: bool) -> np.ndarray:
    """Whether each node has at most `size` particles.

    `alike` asks for similar kernel sizes too: the huge kernel of one escaper would otherwise make its whole
    group look at the whole halo.
    """
    small = tree.links[:, COUNT] <= size
    if alike:
        small &= tree.reach[:, LARGEST] <= 1.7 * tree.reach[:, SMALLEST]
    return small


def group(tree: Tree, members: np.ndarray, size: int, alike: bool = False) -> np.ndarray:
    """Edges that cut `members` into the topmost of `small_nodes`."""
    edges = np.empty(len(members) + 1, np.int64)
    return edges[: find_groups(tree.links, small_nodes(tree, size, alike), members, edges)].copy()


def batches(edges: np.ndarray, members: int) -> list[np.ndarray]:
    """Consecutive groups in batches of about `members` particles, each given by its own edges."""
    cuts = np.unique(np.append(np.searchsorted(edges, np.arange(0, edges[-1], members)), len(edges) - 1))
    return [edges[start : stop + 1] for start, stop in pairwise(cuts)]


def shares(edges: np.ndarray, threads: int) -> list[np.ndarray]:
    """Batches for work whose result does not depend on the cuts: enough of them to keep threads level."""
    return batches(edges, max(256, int(edges[-1]) // (24 * threads - 23) + 1))


def prune(tree: Tree, opened: np.ndarray) -> tuple[Tree, np.ndarray]:
    """A copy without what lies inside unopened nodes, and the particles that it keeps.

    The parent of an opened node must be opened.
    """
    first, count, skip = tree.links.T
    parents = np.flatnonzero(opened & (count > LEAF_SIZE))
    kept = np.sort(np.concatenate([np.arange(min(1, len(skip))), parents + 1, skip[parents + 1]]))
    held = np.where(opened[kept] & (count[kept] <= LEAF_SIZE), count[kept], 0)
    before, after = np.append(0, np.cumsum(held)), np.searchsorted(kept, skip[kept])
    particles = np.repeat(first[kept] - before[:-1], held) + np.arange(before[-1])
    links = np.column_stack([before[:-1], before[after] - before[:-1], after]).astype(np.int32)
    by_node = (array[kept] for array in (tree.box, tree.ball, tree.moments, tree.reach))
    by_particle = (
        array.take(particles, axis=-1) for array in (tree.position, tree.mass, tree.support, tree.kernel_size)
    )
    return Tree(links, *by_node, *by_particle), particles


def join(trees: Sequence[Tree]) -> Tree:
    """Several trees end to end, which a walk takes for one."""
    if len(trees) < 2:
        return trees[0] if trees else NO_TREE
    forest = Tree(
        *(
            np.concatenate(parts, axis=1 if name == "position" else 0)
            for name, *parts in zip(Tree._fields, *trees, strict=True)
        )
    )
    sizes = np.array([(len(tree.mass), len(tree.links)) for tree in trees], np.int32)
    forest.links[:, [FIRST, SKIP]] += np.repeat(np.cumsum(sizes, axis=0) - sizes, sizes[:, 1], axis=0)
    return forest
