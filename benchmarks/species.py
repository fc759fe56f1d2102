"""The CPU time of a particle update with two species, over that with one, in the same halo.

    python benchmarks/species.py [--particles N] [--chunks N]

All three channels scatter. The runs take turns, on one thread, and each counts at its best.
"""

import argparse
import time
from typing import Any

from daskbody import config
from daskbody.engine import start, step
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted
from daskbody.initial.plan import plan_initial
from daskbody.physics.models import build_channel_tables, build_tables
from daskbody.runs.checkpoints import PhysicsSetup

TOP_STEP = 0.02  # Gyr
MODELS = {
    "frequent": {"model": "frequent", "sigma_transfer": "5 cm^2/g"},
    "rare": {"model": "rare", "sigma_total": "10 cm^2/g"},
}


def halo(law: dict[str, Any], particles: int, mass_ratio: int | None) -> dict[str, Any]:
    """One species without a `mass_ratio`, and else two that have half the mass each."""
    nfw = {"kind": "nfw", "scale_radius": "300 kpc", "cutoff": "1626 kpc", "velocities": "jeans"}
    settings = {"gravity": {"softening": "5 kpc"}, "time": {"end": "1 Gyr", "max_step": f"{TOP_STEP} Gyr"}}
    if mass_ratio is None:
        return settings | {
            "initial": [nfw | {"mass": "1e15 Msun", "particles": particles}],
            "scattering": law,
        }
    heavy = particles // (1 + mass_ratio)
    counts = {"heavy": heavy, "light": heavy * mass_ratio}
    initial = [
        nfw | {"mass": "5e14 Msun", "species": name, "particles": count} for name, count in counts.items()
    ]
    channels = [law | {"species": [name, name]} for name in counts]
    channels.append(law | {"species": list(counts), "mass_ratio": mass_ratio})
    return settings | {"initial": initial, "scattering": {"channels": channels}}


class Run:
    def __init__(self, settings: dict[str, Any], chunks: int) -> None:
        loaded, self.executor = config.load(settings), ThreadedExecutor(1)
        plan, scattering = plan_initial(loaded), loaded.scattering
        setup = PhysicsSetup(plan.species, build_tables(scattering), {}, build_channel_tables(scattering))
        batches = [Persisted(("piece", 0, k), piece()) for k, piece in enumerate(plan.pieces)]
        self.state = start.from_batches(self.executor, setup.parameters(loaded), batches, chunks)

    def update_seconds(self) -> float:
        """Over the next top step."""
        before, began = self.state, time.process_time()
        while self.state is before or not self.state.clock.synchronised:
            self.state = step.advance(self.executor, self.state, 1.0)
        updates = self.state.counters.particle_updates - before.counters.particle_updates
        return (time.process_time() - began) / updates


def costs(model: str, particles: int = 100_000, chunks: int = 1, tries: int = 4) -> dict[int | None, float]:
    """The seconds of an update, by mass ratio."""
    runs = {ratio: Run(halo(MODELS[model], particles, ratio), chunks) for ratio in (None, 1, 3, 10)}
    seconds = [[run.update_seconds() for run in runs.values()] for _ in range(tries)]
    return dict(zip(runs, map(min, zip(*seconds, strict=True)), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=100_000)
    parser.add_argument("--chunks", type=int, default=1)
    options = parser.parse_args()
    for model in MODELS:
        seconds = costs(model, options.particles, options.chunks)
        one = seconds.pop(None)
        print(f"| {model}, one species | {one * 1e6:.2f} µs per update |")
        for ratio, two in seconds.items():
            print(f"| {model}, two species of mass ratio {ratio} | {two / one:.2f} times that |")


if __name__ == "__main__":
    main()
