"""Measures what Dask itself costs, with tasks that do nothing, on two local workers that talk TLS."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import psutil
from replay import Costs

from daskbody.execution.executor import Executor
from daskbody.execution.graph import Graph, Message, Messages, inbox

LINKS = 40
LARGE = 2**23  # bytes


def send(size: int, *_: object) -> Messages:
    return Messages(dict.fromkeys((0, 1), np.zeros(size, np.uint8)))


def chain(executor: Executor, links: int, talking: bool, size: int = 0) -> None:
    """Each of two chunks takes a part from itself, or from both, at each link."""
    graph = Graph(time.time_ns())
    tasks = [graph.add("first", chunk, send, size) for chunk in (0, 1)]
    for link in range(links):
        heard = [inbox(tasks, chunk) if talking else [Message(tasks[chunk], chunk)] for chunk in (0, 1)]
        tasks = [graph.add(f"link{link}", chunk, send, size, heard[chunk]) for chunk in (0, 1)]
    executor.compute(graph, fetch=[graph.add("last", c, bool, Message(tasks[c], "none")) for c in (0, 1)])


def side_by_side(executor: Executor, chunks: int) -> None:
    graph = Graph(time.time_ns())
    executor.compute(graph, keep=[graph.add("only", chunk, abs, 0) for chunk in range(chunks)])


def spent(action: Callable[[], None], repeats: int) -> np.ndarray:
    """Seconds for each repeat: by the clock, of the scheduler's CPU, and of the workers'."""
    workers = psutil.Process().children()

    def clocks() -> np.ndarray:
        on_workers = sum(sum(worker.cpu_times()[:2]) for worker in workers)
        return np.array([time.perf_counter(), time.process_time() - time.thread_time(), on_workers])

    action()
    before = clocks()
    for _ in range(repeats):
        action()
    return (clocks() - before) / repeats


def measure_costs(executor: Executor) -> Costs:
    """The bandwidth is that of one event loop's encryption. The latency stays the model's."""
    short = spent(lambda: chain(executor, 0, False), 50)
    silent = spent(lambda: chain(executor, LINKS, False), 12)
    talking = spent(lambda: chain(executor, LINKS, True), 12)
    large = spent(lambda: chain(executor, LINKS, True, LARGE), 1)
    narrow, wide = (spent(partial(side_by_side, executor, chunks), 20) for chunks in (2, 2 + LINKS))
    per_chunk, per_task = (wide - narrow)[1] / LINKS, (silent - short)[2] / (2 * LINKS)
    return Costs(
        per_graph=short[0] - 2 * (per_chunk + per_task),
        per_chunk=per_chunk,
        per_task=per_task,
        per_message=(talking - silent)[2] / (4 * LINKS),
        bandwidth=4 * LINKS * LARGE / (large - talking)[2],
    )
