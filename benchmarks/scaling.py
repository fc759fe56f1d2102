"""How daskbody scales over chunks, workers and steps. docs/scaling.md holds the results.

python benchmarks/scaling.py COMMAND [--help]
"""

import argparse
import dataclasses
import itertools
import resource
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from overheads import measure_costs
from projections import billion, merger, validate
from scaling_problems import TWO_FULL_STEPS, begin, evolve, halo, load_kernels, local_workers, record, timed

from daskbody import api
from daskbody.config import Config
from daskbody.core.errors import AccuracyWarning
from daskbody.execution.executor import ThreadedExecutor

MB = 1e6


def chunks(particles: int = 1_000_000) -> None:
    """Tasks, bytes, the longest chain and one thread's time of a full step, in 1, 8 and 64 chunks."""
    load_kernels(ThreadedExecutor(1))
    print(
        "| chunks | tasks | longest chain | bytes per update | CPU s | over one chunk |\n"
        + "| --- " * 6
        + "|"
    )
    seconds = {}
    for count in (1, 8, 64):
        graphs, updates = record(halo(particles, *TWO_FULL_STEPS), count)
        tasks = [task for graph in graphs for task in graph.tasks]
        seconds[count] = sum(task.serial + task.threaded for task in tasks) / len(graphs)
        moved = sum(graph.message_bytes() + graph.scheduler_bytes for graph in graphs)
        print(
            f"| {count} | {len(tasks) / len(graphs):.0f} | {max(graph.longest_chain() for graph in graphs)} "
            f"| {moved / updates:.0f} | {seconds[count]:.2f} | {seconds[count] / seconds[1]:.2f} |",
            flush=True,
        )


def wire(particles: int = 1_000_000, workers: int = 8) -> None:
    """Bytes per update in full steps, as the loopback interface counts them. Nothing else should use it."""

    def sent() -> int:
        return sum(c.bytes_sent for name, c in psutil.net_io_counters(True).items() if name.startswith("lo"))

    with local_workers(workers) as executor:
        first = begin(executor, halo(particles, *TWO_FULL_STEPS), workers)
        before = sent()
        updates = evolve(executor, first).counters.particle_updates - first.counters.particle_updates
        print(f"{(sent() - before) / updates:.0f} bytes per update on {workers} workers")


def clump(particles: int = 50_000) -> None:
    """The scheduler's tasks in four chunks, with a tight clump of 200 stars in the halo and without."""
    tasks = [
        sum(len(graph.tasks) for graph in record(halo(particles, clump=clump), 4)[0])
        for clump in (True, False)
    ]
    print(f"{tasks[0]} tasks with the clump, {tasks[1]} without: {tasks[0] / tasks[1]:.2f} times as many")


def processes(particles: int = 1_000_000, rounds: int = 3) -> None:
    """The same block steps on two threads and on two worker processes, in turns. Needs a quiet machine."""
    with local_workers(2) as workers:
        executors, seconds = (ThreadedExecutor(2), workers), np.zeros((rounds, 2, 2))
        for executor in executors:
            load_kernels(executor)
        firsts = [begin(executor, halo(particles), 2) for executor in executors]
        for turn, way in itertools.product(range(rounds), range(2)):
            seconds[turn, way] = timed(executors[way], firsts[way])
    for name, spent in zip(("by the clock", "of CPU"), np.moveaxis(seconds, 2, 0), strict=True):
        threads, workers = (f"{np.median(each):.2f} ± {np.ptp(each) / 2:.2f}" for each in spent.T)
        ratio = np.median(spent[:, 1] / spent[:, 0])
        print(f"seconds {name}: two threads {threads}, two processes {workers}, ratio {ratio:.2f}")


def costs() -> None:
    """What Dask costs on this machine, for the model of replay.py. Needs a quiet machine."""
    with local_workers(2) as executor:
        for name, value in dataclasses.asdict(measure_costs(executor)).items():
            print(f"{name} = {value:.2g}")


def run_on_two_workers(settings: Config, chunks: int, before_step: Callable[[], None] = lambda: None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "run.zarr")
        place = {"cluster": "local", "workers": 2, "threads": 1, "chunks": chunks}

        def stopping():  # Once there is a store, the driver asks this before each step.
            return store.exists() and before_step()

        api._run(settings, store, progress=False, dataset=False, stopping=stopping, **place)


def peak_memory(count: int) -> list[int]:
    """Of the driver, and of the larger worker."""
    warnings.simplefilter("ignore", AccuracyWarning)  # This is a new process.
    run_on_two_workers(halo(count, *TWO_FULL_STEPS), 4)
    return [
        resource.getrusage(who).ru_maxrss * 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    ]


def memory(particles: int = 4_000_000) -> None:
    """Peak memory of whole runs of two sizes: initial state, two steps, snapshots and checkpoints."""
    print("| particles | driver with scheduler, MB | larger worker, MB |\n| --- | --- | --- |")
    workers = {}
    for count in (particles // 4, particles):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            driver, workers[count] = fresh.submit(peak_memory, count).result()
        print(f"| {count:,} | {driver / MB:.0f} | {workers[count] / MB:.0f} |", flush=True)
    added = 2 * (workers[particles] - workers[particles // 4]) / (particles - particles // 4)
    print(f"{added:.0f} bytes on the workers for each added particle")


def steps(count: int = 5000) -> None:
    """Memory over many steps of a tiny halo, with snapshots and checkpoints on the way."""
    times = ["time.max_step=", "time.step=0.001 Gyr", f"time.end={(count + 1) / 1000} Gyr"]
    output = ["output.every=0.5 Gyr", "output.checkpoint_every=1 min"]
    taken = itertools.count()

    def before_step() -> None:
        if (done := next(taken)) % (count // 10) == 0:
            driver = psutil.Process()
            worker = max(child.memory_info().rss for child in driver.children())
            print(f"| {done} | {driver.memory_info().rss / MB:.1f} | {worker / MB:.1f} |", flush=True)

    print("| steps | driver with scheduler, MB | larger worker, MB |\n| --- | --- | --- |")
    run_on_two_workers(halo(300, "scattering=", *times, *output), 2, before_step)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for function in (chunks, wire, clump, processes, memory, steps, costs, validate, merger, billion):
        command = commands.add_parser(function.__name__, help=function.__doc__, description=function.__doc__)
        command.set_defaults(function=function)
        for name, default in zip(function.__code__.co_varnames, function.__defaults__ or (), strict=False):
            command.add_argument(f"--{name}", type=type(default), default=default, help=f"default: {default}")
    options = vars(parser.parse_args())
    warnings.simplefilter("ignore", AccuracyWarning)
    options.pop("function")(**options)


if __name__ == "__main__":
    main()
