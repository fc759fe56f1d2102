"""The problems of scaling.py, and how to take them through the engine without a store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import timing
from recording import RecordedGraph, Recorder
from timing import CLUMP, FREQUENT, NFW, begin

from daskbody import config
from daskbody.cluster.launch import connect
from daskbody.config import Config
from daskbody.engine.state import State
from daskbody.execution.executor import Executor

DURATION = 0.02  # Gyr
TWO_FULL_STEPS = ("time.max_step=", f"time.step={DURATION / 2} Gyr")


def halo(particles: int, *overrides: str, clump: bool = False) -> Config:
    """The paper's NFW halo with frequent scattering, on block steps."""
    softening = {"dark_matter": "5 kpc", "stars": "0.01 kpc"} if clump else "5 kpc"
    settings = {
        "initial": [NFW | {"particles": particles}, *([CLUMP] if clump else [])],
        "gravity": {"softening": softening},
        "scattering": FREQUENT,
        "time": {"end": f"{DURATION} Gyr", "max_step": f"{DURATION} Gyr"},
        "cluster": {"dashboard_port": 0},
    }
    return config.load(settings, overrides)


def merger(particles: int) -> Config:
    """The start of the paper's merger, with its own share of galaxies."""
    counts = {0: particles // 2, 1: particles // 400, 3: particles // 2, 4: particles // 400}
    changes = [f"initial.{entry}.particles={max(count, 2)}" for entry, count in counts.items()]
    return config.load("merger-paper", [*changes, f"time.end={DURATION} Gyr", f"output.every={DURATION} Gyr"])


def evolve(executor: Executor, state: State) -> State:
    return timing.evolve(executor, state, DURATION)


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
