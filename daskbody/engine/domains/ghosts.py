"""What chunks learn of one another, and the plan of who needs whom in a step.

Each chunk publishes a summary: cells that cover its particles, and a coarse view of its tree. From these
the plan lists, for each chunk, the near chunks whose coarse view is not enough, and the pairs of chunks
whose kernels may touch. A few chunks do without, and all take one another for near and touching.
A chunk that is near to any other cuts a skin: its tree, pruned to what they need.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from daskbody.engine import trees
from daskbody.engine.drift import Drifted
from daskbody.engine.parameters import Parameters
from daskbody.execution.threads import parallel_map
from daskbody.kernels.cells import GRAVITY, NEIGHBOURS, OVERLAP, fill_cells, needed_nodes
from daskbody.kernels.tree import COUNT, LEAF_SIZE, SKIP, Tree

_CELLS, _VIEW_NODES = 192, 24  # about how many parts a chunk is cut into for each


@dataclass(frozen=True)
class Summary:
    cells: np.ndarray
    active_cells: np.ndarray
    view: Tree
    fastest: float


@dataclass(frozen=True)
class Plan:
    busy: tuple[bool, ...]  # by chunk: it has active particles
    near: tuple[tuple[int, ...], ...]  # by chunk: whose skins it needs
    touching: tuple[tuple[int, int], ...]  # p < q
    fastest: float = 0.0  # of all summaries, unless each chunk is near to all others and reads theirs

    @classmethod
    def for_all(cls, count: int, rules: Parameters) -> "Plan":
        """Safe wherever the chunks are."""
        chunks = range(count)
        others = tuple(tuple(q for q in chunks if q != p and _skin_reasons(rules)) for p in chunks)
        return cls((True,) * count, others, tuple(combinations(chunks, 2)) if rules.scattering else ())


def summarise(drifted: Drifted) -> Summary:
    tree, count = drifted.tree, len(drifted.chunk)
    whole = trees.small_nodes(tree, max(LEAF_SIZE, count // _CELLS), alike=True)

    def cells(members: np.ndarray) -> np.ndarray:
        rows = np.empty((1 + LEAF_SIZE * np.count_nonzero(~whole), 8))
        return rows[: fill_cells(tree, whole, members, rows)].copy()

    view, _ = trees.prune(tree, tree.links[:, COUNT] > max(LEAF_SIZE, count // _VIEW_NODES))
    return Summary(cells(np.arange(count, dtype=np.int32)), cells(drifted.active), view, drifted.fastest)


def _skin_reasons(rules: Parameters) -> int:
    return (GRAVITY if rules.gravity else 0) | (NEIGHBOURS if rules.scattering else 0)


def make_plan(summaries: Sequence[Summary], rules: Parameters, threads: int) -> Plan:
    views = trees.join([summary.view for summary in summaries])
    owner = np.repeat(np.arange(len(summaries)), [len(summary.view.links) for summary in summaries])
    pruned = views.links[:, SKIP] == np.arange(1, len(owner) + 1)

    def needs(p: int, cells: np.ndarray, reasons: int) -> set[int]:
        return set(owner[needed_nodes(views, cells, reasons, rules.period) & pruned].tolist()) - {p}

    def survey(p: int) -> tuple[set[int], set[int], set[int]]:
        near = needs(p, summaries[p].active_cells, _skin_reasons(rules))
        if not rules.scattering:
            return near, set(), set()
        return near, needs(p, summaries[p].active_cells, OVERLAP), needs(p, summaries[p].cells, OVERLAP)

    near, sought, reached = zip(*parallel_map(survey, range(len(summaries)), threads), strict=True)
    touching = {(min(p, q), max(p, q)) for p, others in enumerate(sought) for q in others if p in reached[q]}
    return Plan(
        busy=tuple(len(summary.active_cells) > 0 for summary in summaries),
        near=tuple(tuple(sorted(others)) for others in near),
        touching=tuple(sorted(touching)),
        fastest=max(summary.fastest for summary in summaries),
    )


def atlas(summaries: Sequence[Summary]) -> list[Tree]:
    return [summary.view for summary in summaries]


def cut_skin(drifted: Drifted, readers: Sequence[Summary], rules: Parameters) -> Tree:
    cells = np.concatenate([reader.active_cells for reader in readers])
    return trees.prune(drifted.tree, needed_nodes(drifted.tree, cells, _skin_reasons(rules), rules.period))[0]


def surroundings(own: int, near: Sequence[int], skins: Sequence[Tree], views: Sequence[Tree]) -> Tree:
    """All other chunks as one forest: skins of the near ones, and views of the rest."""
    seen = dict(enumerate(views)) | dict(zip(near, skins, strict=True))
    return trees.join([tree for chunk, tree in sorted(seen.items()) if chunk != own])


def xor_rounds(touching: Sequence[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """Meetings (b, p, q) by round: in round b, chunk p meets chunk p XOR b, so none is in two at once."""
    return sorted((p ^ q, p, q) for p, q in touching)
