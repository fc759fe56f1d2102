"""The problems of speed.py, and the ways in which it times them: as a whole process, or step by step."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numba
import numpy as np

from daskbody import config
from daskbody.engine import drift, step
from daskbody.engine.parameters import make_parameters
from daskbody.engine.state import ShortestStep, State
from daskbody.engine.timeline import Clock, StepInfo
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted
from daskbody.initial.plan import plan_initial
from daskbody.kernels.lanes import splat, total
from daskbody.physics.models import build_tables

Settings = dict[str, Any]

NFW = {
    "kind": "nfw",
    "particles": 100_000,
    "mass": "1e15 Msun",
    "scale_radius": "300 kpc",
    "cutoff": "1626 kpc",
    "velocities": "jeans",
}
FREQUENT = {"model": "frequent", "sigma_transfer": "5 cm^2/g"}
MODELS = {
    "frequent": FREQUENT,
    "rare": {"model": "rare", "sigma_total": "10 cm^2/g"},
    # At the halo's typical 2,000 km/s it has about the viscosity of FREQUENT.
    "rutherford": {"model": "rutherford", "sigma_viscosity": "30 cm^2/g", "velocity_scale": "2000 km/s"},
}


def halo(entry: Settings, end: float = 1.0, scattering: Settings | None = None) -> Settings:
    settings = {
        "initial": [entry],
        "gravity": {"softening": "5 kpc"},
        "time": {"end": f"{end} Gyr", "max_step": "0.02 Gyr"},
    }
    return settings | {"scattering": scattering or {"model": "none"}}


def best_of(tries: int, action: Callable[[], Any]) -> float:
    def once() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return min(once() for _ in range(tries))


def run_process(settings: Settings, store: Path, cache: Path | None = None) -> tuple[float, int]:
    """The seconds and peak bytes of a new process that runs on two threads."""
    code = (
        "import json, resource, sys; from daskbody.api import _run;"
        "_run(json.loads(sys.argv[1]), sys.argv[2], threads=2, progress=False, dataset=False);"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    start = time.perf_counter()
    kilobytes = subprocess.check_output(
        [sys.executable, "-Wignore", "-c", code, json.dumps(settings), store], env=environment
    )
    return time.perf_counter() - start, 1024 * int(kilobytes)


def seconds_to_first_step(settings: Settings, store: Path, cache: Path | None = None) -> float:
    """A whole run of one step, so with all compilation, two snapshots and two checkpoints in it."""
    return run_process(settings | {"time": {"end": "1e-4 Gyr"}}, store, cache)[0]


class Engine:
    """A run without a store, at its initial state."""

    def __init__(self, settings: Settings, threads: int = 2, chunks: int = 1) -> None:
        loaded = config.load(settings)
        plan = plan_initial(loaded, None)
        rules = make_parameters(loaded, plan.species, build_tables(loaded.scattering), None)
        self.executor = ThreadedExecutor(threads)
        batches = [Persisted(("piece", 0, k), piece()) for k, piece in enumerate(plan.pieces)]
        self.state = step.start(self.executor, rules, batches, chunks)

    def drifted(self) -> drift.Drifted:
        state = self.state
        moment = StepInfo(
            Clock(), Clock(), sum(state.layout.particles), state.totals.mass, (0.0, 0.0, 0.0), None, True, 1
        )
        return drift.drift(state.chunks[0].payload, state.rules, moment)

    def block_steps(self, output: float, until: float) -> tuple[int, int, float]:
        """Go on to `until`. Returns the steps, particle updates and seconds that took."""
        steps, updates, start = (
            self.state.clock.steps,
            self.state.ledger.particle_updates,
            time.perf_counter(),
        )
        while self.state.clock.time < until * (1 - 1e-9):
            self.state = step.advance(self.executor, self.state, output)
        return (
            self.state.clock.steps - steps,
            self.state.ledger.particle_updates - updates,
            time.perf_counter() - start,
        )

    def update_seconds(self, top_step: float, count: int) -> float:
        """The time for a particle update in the best of `count` top steps."""
        cycles = [self.block_steps(k * top_step, k * top_step) for k in range(1, count + 1)]
        return min(seconds / updates for _, updates, seconds in cycles)

    def projected_updates(self, duration: float) -> float:
        """If every particle kept its present step."""
        steps = self.state.chunks[0].payload.step.astype(float) * self.state.clock.top_step
        return float((duration / steps).sum())

    def innermost_and_full_step_seconds(self) -> tuple[float, float]:
        """The mean of 31 steps of the innermost 1%, tree builds included, and the best full step."""
        state, top = self.state, 0.02
        full = best_of(3, lambda: step.advance(self.executor, replace(state, pace=ShortestStep()), top / 32))
        radius = np.linalg.norm(state.chunks[0].payload.position, axis=0)
        limit, seconds = np.quantile(radius, 0.01), 0.0
        inner = state.chunks[0].payload.id[radius < limit]

        def with_forced_steps(state: State) -> State:
            chunk = state.chunks[0].payload
            wanted = np.where(np.isin(chunk.id, inner), 1.001 * top / 32, np.inf).astype(np.float32)
            return replace(
                state,
                chunks=(Persisted(state.chunks[0].key, replace(chunk, wanted=wanted)),),
                pace=ShortestStep(1.001 * top / 32),
            )

        for _ in range(31):
            state = with_forced_steps(state)
            start = time.perf_counter()
            state = step.advance(self.executor, state, top)
            seconds += time.perf_counter() - start
        assert state.ledger.particle_updates == 31 * len(inner)
        return seconds / 31, full


@numba.njit
def _multiply_add(rounds: int, x: np.float32) -> float:
    a, b, c, d, e, f, g, h = (
        splat(x) + 1,
        splat(x) + 2,
        splat(x) + 3,
        splat(x) + 4,
        splat(x) + 5,
        splat(x) + 6,
        splat(x) + 7,
        splat(x),
    )
    for _ in range(rounds):
        a, b, c, d, e, f, g, h = (
            a * x + x,
            b * x + x,
            c * x + x,
            d * x + x,
            e * x + x,
            f * x + x,
            g * x + x,
            h * x + x,
        )
    return total(a + b + c + d + e + f + g + h)


def peak_gflops() -> float:
    """Of one core in float32, from independent fused multiply-adds."""
    return 10**7 * 8 * 16 * 2 / best_of(4, lambda: _multiply_add(10**7, np.float32(0.5))) / 1e9
