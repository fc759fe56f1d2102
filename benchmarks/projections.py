"""The commands of scaling.py that replay recorded runs: a check against the clock, and two projections."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import scaling_problems as problems
from extrapolation import Recording, scaled
from recording import RecordedGraph
from replay import Cluster, Costs, replay
from scaling_problems import begin, halo, load_kernels, local_workers, record, timed

from daskbody.config import Config
from daskbody.engine.islands import slow_step
from daskbody.engine.scattering import blocks
from daskbody.execution.executor import ThreadedExecutor
from daskbody.physics import timestep

CORES = 64
SMALLER = 8  # times fewer particles are recorded too, to tell the interpreter's time from that which grows


def validate(particles: int = 400_000) -> None:
    """The replay against the clock, on block steps with one worker and with two. Needs a quiet machine."""
    load_kernels(ThreadedExecutor(1))
    with local_workers(2) as executor:
        load_kernels(executor)
        print("| workers | CPU, s | measured, s | replayed, s | difference |\n" + "| --- " * 5 + "|")
        for workers in (1, 2):  # One chunk leaves the second worker idle, and its core to the event loop.
            graphs, _ = record(halo(particles), workers)
            replayed = replay(
                graphs, Cluster(workers, 1, Costs(bandwidth=0.8e9), spare_core=workers == 1)
            ).total
            measured, cpu = timed(executor, begin(executor, halo(particles), workers))
            difference = f"{replayed / measured - 1:+.0%}"
            print(f"| {workers} | {cpu:.2f} | {measured:.2f} | {replayed:.2f} | {difference} |", flush=True)


def merger(particles: int = 12_000_000, nodes: int = 4) -> None:
    """A projection: the paper's merger of 1.2e7 particles, from a recording with as many, or fewer."""
    project(problems.merger, particles, 12_000_000, nodes)


def billion(particles: int = 16_000_000, nodes: int = 64) -> None:
    """A projection: the paper's halo in 1e9 particles, from a recording with fewer."""
    project(halo, particles, 10**9, nodes)


@contextmanager
def choosing_steps_as_for(factor: float) -> Iterator[None]:
    """As with `factor` times the particles: their passes are weaker, and a graph costs less beside them."""
    costs = {
        name: getattr(slow_step, name) / factor
        for name in ("_GRAPH", "_EAGER", "_LONGEST_TASK", "_PARTICLES_PER_CORE")
    }
    with (
        patch.multiple(slow_step, **costs),
        patch.object(blocks, "_FEWEST_PAIRS", blocks._FEWEST_PAIRS / factor ** (2 / 3)),
        patch.object(timestep, "_NEGLIGIBLE_DEFLECTION", timestep._NEGLIGIBLE_DEFLECTION * factor),
    ):
        timestep.pass_limits.cache_clear()
        yield
    timestep.pass_limits.cache_clear()


def project(problem: Callable[[int], Config], recorded: int, particles: int, nodes: int) -> None:
    def recording(count: int) -> Recording:
        with choosing_steps_as_for(particles / count):
            return Recording(*(record(problem(count), chunks)[0] for chunks in (1, nodes)))

    load_kernels(ThreadedExecutor(1))
    large = recording(recorded)
    small = recording(recorded // SMALLER) if recorded < particles else None

    def at_full_size(in_one_chunk: bool, power: float = 2 / 3) -> Sequence[RecordedGraph]:
        if small is None:
            return large.alone if in_one_chunk else large.shared
        sizes = [Recording(each.alone, each.alone) if in_one_chunk else each for each in (large, small)]
        return scaled(*sizes, SMALLER, particles / recorded, power)

    one_node = replay(at_full_size(True), Cluster(1, CORES))
    print(f"PROJECTION, not a measurement: {particles:.2g} particles over {problems.DURATION} Gyr,")
    print(f"from {len(large.alone)} and {len(large.shared)} steps of {recorded:,} particles.")
    print(f"Nodes have {CORES} cores, and {Costs()}\n")
    print("| nodes | GB/s | boundaries grow as | s | speed-up | submitting | threaded | serial | waiting |")
    print("| --- " * 9 + "|")
    rows = [("1 | | ", one_node)]
    cases = [(3e9, "N^(2/3)", 2 / 3), (0.8e9, "N^(2/3)", 2 / 3), (3e9, "N", 1)]
    for bandwidth, name, power in cases if small else [(3e9, "", 1), (0.8e9, "", 1)]:
        found = replay(at_full_size(False, power), Cluster(nodes, CORES, Costs(bandwidth=bandwidth)))
        rows.append((f"{nodes} | {bandwidth / 1e9:g} | {name}", found))
    for heading, found in rows:
        shares = " | ".join(f"{seconds / found.total:.0%}" for seconds in vars(found).values())
        print(f"| {heading} | {found.total:.3g} | {one_node.total / found.total:.3g} | {shares} |")
    show_stages(at_full_size(False))


def show_stages(graphs: Sequence[RecordedGraph]) -> None:
    """Where the time goes: in each step, the most that any one node has of each stage."""
    totals = defaultdict(lambda: np.zeros(3))
    for graph in graphs:
        by_node = defaultdict(lambda: defaultdict(lambda: np.zeros(3)))
        for task in graph.tasks:
            received = sum(
                given.size for given in task.inputs if graph.tasks[given.sender].chunk != task.chunk
            )
            by_node[task.stage][task.chunk] += task.threaded / CORES, task.serial, received / 1e9
        for stage, nodes in by_node.items():
            totals[stage] += np.max(list(nodes.values()), axis=0)
    print("\n| stage, on its busiest node | threaded, s | serial, s | received, GB |\n" + "| --- " * 4 + "|")
    for stage, (threaded, serial, received) in totals.items():
        print(f"| {stage} | {threaded:.2f} | {serial:.2f} | {received:.2f} |")
