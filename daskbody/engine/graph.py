"""The graph of one step, from the drifted chunks on. Every task is pure: Dask may run any of them again."""

from collections.abc import Sequence

from dask.task_spec import TaskRef

from ..kernels.tree import Tree
from . import boundary, exchange, scatter, trees
from .boundary import Block, Meeting
from .chunk import Chunk
from .clock import Moment
from .drift import Drifted, size_kernels
from .exchange import Plan, Summary
from .executor import Graph, Held
from .kick import Pull, kick, self_gravity
from .reports import Report, report
from .rules import Rules
from .scatter import Scattered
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
        heard = [] if plan.fastest else [summaries[q] for q in plan.near[p]]
        inside.append(graph.add("scatter", p, _scatter, own, pull, near, heard, plan.fastest, rules, moment))

    # Scattering across boundaries. A block's token goes from each meeting to exactly one task, so no particle
    # has two owners, and a meeting waits only for its own two blocks: no barrier separates the rounds.
    partners = _by_chunk([*plan.touching, *((q, p) for p, q in plan.touching)], summaries)
    blocks = {p: graph.add("boundary", p, _boundary, inside[p], partners[p], rules, moment) for p in partners}
    last: dict[int, TaskRef] = {}
    for round_, p, q in exchange.xor_rounds(plan.touching):
        hosted = (p, q) if (round_ + p // 2).bit_count() % 2 else (q, p)  # share the meetings out
        both, previous = [blocks[p], blocks[q]], [last.get(p), last.get(q)]
        last[p] = last[q] = graph.add("meet", hosted, boundary.meet, (p, q), both, previous, rules, moment)
    if rules.scattering:
        inside = [
            graph.add("rejoin", p, _rejoin, p, inside[p], blocks.get(p), last.get(p), rules) for p in chunks
        ]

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


def _scatter(
    drifted: Drifted,
    pull: Pull | None,
    skins: Sequence[Tree],
    heard: Sequence[Summary],
    fastest: float,
    rules: Rules,
    moment: Moment,
) -> Scattered:
    if not moment.alone:
        drifted = size_kernels(drifted, trees.join(skins), rules, moment)
    fastest = max(fastest, drifted.fastest, *(summary.fastest for summary in heard))
    return scatter.scatter_inside(drifted, pull, fastest, rules, moment)


def _boundary(scattered: Scattered, partners: Sequence[Summary], rules: Rules, moment: Moment) -> Block:
    return boundary.cut_block(scattered.party, partners, rules, moment)


def _rejoin(own: int, scattered: Scattered, block: Block | None, last: Meeting | None, rules: Rules) -> Chunk:
    return scatter.rejoin(scattered, block, last[own] if last else None, rules)


def _report(chunk: Chunk, rules: Rules, moment: Moment) -> tuple[Report, dict[str, float]]:
    return report(chunk, rules, moment), take_seconds()
