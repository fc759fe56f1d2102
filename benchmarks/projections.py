"""The commands of scaling.py that replay recorded runs: a check against the clock, and two projections."""

import time
from collections.abc import Callable

import scaling_problems as problems
from replay import Cluster, Costs, Recording, replay, scaled
from scaling_problems import begin, evolve, halo, load_kernels, local_workers, record

from daskbody.config import Config
from daskbody.execution.executor import ThreadedExecutor

CORES = 64
TINY = 100  # particles per chunk, in the run that shows each stage's fixed cost


def validate(particles: int = 400_000) -> None:
    """The replay against the clock, on block steps with one worker and with two. Needs a quiet machine."""
    load_kernels(ThreadedExecutor(1))
    with local_workers(2) as executor:
        load_kernels(executor)
        print("| workers | measured, s | replayed, s | difference |\n" + "| --- " * 4 + "|")
        for workers in (1, 2):  # One chunk leaves the second worker idle, and its core to the event loop.
            graphs, _ = record(halo(particles), workers)
            replayed = replay(
                graphs, Cluster(workers, 1, Costs(bandwidth=0.8e9), spare_core=workers == 1)
            ).total
            first = begin(executor, halo(particles), workers)
            began = time.perf_counter()
            evolve(executor, first)
            measured = time.perf_counter() - began
            print(
                f"| {workers} | {measured:.2f} | {replayed:.2f} | {replayed / measured - 1:+.0%} |",
                flush=True,
            )


def merger(particles: int = 400_000, nodes: int = 4) -> None:
    """A projection: the paper's merger of 1.2e7 particles, from a recording with fewer."""
    project(problems.merger, particles, 12_000_000, nodes)


def billion(particles: int = 1_000_000, nodes: int = 64) -> None:
    """A projection: the paper's halo in 1e9 particles, from a recording with fewer."""
    project(halo, particles, 10**9, nodes)


def project(problem: Callable[[int], Config], recorded: int, particles: int, nodes: int) -> None:
    load_kernels(ThreadedExecutor(1))
    alone, shared = (
        Recording(record(problem(recorded), chunks)[0], record(problem(TINY * max(chunks, 4)), chunks)[0])
        for chunks in (1, nodes)
    )
    factor = particles / recorded
    one_node = replay(scaled(alone, alone, factor, 1), Cluster(1, CORES))
    print(f"PROJECTION, not a measurement: {particles:.2g} particles over {problems.DURATION} Gyr,")
    print(f"from {len(alone.graphs)} and {len(shared.graphs)} steps of {recorded:,} particles.")
    print(f"Nodes have {CORES} cores, and {Costs()}\n")
    print("| nodes | GB/s | boundaries grow as | s | speed-up | submitting | threaded | serial | waiting |")
    print("| --- " * 9 + "|")
    rows = [("1 | | ", one_node)]
    for bandwidth, name, power in [(3e9, "N^(2/3)", 2 / 3), (0.8e9, "N^(2/3)", 2 / 3), (3e9, "N", 1)]:
        found = replay(
            scaled(shared, alone, factor, power), Cluster(nodes, CORES, Costs(bandwidth=bandwidth))
        )
        rows.append((f"{nodes} | {bandwidth / 1e9:g} | {name}", found))
    for heading, found in rows:
        shares = " | ".join(f"{seconds / found.total:.0%}" for seconds in vars(found).values())
        print(f"| {heading} | {found.total:.3g} | {one_node.total / found.total:.3g} | {shares} |")
