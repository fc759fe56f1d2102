"""What the benchmarks share: the problem halo-1e5, the yardstick, and ways to time a run."""

import functools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from daskbody import config
from daskbody.engine import start, step
from daskbody.engine.parameters import make_parameters
from daskbody.engine.state import State
from daskbody.execution.executor import Executor, ThreadedExecutor
from daskbody.initial.plan import plan_initial
from daskbody.physics.models import build_tables
from daskbody.runs.snapshots import for_each

Settings = dict[str, Any]

NFW = {"kind": "nfw", "mass": "1e15 Msun", "scale_radius": "300 kpc", "cutoff": "1626 kpc"}
HALO_1E5 = NFW | {"particles": 100_000, "velocities": "jeans"}
CLUMP = {
    "kind": "plummer",
    "species": "stars",
    "particles": 200,
    "mass": "1e10 Msun",
    "scale_radius": "0.05 kpc",
    "position": ["150 kpc", "0 kpc", "0 kpc"],
}
FREQUENT = {"model": "frequent", "sigma_transfer": "5 cm^2/g"}
RARE = {"model": "rare", "sigma_total": "10 cm^2/g"}


def row(name: str, measured: str) -> None:
    print(f"| {name} | {measured} |", flush=True)


def halo(
    *entries: Settings, end: float = 1.0, softening: float = 5.0, scattering: Settings | None = None
) -> Settings:
    """Any stars are softened as the tight clump is."""
    with_stars = any(entry.get("species") == "stars" for entry in entries)
    return {
        "initial": list(entries),
        "gravity": {
            "softening": {"dark_matter": f"{softening} kpc"} | ({"stars": "0.01 kpc"} if with_stars else {})
        },
        "time": {"end": f"{end} Gyr", "max_step": "0.02 Gyr"},
        "scattering": scattering or {"model": "none"},
    }


def halo_entry(path: Path | None) -> Settings:
    """halo-1e5 from its file, or one like it."""
    return {"kind": "file", "path": str(path.resolve()), "units": "gadget"} if path else HALO_1E5


def timed(action: Callable[[], Any]) -> tuple[float, float]:
    """Seconds by the clock, and of all this process's threads."""
    wall, busy = time.perf_counter(), time.process_time()
    action()
    return time.perf_counter() - wall, time.process_time() - busy


def best_of(tries: int, action: Callable[[], Any]) -> float:
    return min(timed(action)[0] for _ in range(tries))


def yardstick(position: np.ndarray, mass: np.ndarray) -> float:
    """One force evaluation of halo-1e5 by pytreegrav on one thread."""
    from pytreegrav import Accel

    support = np.full(len(mass), 2.8 * 5.0)
    return best_of(
        4, functools.partial(Accel, position, mass, support, theta=0.7, quadrupole=True, method="tree")
    )


def run_process(
    settings: Settings, store: Path, cache: Path | None = None, threads: int = 2
) -> tuple[float, int]:
    """The seconds and peak bytes of a new process."""
    code = (
        "import json, re, sys; from daskbody.api import _run;"
        f"_run(json.loads(sys.argv[1]), sys.argv[2], threads={threads},"
        "progress=False, dataset=False, overwrite=True);"
        r"print(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1])"
    )
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    began = time.perf_counter()
    kilobytes = subprocess.check_output(
        [sys.executable, "-Wignore", "-c", code, json.dumps(settings), store], env=environment
    )
    return time.perf_counter() - began, 1024 * int(kilobytes)


def begin(executor: Executor, settings: Settings | config.Config, chunks: int = 1) -> State:
    """A run without a store, at its initial state."""
    loaded = config.load(settings)
    plan = plan_initial(loaded)
    parameters = make_parameters(loaded, plan.species, build_tables(loaded.scattering), None)
    batches = for_each(executor, "initial-state", lambda piece: piece(), plan.pieces, keep=True)
    return start.from_batches(executor, parameters, batches, chunks)


def evolve(executor: Executor, state: State, until: float) -> State:
    while not (state := step.advance(executor, state, until)).clock.at_output:
        pass
    return state


def steps_of(settings: Settings, threads: int = 2) -> tuple[float, float, int]:
    """The steps alone: seconds by the clock and of the processors, and particle updates."""
    executor, end = ThreadedExecutor(threads), config.load(settings).time.end
    states = [begin(executor, settings)]
    wall, busy = timed(lambda: states.append(evolve(executor, states.pop(), end)))
    return wall, busy, states[0].counters.particle_updates
