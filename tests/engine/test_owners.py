"""No particle ever has two owners: in the graph's structure, and in what its tasks really hold."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from dask.task_spec import List, Task
from engine_rig import NO_GRAVITY, begin

from daskbody.engine import step
from daskbody.engine.scattering import boundary
from daskbody.engine.scattering.rounds import Rounds
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import receive

COUNT = 1200


class Recorder(ThreadedExecutor):
    def compute(self, graph, keep=(), fetch=()):
        self.graph = graph
        return super().compute(graph, keep, fetch)


def gas_with_clumps(chunks):
    rng = np.random.default_rng(1)
    position = rng.random((COUNT, 3)) * 20
    position[:120] = rng.normal(0, 0.1, (120, 3)) + np.repeat(
        [[3, 3, 3], [10, 10, 10], [17, 3, 10]], 40, axis=0
    )
    scattering = {"model": "frequent", "sigma_transfer": "30 cm^2/g", "neighbours": 16}
    space = {"gravity": NO_GRAVITY, "box": {"size": "20 kpc"}}
    velocity = rng.normal(0, 60, (COUNT, 3))
    return begin(
        position % 20, velocity, 1e7, chunks=chunks, scattering=scattering, executor=Recorder(1), **space
    )


def messages_in(argument):
    if isinstance(argument, Task) and argument.func is receive:
        return [(argument.args[0].key, argument.args[1].value)]
    return (
        [found for item in argument.args for found in messages_in(item)]
        if isinstance(argument, Task | List)
        else []
    )


def ancestors_in(tasks):
    found = {}
    for key, task in tasks.items():
        parents = task.dependencies & tasks.keys()
        found[key] = set(parents).union(*(found[parent] for parent in parents))
    return found


@pytest.mark.parametrize("chunks", [1, 2, 6, 9, 20])
def test_no_two_tasks_can_hold_a_particle_at_once(chunks, monkeypatch):
    held, scatter_between = {}, boundary.scatter_between

    def note(round_, found, received, rounds, *rest):
        parts = [part for inbox in received for sent in inbox for part in sent or ()]
        particles = Counter((part.chunk, place) for part in parts for place in part.places.tolist())
        assert set(particles.values()) <= {1}
        if parts:
            held[frozenset(rounds.chunk_group[part.chunk] for part in parts)] = set(particles)
        return scatter_between(round_, found, received, rounds, *rest)

    monkeypatch.setattr(boundary, "scatter_between", note)
    executor, state = gas_with_clumps(chunks)
    state = step.advance(executor, state, 16 * state.wanted.shortest)
    assert state.decomposition.islands
    assert sorted(np.concatenate([chunk.payload.id for chunk in state.chunks])) == list(range(COUNT))

    tasks = executor.graph.tasks
    assert set(Counter(found for task in tasks.values() for found in messages_in(task)).values()) == {1}

    chunk_group, ancestors = Rounds.of(chunks, state.decomposition.islands).chunk_group, ancestors_in(tasks)
    meetings = {
        frozenset(chunk_group[p] for p in key[2:]): key for key in tasks if key[0] == "boundary-scatter"
    }
    assert held
    for (a, first), (b, second) in combinations(meetings.items(), 2):
        if held.get(a, set()) & held.get(b, set()):
            assert first in ancestors[second]
        if not a & b:  # and no barrier separates the rounds
            assert first not in tasks[second].dependencies


@pytest.mark.parametrize("chunks", [2, 5, 8, 16, 64])
def test_every_two_blocks_meet_once_and_none_twice_in_a_round(chunks):
    rounds = Rounds.of(chunks, 0)
    meetings, chunk_groups = rounds.meetings(), max(rounds.chunk_group) + 1
    assert sorted((a, b) for _, a, b in meetings if a != b) == list(combinations(range(chunk_groups), 2))
    assert all(round_ == a ^ b for round_, a, b in meetings)
    assert set(
        Counter((round_, chunk_group) for round_, a, b in meetings for chunk_group in {a, b}).values()
    ) == {1}
    assert len({round_ for round_, _, _ in meetings}) <= 16
