"""The problems of scaling.py, and how to take them through the engine without a store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from recording import RecordedGraph, Recorder

from daskbody import config
from daskbody.cluster.launch import connect
from daskbody.config import Config
from daskbody.engine import start, step
from daskbody.engine.parameters import make_parameters
from daskbody.engine.state import State
from daskbody.execution.executor import Executor
from daskbody.initial.plan import plan_initial
from daskbody.physics.models import build_tables
from daskbody.runs.snapshots import for_each

DURATION = 0.02  # Gyr
TWO_FULL_STEPS = ("time.max_step=", f"time.step={DURATION / 2} Gyr")
NFW = {"kind": "nfw", "mass": "1e15 Msun", "scale_radius": "300 kpc", "cutoff": "1626 kpc"}
CLUMP = {
    "kind": "plummer",
    "species": "stars",
    "particles": 200,
    "mass": "1e10 Msun",
    "scale_radius": "0.05 kpc",
    "position": ["150 kpc", "0 kpc", "0 kpc"],
}


def halo(particles: int, *overrides: str, clump: bool = False) -> Config:
    """The paper's NFW halo with frequent scattering, on block steps."""
    softening = {"dark_matter": "5 kpc", "stars": "0.01 kpc"} if clump else "5 kpc"
    settings = {
        "initial": [NFW | {"particles": particles}, *([CLUMP] if clump else [])],
        "gravity": {"softening": softening},
        "scattering": {"model": "frequent", "sigma_transfer": "5 cm^2/g"},
        "time": {"end": f"{DURATION} Gyr", "max_step": f"{DURATION} Gyr"},
        "cluster": {"dashboard_port": 0},
    }
    return config.load(settings, overrides)


def merger(particles: int) -> Config:
    """The start of the paper's merger, with its own share of galaxies."""
    counts = {0: particles // 2, 1: particles // 400, 3: particles // 2, 4: particles // 400}
    changes = [f"initial.{entry}.particles={max(count, 2)}" for entry, count in counts.items()]
    return config.load("merger-paper", [*changes, f"time.end={DURATION} Gyr", f"output.every={DURATION} Gyr"])


def begin(executor: Executor, settings: Config, chunks: int) -> State:
    plan = plan_initial(settings)
    parameters = make_parameters(settings, plan.species, build_tables(settings.scattering), None)
    batches = for_each(executor, "initial-state", lambda piece: piece(), plan.pieces, keep=True)
    return start.from_batches(executor, parameters, batches, chunks)


def evolve(executor: Executor, state: State) -> State:
    while not (state := step.advance(executor, state, DURATION)).clock.at_output:
        pass
    return state


def timed(executor: Executor, first: State) -> np.ndarray:
    """The seconds to evolve a state: by the clock, and of CPU in this process and its workers."""
    workers = psutil.Process().children()

    def clocks() -> np.ndarray:
        on_workers = sum(sum(worker.cpu_times()[:2]) for worker in workers)
        return np.array([time.perf_counter(), time.process_time() + on_workers])

    before = clocks()
    evolve(executor, first)
    return clocks() - before


def record(settings: Config, chunks: int) -> tuple[list[RecordedGraph], int]:
    """The graphs of all steps after the initial state, and their particle updates."""
    recorder = Recorder()
    first = begin(recorder, settings, chunks)
    recorder.take()
    last = evolve(recorder, first)
    return recorder.take(), last.counters.particle_updates - first.counters.particle_updates


def load_kernels(executor: Executor, chunks: int = 4) -> None:
    """A kernel's first call loads or compiles it, which is no part of a step's cost."""
    for count in {1, chunks}:
        evolve(executor, begin(executor, halo(20_000, clump=count > 1), count))


@contextmanager
def local_workers(count: int) -> Iterator[Executor]:
    """Worker processes of one thread each."""
    with connect(halo(1000), "unused.zarr", cluster="local", workers=count, threads=1) as session:
        session.check_workers(Path.cwd())
        yield session.executor
