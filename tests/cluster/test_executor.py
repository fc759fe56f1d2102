"""The distributed executor, on two worker processes and with tasks that need no engine."""

import errno
import gc
import os
import pickle
import signal
import socket
import ssl
import weakref
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest
from cluster.runs import batch, wait_until, workers_of
from distributed import get_worker

from daskbody.cluster.serialization import Payload
from daskbody.core.errors import InputError, RunError
from daskbody.execution.executor import WorkLost
from daskbody.execution.graph import Graph


def each(session, function, items, *arguments, keep=False):
    graph = Graph("same label")
    tasks = [graph.add("stage", chunk, function, item, *arguments) for chunk, item in enumerate(items)]
    return (
        session.executor.compute(graph, keep=tasks)[0]
        if keep
        else session.executor.compute(graph, fetch=tasks)[1]
    )


def test_neighbouring_chunks_share_a_worker(session):
    processes = each(session, lambda _: os.getpid(), range(6))
    assert len(set(processes[:3])) == len(set(processes[3:])) == 1
    assert processes[0] != processes[3]


def test_lists_of_tasks_and_held_results_are_passed_and_other_arguments_are_left_alone(session):
    held = each(session, abs, [-1, -2], keep=True)
    graph = Graph(1)
    three = graph.add("three", 0, abs, -3)
    task = graph.add("all", 1, lambda *given: given, [held[0], [three, held[1]], 4], [], ("three", 1, 0))
    assert session.executor.compute(graph, fetch=[task])[1] == [([1, [3, 2], 4], [], ("three", 1, 0))]


def test_a_graph_with_the_keys_of_a_held_result_is_computed_anew(session):
    held = each(session, abs, [-1], keep=True)
    assert each(session, abs, [-2]) == [2]
    graph = Graph("another")
    assert session.executor.compute(graph, fetch=[graph.add("read", 0, abs, held[0])])[1] == [1]


@pytest.mark.parametrize("count", [0, 5, 100_001])
def test_arrays_reach_another_worker_aligned_and_writable(session, count):
    def behaved(arrived):
        arrays = [value for value in vars(arrived).values() if value is not None]
        return all(array.flags.behaved and array.flags.c_contiguous for array in arrays), arrived.mass.sum()

    held = each(session, batch, [count, count], keep=True)
    graph = Graph("swap")
    tasks = [graph.add("swap", chunk, behaved, held[1 - chunk]) for chunk in range(2)]
    assert session.executor.compute(graph, fetch=tasks)[1] == [(True, batch(count).mass.sum())] * 2


def test_a_parcel_aligns_an_array_that_comes_at_an_odd_address_and_copies_no_other():
    array, buffers = np.arange(100_000.0), []
    pickled = pickle.dumps(Payload(array), protocol=5, buffer_callback=buffers.append)
    assert np.shares_memory(pickle.loads(pickled, buffers=buffers).value, array)
    shifted = memoryview(bytearray(b"x" + bytes(buffers[0])))[1:]
    arrived = pickle.loads(pickled, buffers=[shifted]).value
    assert arrived.flags.aligned and np.array_equal(arrived, array)


def test_workers_let_go_of_inputs_and_messages_without_the_garbage_collector(session):
    def watched(*_):
        array = np.zeros(3)
        vars(get_worker()).setdefault("watched", []).append(weakref.ref(array))
        return array

    def alive(dask_worker):
        return sum(reference() is not None for reference in vars(dask_worker).get("watched", ()))

    session.client.run(gc.disable)
    try:
        graph = Graph("watched")
        held = each(session, watched, [0, 1], keep=True)
        tasks = [graph.add("first", c, watched, held[c]) for c in (0, 1)]
        held = session.executor.compute(graph, [graph.add("second", c, watched, tasks) for c in (0, 1)])[0]
        del graph
        wait_until(lambda: list(session.client.run(alive).values()) == [1, 1], 30)
    finally:
        session.client.run(gc.enable)


def test_a_large_result_can_be_fetched(session):
    np.testing.assert_array_equal(each(session, np.arange, [100_000])[0], np.arange(100_000))


def test_the_scheduler_knows_the_size_of_a_dataclass_of_arrays(session):
    (held,) = each(session, batch, [100_000], keep=True)
    size = session.client.nbytes([held.payload.key], summary=False)[held.payload.key]
    assert size == pytest.approx(100_000 * 67, rel=0.01)


def test_large_frozen_arguments_are_sent_once(session):
    @dataclass(frozen=True)
    class Rules:
        table: np.ndarray

    def mark(_, rules):
        rules.table[0] += 1  # A real task never does this.
        return rules.table[0]

    rules = Rules(np.zeros(10_000))
    assert [each(session, mark, [0], rules) for _ in range(3)] == [[1], [2], [3]]
    assert each(session, mark, [0], Rules(np.zeros(10_000))) == [1]


@pytest.mark.parametrize("error", [InputError("row 3 is wrong"), OSError(errno.ENOSPC, "No space")])
def test_a_tasks_exception_comes_through_as_itself(session, error):
    def fail(_):
        raise error

    graph = Graph("failing")
    task = graph.add("later", 1, abs, graph.add("fail", 0, fail, 0))
    with pytest.raises(type(error)) as caught:
        session.executor.compute(graph, keep=[task])
    assert caught.value.args == error.args


def test_a_stop_iteration_comes_through_too(session):
    with pytest.raises(RuntimeError, match="StopIteration"):
        each(session, lambda items: next(iter(items)), [()])


def test_neither_scheduler_nor_workers_keep_a_history(session):
    def records(dask_scheduler):
        spans = dask_scheduler.extensions["spans"].spans.values()
        groups = [span.groups for span in spans] + [
            g.dependencies for g in dask_scheduler.task_groups.values()
        ]
        return len(dask_scheduler.tasks) + len(spans) + sum(map(len, groups))

    held = each(session, abs, [0, 0], keep=True)
    for step in range(30):
        graph = Graph(step)
        total = graph.add("survey", 0, sum, held)
        tasks = [graph.add("step", chunk, min, total, held[chunk]) for chunk in range(2)]
        held, _ = session.executor.compute(graph, keep=tasks)
    assert session.client.run_on_scheduler(records) < 20  # of 90 tasks and 60 groups
    assert max(session.client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()) < 10


def test_nothing_listens_beyond_loopback(session):
    processes = [psutil.Process(), *workers_of()]
    hosts = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert len(hosts) >= 6 and set(hosts) == {"127.0.0.1"}


def test_the_scheduler_turns_away_a_peer_without_the_runs_key(session):
    port = int(session.client.scheduler.address.rsplit(":", 1)[1])
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with socket.create_connection(("127.0.0.1", port), 30) as plain, context.wrap_socket(plain) as peer:
        try:
            greeting = peer.recv(1)
        except (ssl.SSLError, ConnectionResetError):
            greeting = b""
    assert greeting == b""


def test_a_graph_that_needs_nothing_from_a_dead_worker_is_run_again(session, tmp_path):
    def die_once(chunk, flag):
        if chunk == 1 and not Path(flag).exists():
            Path(flag).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return chunk

    assert each(session, die_once, [0, 1], str(tmp_path / "died")) == [0, 1]
    assert (tmp_path / "died").exists()


def test_results_that_died_with_their_worker_are_lost_and_the_worker_is_replaced(session, tmp_path):
    wait_until(lambda: len(set(each(session, lambda _: os.getpid(), range(2)))) == 2)
    held = each(session, abs, [1, 2], keep=True)
    workers_of()[0].kill()
    graph = Graph("after")
    with pytest.raises(WorkLost):
        session.executor.compute(graph, fetch=[graph.add("sum", 0, sum, held)])
    session.recover()
    assert len(set(each(session, lambda _: os.getpid(), range(2)))) == 2


def test_a_run_that_only_loses_workers_gives_up(session):
    with pytest.raises(RunError, match="memory"):
        for _ in range(4):
            session.recover()
