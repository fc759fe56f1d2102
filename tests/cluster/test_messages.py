"""Messages between tasks on two worker processes, with graphs that need no engine."""

import os
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cluster.runs import batch, wait_until
from distributed import Client, get_task_stream, get_worker

from daskbody.cluster.executor import DistributedExecutor
from daskbody.cluster.mailboxes import Mailboxes
from daskbody.cluster.placement import place
from daskbody.execution.executor import ThreadedExecutor, WorkLost
from daskbody.execution.graph import Graph, Message, Messages, inbox

CHUNKS = 5


def mixing(states, stages=4, disturb=lambda stage, chunk: None):
    """Each chunk changes its state in place by what it hears, and writes to some of the others."""

    def first(chunk, state):
        return Messages(own=state.copy())

    def mix(stage, chunk, state, heard):
        disturb(stage, chunk)
        for sender, part in enumerate(heard):
            state += -1 if part is None else (sender + 1) * part[0]
        others = {other: (state * other,) for other in range(CHUNKS) if (other + chunk + stage) % 3}
        return Messages({"own": state, **others})

    graph = Graph("mixing")
    tasks = [graph.add("first", chunk, first, chunk, state) for chunk, state in enumerate(states)]
    for stage in range(stages):
        tasks = [
            graph.add(f"mix{stage}", chunk, mix, stage, chunk, Message(task, "own"), inbox(tasks, chunk))
            for chunk, task in enumerate(tasks)
        ]
    return graph, [graph.add("last", c, np.copy, Message(task, "own")) for c, task in enumerate(tasks)]


def mixed(executor, states, **options):
    graph, last = mixing(states, **options)
    return np.array(executor.compute(graph, fetch=last)[1])


def arrays(length=3):
    return [np.arange(length) + chunk for chunk in range(CHUNKS)]


def persisted(executor, values):
    graph = Graph("inputs")
    return executor.compute(graph, [graph.add("input", c, np.copy, v) for c, v in enumerate(values)])[0]


def on_workers(session, function):
    return list(session.client.run(function).values())


def assert_nothing_is_left(session):
    name = Mailboxes.name
    wait_until(
        lambda: not any(on_workers(session, lambda dask_worker: len(dask_worker.plugins[name].open))), 30
    )
    wait_until(lambda: not any(on_workers(session, lambda dask_worker: len(dask_worker.state.tasks))), 30)


def wait_for_two_workers(session):
    session.worker_set.refresh(now=True)
    session.worker_set.wait(2)


@pytest.mark.parametrize("length", [3, 50_000])
def test_workers_give_what_threads_give(session, length):
    expected = mixed(ThreadedExecutor(2), arrays(length))
    np.testing.assert_array_equal(
        mixed(session.executor, persisted(session.executor, arrays(length))), expected
    )
    assert_nothing_is_left(session)


def test_the_scheduler_has_one_task_for_each_chunk_and_its_task_stream_shows_every_stage(session):
    with get_task_stream(session.client) as stream:
        graph, last = mixing(arrays(), stages=2)
        graph.name = "step"
        session.executor.compute(graph, keep=last)
    names = Counter(record["key"][0] for record in stream.data)
    assert names == dict.fromkeys(["step", "first", "mix0", "mix1", "last"], CHUNKS)
    for record in stream.data:
        (span,) = record["startstops"]
        assert (span["stop"] > span["start"]) == (record["key"][0] != "step")


def test_two_runs_share_workers_of_one_thread_without_blocking_each_other(session):
    expected = mixed(ThreadedExecutor(1), arrays())
    executors = [DistributedExecutor(session.client, session.worker_set, 1, 2) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda executor: [mixed(executor, arrays()) for _ in range(10)], executors)
        np.testing.assert_array_equal(list(found), [[expected] * 10] * 2)
    assert_nothing_is_left(session)


def test_a_part_for_the_same_worker_is_the_very_object(session):
    def send():
        unpicklable = (number for number in range(3))
        return Messages(own=(id(unpicklable), unpicklable))

    graph = Graph("own")
    senders = [graph.add("send", chunk, send) for chunk in range(4)]
    tasks = [  # a stage without the last chunks, which must not move the others
        graph.add("pass", c, lambda part: Messages(own=part), Message(senders[c], "own")) for c in range(2)
    ]
    tasks = [
        graph.add("read", chunk, lambda part: part[0] == id(part[1]), Message(task, "own"))
        for chunk, task in enumerate([*tasks, *senders[2:]])
    ]
    assert session.executor.compute(graph, fetch=tasks)[1] == [True] * 4


def test_only_the_addressed_part_travels_and_the_rest_can_be_fetched(session):
    def send():
        return Messages(there=batch(100_001), here=(n for n in range(3)), rest=7)

    def behaved(arrived):
        return all(array.flags.behaved for array in vars(arrived).values() if array is not None)

    graph = Graph("parts")
    sender = graph.add("send", 0, send)
    tasks = [
        graph.add("read", 0, sum, Message(sender, "here")),
        graph.add("read", 1, behaved, Message(sender, "there")),
        graph.add("mixed", 1, list, [Message(sender, "absent"), 4, graph.add("plain", 0, abs, -5)]),
    ]
    assert session.executor.compute(graph, fetch=[*tasks, sender])[1] == [3, True, [None, 4, 5], {"rest": 7}]


@pytest.mark.parametrize("in_an_inbox", [False, True])
def test_a_part_with_two_readers_is_refused(session, in_an_inbox):
    graph = Graph("twice")
    senders = [graph.add("send", c, Messages) for c in (0, 1)]
    reads = [Message(senders[0], 0), inbox(senders, 0) if in_an_inbox else Message(senders[0], 0)]
    with pytest.raises(ValueError, match="two readers"):
        session.executor.compute(graph, fetch=[graph.add("read", c, id, reads[c]) for c in (0, 1)])


def test_a_senders_exception_comes_through_and_leaves_nothing(session):
    def fail(stage, chunk):
        if (stage, chunk) == (1, 4):
            raise OSError("No space")

    with pytest.raises(OSError, match="No space"):
        mixed(session.executor, arrays(), disturb=fail)
    assert_nothing_is_left(session)


def test_a_client_that_goes_in_mid_graph_leaves_nothing(session, tmp_path, monkeypatch):
    def dawdle(stage, chunk):
        while (stage, chunk) == (1, 4) and not (tmp_path / "gone").exists():
            (tmp_path / "begun").touch()
            time.sleep(0.01)

    def leave(*_):
        wait_until((tmp_path / "begun").exists, 30)
        client.close()
        (tmp_path / "gone").touch()
        raise KeyboardInterrupt

    client = Client(session.client.scheduler.address, security=session.client.security, set_as_default=False)
    executor = DistributedExecutor(client, session.worker_set, 1, 2)
    monkeypatch.setattr(executor, "_check", leave)
    with pytest.raises(KeyboardInterrupt):
        mixed(executor, arrays(), disturb=dawdle)
    assert_nothing_is_left(session)


def test_a_message_that_is_lost_between_living_workers_starts_the_graph_again(session, tmp_path):
    def cut_once(stage, chunk):
        if (stage, chunk) == (1, 0) and not (tmp_path / "cut").exists():
            (tmp_path / "cut").touch()
            for connection in get_worker().plugins["daskbody-mailboxes"]._peers._connections.values():
                connection._take = lambda: 1 / 0

    found = mixed(session.executor, persisted(session.executor, arrays()), disturb=cut_once)
    np.testing.assert_array_equal(found, mixed(ThreadedExecutor(1), arrays()))
    assert (tmp_path / "cut").exists()
    assert_nothing_is_left(session)


def test_a_graph_whose_inputs_outlive_a_worker_starts_again(session, tmp_path):
    def die_once(stage, chunk, flag=str(tmp_path / "died")):
        if (stage, chunk) == (2, 4) and not Path(flag).exists():
            Path(flag).touch()
            os.kill(os.getpid(), signal.SIGKILL)

    found = mixed(session.executor, arrays(), disturb=die_once)
    np.testing.assert_array_equal(found, mixed(ThreadedExecutor(1), arrays()))
    assert (tmp_path / "died").exists()
    wait_for_two_workers(session)
    assert_nothing_is_left(session)


def test_a_graph_whose_inputs_die_with_a_worker_is_lost(session):
    def die(stage, chunk):
        if (stage, chunk) == (2, 4):
            os.kill(os.getpid(), signal.SIGKILL)

    states = persisted(session.executor, arrays())
    with pytest.raises(WorkLost):
        mixed(session.executor, states, disturb=die)
    for state in states:
        state.payload.release()
    wait_for_two_workers(session)
    assert_nothing_is_left(session)


def test_pieces_and_chunks_are_each_spread_over_all_workers():
    for pieces, chunks in [(2, 8), (8, 2)]:
        keys = [("piece", 0, n) for n in range(pieces)] + [("chunk", 0, n) for n in range(chunks)]
        placement = place(keys, "ab", None)
        assert "".join(map(placement, keys)) == "".join(w * (n // 2) for n in (pieces, chunks) for w in "ab")
