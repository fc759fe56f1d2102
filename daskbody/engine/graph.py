"""The graph of one step, from the drifted chunks on. Every task is pure: Dask may run any of them again."""

from collections.abc import Sequence
from operator import getitem

from dask.task_spec import TaskRef

from ..kernels.tree import Tree
from . import exchange, scatter, trees
from .chunk import Chunk
from .clock import Moment
from .drift import Drifted, size_kernels
from .exchange import Plan
from .executor import Graph, Held
from .kick import Pull, kick, self_gravity
from .reports import Report, report
from .rules import Rules
from .stopwatch import take_seconds

Input = TaskRef | Held


def add_step(
    graph: Graph,
    drifted: Sequence[Input],
    summaries: Sequence[Input],
    plan: Plan,
    rules: Rules,
    moment: Moment,
) -> tuple[list[TaskRef], list[TaskRef]]:
    """Returns the tasks of the new chunks, and of their reports."""
    chunks = range(len(drifted))

    # Each chunk cuts one skin for all that are near it. The rest see its coarse view, in the atlas.
    readers = _by_chunk([(q, p) for p in chunks for q in plan.near[p]], summaries)
    skins = {q: graph.add("skin", q, exchange.cut_skin, drifted[q], readers[q], rules) for q in readers}
    any_far = rules.gravity and any(plan.busy[p] and len(plan.near[p]) < len(chunks) - 1 for p in chunks)
    atlas: TaskRef | list[Tree] = graph.add("atlas", 0, exchange.atlas, list(summaries)) if any_far else []

    # Gravity, the closing kick and scattering inside each chunk, all chunks at once.
    inside = []
    for p in chunks:
        near, own, pull = [skins[q] for q in plan.near[p]], drifted[p], None
        if rules.gravity and plan.busy[p]:
            pull = graph.add("gravity", p, _gravity, own, p, plan.near[p], near, atlas, moment)
        if not rules.scattering:
            inside.append(graph.add("kick", p, kick, own, pull, rules, moment))
            continue
        if summaries and plan.busy[p]:
            own = graph.add("kernels", p, _kernels, own, near, rules, moment)
        inside.append(graph.add("scatter", p, scatter.scatter_inside, own, pull, plan.fastest, rules, moment))

    # Scattering across boundaries. Each version of a block feeds exactly one task, so no particle has two
    # owners, and a meeting waits only for its own two blocks: no barrier separates the rounds.
    partners = _by_chunk([*plan.touching, *((q, p) for p, q in plan.touching)], summaries)
    blocks = {
        p: graph.add("boundary", p, scatter.cut_boundary, inside[p], partners[p], rules, moment)
        for p in partners
    }
    for round_, p, q in exchange.xor_rounds(plan.touching):
        host, guest = (p, q) if (round_ + p // 2).bit_count() % 2 else (q, p)  # share the meetings out
        meeting = graph.add("meet", (host, guest), scatter.meet, blocks[p], blocks[q], rules, moment)
        blocks[p] = graph.add("part", (host, guest, p), getitem, meeting, 0)
        blocks[q] = graph.add("part", (host, guest, q), getitem, meeting, 1)
    if rules.scattering:
        inside = [graph.add("rejoin", p, scatter.rejoin, inside[p], blocks.get(p), rules) for p in chunks]

    return inside, [graph.add("report", p, _report, inside[p], rules, moment) for p in chunks]


def _by_chunk(links: Sequence[tuple[int, int]], summaries: Sequence[Input]) -> dict[int, list[Input]]:
    """For each chunk, the summaries of those that it is linked to."""
    found: dict[int, list[Input]] = {}
    for chunk, other in sorted(links):
        found.setdefault(chunk, []).append(summaries[other])
    return found


def _gravity(
    drifted: Drifted,
    own: int,
    near: Sequence[int],
    skins: Sequence[Tree],
    views: Sequence[Tree],
    moment: Moment,
) -> Pull:
    return self_gravity(drifted, exchange.surroundings(own, near, skins, views), moment)


def _kernels(drifted: Drifted, skins: Sequence[Tree], rules: Rules, moment: Moment) -> Drifted:
    return size_kernels(drifted, trees.join(skins), rules, moment)


def _report(chunk: Chunk, rules: Rules, moment: Moment) -> tuple[Report, dict[str, float]]:
    return report(chunk, rules, moment), take_seconds()
