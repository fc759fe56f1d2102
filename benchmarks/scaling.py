"""How daskbody scales over steps, particles, processes and chunks. docs/scaling.md holds the results.

python benchmarks/scaling.py {steps,particles,processes,graph,project} [--help]
"""

import argparse
import itertools
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from census import Census

from daskbody import api, config
from daskbody.cluster.launch import connect
from daskbody.core.errors import AccuracyWarning
from daskbody.engine import step
from daskbody.execution.executor import ThreadedExecutor
from daskbody.initial.plan import plan_initial
from daskbody.physics.models import build_tables
from daskbody.runs.checkpoints import Setup
from daskbody.runs.snapshots import for_each

TOP_STEP = 0.02  # Gyr
BYTES_A_SECOND = 1e9  # assumed for each worker's network
MB = 1e6


def halo(particles, *overrides):
    """The paper's NFW halo with frequent scattering."""
    nfw = {"kind": "nfw", "mass": "1e15 Msun", "scale_radius": "300 kpc", "cutoff": "1626 kpc"}
    settings = {
        "initial": [nfw | {"particles": particles}],
        "gravity": {"softening": "5 kpc"},
        "scattering": {"model": "frequent", "sigma_transfer": "5 cm^2/g"},
        "time": {"end": f"{TOP_STEP} Gyr", "max_step": f"{TOP_STEP} Gyr"},
        "cluster": {"dashboard_port": 0},
    }
    return config.load(settings, overrides)


def begin(executor, settings, chunks):
    plan = plan_initial(settings)
    rules = Setup(tuple(plan.species), build_tables(settings.scattering), {}).rules(settings)
    batches = for_each(executor, "initial-state", lambda piece: piece(), plan.pieces, keep=True)
    return step.start(executor, rules, batches, chunks)


def run_on_two_workers(settings, chunks, before_step=lambda: None):
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "run.zarr")
        place = {"cluster": "local", "workers": 2, "threads": 1, "chunks": chunks}

        def stopping():  # Once there is a store, the driver asks this before each step.
            return store.exists() and before_step()

        api._run(settings, store, progress=False, dataset=False, stopping=stopping, **place)


def steps(count=5000, chunks=2):
    """Memory over many steps, with repartitioning, snapshots and checkpoints on the way."""
    times = ["time.max_step=", "time.step=0.001 Gyr", f"time.end={(count + 1) / 1000} Gyr"]
    output = ["output.every=0.5 Gyr", "output.checkpoint_every=1 min"]
    taken = itertools.count()

    def before_step():
        if (done := next(taken)) % (count // 10) == 0:
            driver = psutil.Process()
            worker = max(child.memory_info().rss for child in driver.children())
            print(f"| {done} | {driver.memory_info().rss / MB:.1f} | {worker / MB:.1f} |", flush=True)

    print("| steps | driver with scheduler, MB | larger worker, MB |\n| --- | --- | --- |")
    run_on_two_workers(halo(300, "scattering=", *times, *output), chunks, before_step)


def peak_memory(count):
    warnings.simplefilter("ignore", AccuracyWarning)  # This is a new process.
    run_on_two_workers(halo(count, "time.max_step=", "time.step=0.01 Gyr"), 4)
    return [
        resource.getrusage(who).ru_maxrss * 1024 / MB
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    ]


def particles(largest=4_000_000):
    """Peak memory of a whole run: initial state, two steps with repartitioning, snapshots and checkpoints."""
    print("| particles | driver with scheduler, MB | larger worker, MB |\n| --- | --- | --- |")
    for count in (largest // 100, largest // 4, largest):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            driver, worker = fresh.submit(peak_memory, count).result()
        print(f"| {count:,} | {driver:.0f} | {worker:.0f} |", flush=True)


def processes(particles=1_000_000, rounds=3):
    """The same steps on two threads and on two worker processes, in turns. Needs a quiet machine."""
    print("| steps | their number | 2 threads, s | 2 processes, s | ratio | 2 threads in one chunk, s |")
    print("| --- " * 6 + "|")
    for name, overrides in {
        "one for all, frequent scattering": ["time.max_step=", "time.step=0.005 Gyr"],
        "block steps, no scattering": ["scattering="],
        "block steps, frequent scattering": [],
    }.items():
        count, seconds = race(halo(particles, *overrides), rounds)
        threads, workers, alone = (f"{np.median(each):.1f} ± {np.ptp(each) / 2:.1f}" for each in seconds)
        ratio = np.median(np.divide(seconds[1], seconds[0]))
        print(f"| {name} | {count} | {threads} | {workers} | {ratio:.2f} | {alone} |", flush=True)


def race(settings, rounds):
    """How many steps there are, and their seconds on threads, on processes, and on threads in one chunk."""
    with connect(settings, "unused.zarr", cluster="local", workers=2, threads=1) as session:
        session.check_workers(Path.cwd())
        ways = [(ThreadedExecutor(2), 2), (session.executor, 2), (ThreadedExecutor(2), 1)]
        # The first step loads the last of the compiled kernels, and is not timed.
        firsts = [step.advance(way, begin(way, settings, chunks), TOP_STEP) for way, chunks in ways]
        session.executor.chunks = 2
        seconds, counts = [[] for _ in ways], []
        for _ in range(rounds):
            for (executor, _), first, taken in zip(ways, firsts, seconds, strict=True):
                state, began = first, time.perf_counter()
                while not (state := step.advance(executor, state, TOP_STEP)).clock.at_output:
                    pass
                taken.append(time.perf_counter() - began)
                counts.append(state.clock.steps - first.clock.steps)
    return counts[0], seconds


def full_step(particles, chunks):
    """The census of a step in which every particle is active, and of the repartitioning before it."""
    census = Census()
    state = begin(census, halo(particles, "time.max_step=", "time.step=0.005 Gyr"), chunks)
    census.clear()
    step.advance(census, state, TOP_STEP)
    return census.count(repartitioning=False), census.count(repartitioning=True)


def graph(particles=1_000_000):
    """Tasks, bytes and the longest chain of one step, with one worker a chunk."""
    print("| chunks | part | tasks | tasks a chunk | MB moved | MB of arguments | longest chain | CPU s "
          "| CPU s on the slowest chain |\n" + "| --- " * 9 + "|")  # fmt: skip
    each = {}
    for chunks in (8, 64, 256):
        for part, found in zip(("step", "repartitioning"), full_step(particles, chunks), strict=True):
            each[part, chunks] = found.tasks / chunks
            print(
                f"| {chunks} | {part} | {found.tasks} | {found.tasks / chunks:.1f} | {found.moved / MB:.0f} "
                f"| {found.arguments / MB:.1f} | {found.chain} | {found.seconds:.1f} "
                f"| {found.critical:.2f} |",
                flush=True,
            )
    print(f"tasks a chunk in a step, 256 against 64 chunks: {each['step', 256] / each['step', 64]:.2f}")


def seconds_a_task():
    """CPU time of the driver and its scheduler for each task of real steps, on a tiny halo."""
    settings, census = halo(4000, "time.max_step=", "time.step=0.005 Gyr"), Census()
    with connect(settings, "unused.zarr", cluster="local", workers=2, threads=1) as session:
        session.check_workers(Path.cwd())
        for executor in (census, session.executor):
            state = begin(executor, settings, 8)
            if executor is census:
                census.clear()
            began = time.process_time()
            while not (state := step.advance(executor, state, TOP_STEP)).clock.at_output:
                pass
        spent = time.process_time() - began
    return spent / sum(census.count(repartitioning=part).tasks for part in (False, True))


def merger_pace(share):
    """Block steps, and updates a particle, of the paper's merger: from one top step of a smaller one."""
    counts = [f"initial.{entry}.particles={round(6e6 * share)}" for entry in (0, 3)]
    settings, executor = (
        config.load("merger-paper", [*counts, "time.max_step=0.005 Gyr"]),
        ThreadedExecutor(2),
    )
    state = step.advance(executor, begin(executor, settings, 1), settings.output_times()[1])
    while not state.clock.synchronised:
        state = step.advance(executor, state, 0.0)
    top_steps = settings.time.end / state.clock.top_step
    return top_steps * state.clock.steps, top_steps * state.ledger.particle_updates / sum(
        state.layout.particles
    )


def project(particles=1_000_000):
    """Projections, not measurements: this machine's costs, scaled to sizes that it cannot run."""
    task, (alone, _) = seconds_a_task(), full_step(particles, 1)
    block_steps, updates = merger_pace(0.01)
    print(f"measured: {task * 1e3:.1f} ms a task, {alone.seconds / particles * 1e6:.1f} µs an update")
    print(f"the merger at its first pace: {block_steps:,.0f} block steps, {updates:,.0f} updates a particle")
    print("| particles | workers × cores | computing a full step, s | network, s | scheduler, s "
          "| 5 Gyr at that pace, hours |\n" + "| --- " * 6 + "|")  # fmt: skip
    censuses = {1: alone} | {chunks: full_step(particles, chunks)[0] for chunks in (4, 16, 64)}
    for count, workers, cores in [(1.2e7, 1, 64), (1.2e7, 4, 16), (1.2e7, 16, 4), (1.2e7, 64, 1),
                                  (1e9, 16, 64), (1e9, 64, 64)]:  # fmt: skip
        found, scale = censuses[workers], count / particles
        # At best boundaries cost nothing. At worst they keep the share that they have in the small halo.
        best, worst = alone.seconds * scale / (workers * cores), found.critical * scale / cores
        network = found.moved * scale ** (2 / 3) / workers / BYTES_A_SECOND
        scheduler = found.tasks * task if workers > 1 else 0.0
        hours = [(updates * (each + network) + block_steps * scheduler) / 3600 for each in (best, worst)]
        print(
            f"| {count:.2g} | {workers} × {cores} | {best:.2g} to {worst:.2g} | {network:.2g} "
            f"| {scheduler:.2g} | {hours[0]:.2g} to {hours[1]:.2g} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for function in (steps, particles, processes, graph, project):
        command = commands.add_parser(function.__name__, help=function.__doc__, description=function.__doc__)
        command.set_defaults(function=function)
        for name, default in zip(function.__code__.co_varnames, function.__defaults__, strict=False):
            command.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    options = vars(parser.parse_args())
    warnings.simplefilter("ignore", AccuracyWarning)
    options.pop("function")(**options)


if __name__ == "__main__":
    main()
