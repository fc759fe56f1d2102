"""One step as a Dask graph: the method of Fischer et al. 2021, section 2, on block steps.

Read `add_step` from top to bottom. Chunks are numbered along the Hilbert curve, and islands after them.
A chunk passes from each of its tasks to exactly one other, and so does every particle that leaves it: no
particle ever has two owners. The graph leaves its inputs as they are, so it can be started again.
"""

from collections.abc import Sequence
from typing import Any

from dask.task_spec import TaskRef

from daskbody.engine import stages
from daskbody.engine.domains.migration import FAST, FAST_PLACES, LEAVING, migrate
from daskbody.engine.drift import drift
from daskbody.engine.gravity import mesh_kicks
from daskbody.engine.islands.evolution import Evolve, evolve_island
from daskbody.engine.islands.packing import find_islands, island_for, slow_ghosts, summaries_for
from daskbody.engine.parameters import Parameters
from daskbody.engine.reports import report
from daskbody.engine.scattering import boundary
from daskbody.engine.scattering.rounds import Rounds, place_of
from daskbody.engine.stages import FASTEST, OWN, TREE
from daskbody.engine.step_info import StepInfo
from daskbody.execution.graph import Graph, Message, Persisted, inbox


def add_step(
    graph: Graph, old: Sequence[Persisted | TaskRef], evolve: Evolve, parameters: Parameters, info: StepInfo
) -> tuple[list[TaskRef], list[TaskRef]]:
    """Returns the tasks of the new chunks, and of their reports."""
    everyone, run = range(info.chunks + info.islands), (parameters, info)

    def add(stage: str, number: int, *call: Any) -> TaskRef:
        return graph.add(stage, place_of(number, info.chunks, info.islands), *call)

    # In a periodic box, the mesh's half-kicks open and close each top step.
    if mesh_kicks.opens(parameters, info):
        old = [
            graph.add("mesh-open", _old_place(p, info), mesh_kicks.opening_kick, chunk, info)
            for p, chunk in enumerate(old)
        ]

    # 1. Particles that want a step shorter than this one leave for the islands, and others return.
    sent = []
    if info.migrating or info.islands or len(old) > info.chunks:
        sent = [
            graph.add("migrate", _old_place(p, info), migrate, p, chunk, *run) for p, chunk in enumerate(old)
        ]

    # 2. Islands take their small steps, each in one task. All other particles drift. Each fits its tree.
    islands = _add_islands(graph, old, sent, evolve, parameters, info) if info.islands else []
    senders = sent if info.migrating else sent[info.chunks :]  # the last step's islands alone
    moved = [
        add(
            "drift",
            p,
            stages.publish,
            drift,
            p,
            old[p],
            Message(sent[p], LEAVING) if sent else None,
            inbox(senders, p),
            *run,
        )
        for p in range(info.chunks)
    ] + islands

    # 3. Each chunk sends the others what their active particles need of its tree.
    ghosts = []
    if not info.alone:
        ghosts = [
            add("ghosts", p, stages.send_ghosts, Message(moved[p], TREE), inbox(moved, p), *run)
            for p in everyone
        ]

    # 4. Gravity from the chunk's own tree, while the ghosts travel.
    last = moved
    if parameters.gravity:
        last = [add("gravity", p, stages.own_gravity, Message(moved[p], OWN), *run) for p in everyone]

    # 5. Gravity from the ghosts, and the kick that closes the active steps.
    if not parameters.scattering:
        new = [add("kick", p, stages.kick, Message(last[p], OWN), inbox(ghosts, p), *run) for p in everyone]
    else:
        # 6. In the same task: scattering inside the chunk, the pairs across its boundary, and kernel sizes.
        rounds = None if info.alone else Rounds.of(info.chunks, info.islands)
        fastest: list[Any] = [Message(task, FASTEST) for task in ghosts] or [None]
        new = [
            add(
                "scatter",
                p,
                stages.kick_and_scatter,
                Message(last[p], OWN),
                inbox(ghosts, p),
                fastest[p],
                rounds,
                *run,
            )
            for p in everyone
        ]
        # 7. Scattering across boundaries, in XOR rounds.
        if rounds:
            new = _add_rounds(graph, new, rounds, parameters, info)

    if mesh_kicks.closes(parameters, info):
        from daskbody.engine.gravity.mesh_tasks import add_mesh  # with SciPy's FFT, which is slow to import

        places = [place_of(p, info.chunks, info.islands) for p in everyone]
        mesh = parameters.mesh(info.particles)
        fields = add_mesh(
            graph, dict(zip(places, new, strict=True)), mesh_kicks.masses_of, mesh, info.threads
        )
        new = [add("mesh-close", p, mesh_kicks.closing_kick, new[p], fields[p], *run) for p in everyone]

    # 8. Each chunk reports the steps that its particles want next, and the driver chooses one.
    return new, [add("timestep", p, report, p, new[p], *run) for p in everyone]


def _old_place(number: int, info: StepInfo) -> tuple[int, ...]:
    return place_of(number, info.chunks, info.decomposition.islands)


def _add_islands(
    graph: Graph,
    old: Sequence[Persisted | TaskRef],
    sent: Sequence[TaskRef],
    evolve: Evolve,
    parameters: Parameters,
    info: StepInfo,
) -> list[TaskRef]:
    run = parameters, info
    found = graph.add("find-islands", 0, find_islands, inbox(sent, FAST), *run)
    slow = [
        graph.add(
            "island-ghosts",
            _old_place(p, info),
            slow_ghosts,
            p,
            chunk,
            Message(sent[p], FAST_PLACES),
            Message(found, summaries_for(p)),
            *run,
        )
        for p, chunk in enumerate(old)
        if parameters.gravity
    ]
    return [
        graph.add(
            "island",
            place_of(p, info.chunks, info.islands),
            stages.publish,
            evolve_island,
            Message(found, island_for(p)),
            inbox(slow, p),
            evolve,
            *run,
        )
        for p in range(info.chunks, info.chunks + info.islands)
    ]


def _add_rounds(
    graph: Graph, scattered: Sequence[TaskRef], rounds: Rounds, parameters: Parameters, info: StepInfo
) -> list[TaskRef]:
    """A meeting waits only for the earlier ones of its two chunk groups: no barrier separates the rounds."""
    places = [place_of(p, info.chunks, info.islands) for p in range(len(scattered))]
    sent = [
        graph.add(
            "boundary-send",
            place,
            stages.send_boundary,
            Message(scattered[p], OWN),
            inbox(scattered, boundary.requests_for(p)),
            rounds,
            info.threads,
        )
        for p, place in enumerate(places)
    ]
    met: dict[int, list[TaskRef]] = {chunk_group: [] for chunk_group in rounds.chunk_group}
    for round_, a, b in rounds.meetings():
        chunk_groups = sorted({a, b})
        pairs = inbox([scattered[p] for p in rounds.members(a, b)], boundary.pairs_for(round_))
        velocities = [
            inbox(
                [*(sent[p] for p in rounds.members(chunk_group)), *met[chunk_group]],
                boundary.velocities_for(round_, chunk_group),
            )
            for chunk_group in chunk_groups
        ]
        host, guest = (a, b) if (round_ + a // 2).bit_count() % 2 else (b, a)  # share the meetings out
        place = rounds.members(host)[0], rounds.members(guest)[0]
        meeting = graph.add(
            "boundary-scatter",
            place,
            boundary.scatter_between,
            round_,
            pairs,
            velocities,
            rounds,
            parameters,
            info,
        )
        for chunk_group in chunk_groups:
            met[chunk_group].append(meeting)
    return [
        graph.add(
            "boundary-receive",
            place,
            stages.receive_boundary,
            Message(sent[p], OWN),
            inbox(met[rounds.chunk_group[p]], boundary.returns_for(p)),
            inbox(met[rounds.chunk_group[p]], boundary.counters_for(p)),
            parameters,
            info,
        )
        for p, place in enumerate(places)
    ]
