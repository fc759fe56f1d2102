"""The recorder and the model behind the projections, on graphs whose answers can be worked out by hand."""

import time
from dataclasses import replace

import numpy as np
import pytest
from extrapolation import Recording, scaled
from recording import Input, RecordedGraph, RecordedTask, Recorder
from replay import Cluster, Costs, replay

from daskbody.execution.graph import Graph, Messages, inbox
from daskbody.execution.threads import parallel_map

FREE = Costs(0, 0, 0, 0, 0, np.inf)


def exchange(size=0, serial=(1, 1), threaded=8):
    """Two chunks work, each sends the other a message, and they work again."""
    first = [RecordedTask("first", c, serial[c], threaded) for c in (0, 1)]
    second = [
        RecordedTask("second", c, serial[1 - c], threaded, (Input(c), Input(1 - c, size))) for c in (0, 1)
    ]
    return [RecordedGraph((*first, *second))]


@pytest.mark.parametrize(("nodes", "cores", "seconds"), [(1, 1, 36), (1, 4, 12), (2, 1, 18), (2, 8, 4)])
def test_without_overheads_it_is_amdahls_law(nodes, cores, seconds):
    assert replay(exchange(), Cluster(nodes, cores, FREE)).total == seconds


def test_each_stage_waits_for_its_slowest_node():
    found = replay(exchange(serial=(1, 5), threaded=0), Cluster(2, 1, FREE))
    assert (found.total, found.serial, found.waiting) == (10, 6, 4)


def test_only_bytes_between_nodes_take_time():
    costs = replace(FREE, latency=0.5, bandwidth=100)
    assert replay(exchange(300), Cluster(1, 1, costs)).total == 36
    assert replay(exchange(300), Cluster(2, 1, costs)).total == 18 + 3 + 3  # each node sends, and receives


def test_the_scheduler_is_paid_for_each_graph_and_chunk():
    costs = replace(FREE, per_graph=3, per_chunk=0.25)
    assert replay(exchange() * 2, Cluster(2, 1, costs)).total == 2 * (18 + 3 + 2 * 0.25)


def test_volumes_surfaces_and_fixed_costs_each_scale_in_their_own_way():
    """Of each task 1 s of serial time stays, 1 s of threaded time, and 6 bytes."""
    large = Recording(exchange(0, (3, 3), 8), exchange(46, (7, 7), 8 + 4 + 1))
    small = Recording(exchange(0, (1.25, 1.25), 1), exchange(16, (2.5, 2.5), 1 + 1 + 1))
    task = scaled(large, small, 8, 1000, 2 / 3)[0].tasks[-1]
    assert (task.serial, task.threaded) == pytest.approx((2 + 2 * 1000 + 4 * 100, 8 * 1000 + 4 * 100))
    assert [given.size for given in task.inputs] == [0, 6 + 40 * 100]


def test_the_recorder_counts_only_parts_that_leave_their_chunk():
    def send(chunk):
        return Messages({chunk: np.zeros(10**6), (chunk + 1) % 3: np.zeros(10**4), "unread": np.zeros(10**6)})

    graph, recorder = Graph(0), Recorder()
    senders = [graph.add("send", chunk, send, chunk) for chunk in range(3)]
    readers = [graph.add("read", chunk, len, inbox(senders, chunk)) for chunk in range(3)]
    graph.add("unwanted", 0, abs, 1)
    assert recorder.compute(graph, fetch=[graph.add("total", 0, sum, readers)])[1] == [9]
    (recorded,) = recorder.take()
    assert (len(recorded.tasks), recorded.longest_chain()) == (7, 3)
    assert recorded.message_bytes() == pytest.approx(3 * 8e4, rel=0.005)


def test_the_recorder_tells_serial_work_from_threaded(monkeypatch):
    now = [0.0]

    def spend(seconds):
        now[0] += seconds

    def work():
        spend(1)
        parallel_map(spend, [2, 3], 1)

    monkeypatch.setattr(time, "thread_time", lambda: now[0])
    graph, recorder = Graph(0), Recorder()
    recorder.compute(graph, keep=[graph.add("work", 0, work)])
    (task,) = recorder.take()[0].tasks
    assert (task.serial, task.threaded) == pytest.approx((1, 5))
