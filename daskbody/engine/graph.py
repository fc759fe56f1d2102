"""The graph of one step, from the drifted chunks on. Every task is pure: Dask may run any of them again."""

from collections.abc import Sequence

from dask.task_spec import TaskRef

from daskbody.engine import trees
from daskbody.engine.chunk import Chunk
from daskbody.engine.domains import ghosts
from daskbody.engine.domains.ghosts import Plan, Summary
from daskbody.engine.drift import Drifted, size_kernels
from daskbody.engine.kick import Pull, kick, self_gravity
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import boundary, local
from daskbody.engine.scattering.boundary import Block, Meeting
from daskbody.engine.scattering.local import Scattered
from daskbody.engine.statistics import Report, report
from daskbody.engine.timeline import StepInfo
from daskbody.execution.graph import Graph, Persisted
from daskbody.execution.timing import take_seconds
from daskbody.kernels.tree import Tree

Input = TaskRef | Persisted


def add_step(
    graph: Graph,
    drifted: Sequence[Input],
    summaries: Sequence[Input],
    plan: Plan,
    rules: Parameters,
    moment: StepInfo,
) -> tuple[list[TaskRef], list[TaskRef]]:
    """Returns the tasks of the new chunks, and of their reports."""
    chunks = range(len(drifted))

    # Each chunk cuts one skin for all that are near it. The rest see its coarse view, in the atlas.
    readers = _by_chunk([(q, p) for p in chunks for q in plan.near[p]], summaries)
    skins = {q: graph.add("skin", q, ghosts.cut_skin, drifted[q], readers[q], rules) for q in readers}
    any_far = rules.gravity and any(plan.busy[p] and len(plan.near[p]) < len(chunks) - 1 for p in chunks)
    atlas: TaskRef | list[Tree] = graph.add("atlas", 0, ghosts.atlas, list(summaries)) if any_far else []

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
    for round_, p, q in ghosts.xor_rounds(plan.touching):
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
    moment: StepInfo,
) -> Pull:
    return self_gravity(drifted, ghosts.surroundings(own, near, skins, views), moment)


def _scatter(
    drifted: Drifted,
    pull: Pull | None,
    skins: Sequence[Tree],
    heard: Sequence[Summary],
    fastest: float,
    rules: Parameters,
    moment: StepInfo,
) -> Scattered:
    if not moment.alone:
        drifted = size_kernels(drifted, trees.join(skins), rules, moment)
    fastest = max(fastest, drifted.fastest, *(summary.fastest for summary in heard))
    return local.scatter_inside(drifted, pull, fastest, rules, moment)


def _boundary(
    scattered: Scattered, partners: Sequence[Summary], rules: Parameters, moment: StepInfo
) -> Block:
    return boundary.cut_block(scattered.party, partners, rules, moment)


def _rejoin(
    own: int, scattered: Scattered, block: Block | None, last: Meeting | None, rules: Parameters
) -> Chunk:
    return local.rejoin(scattered, block, last[own] if last else None, rules)


def _report(chunk: Chunk, rules: Parameters, moment: StepInfo) -> tuple[Report, dict[str, float]]:
    return report(chunk, rules, moment), take_seconds()
