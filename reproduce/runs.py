"""Which runs there are, and how each is brought to its end."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

import daskbody
from daskbody import config

MODELS = ("frequent", "rare")
# Transfer cross-sections in cm²/g. Those of the Hernquist halo are keyed by the paper's σ̂.
HERNQUIST_SIGMAS = {0.3: 0.227, 1: 0.757, 3: 2.272, 10: 7.574}
MERGER_SIGMAS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.5, 5.0)
# In Gyr, past the second pericentre. A weaker drag lets the haloes fly further before they return.
_MERGER_ENDS = {0: 4.3, 0.5: 4.0, 1: 3.7, 1.5: 3.5, 2: 3.4, 2.5: 3.4, 3.5: 3.3, 5: 3.3}

# The large mergers: the models that give the largest offsets, and how many seeds each has. The ratio's error
# comes mostly from the small offset of rare scattering at 1 cm²/g.
LARGE_MODELS = {("frequent", 1.0): 2, ("rare", 1.0): 5, ("rare", 1.5): 2, ("rare", 2.0): 1}
_LARGE_PARTICLES = {"dark_matter": 500_000, "galaxies": 100_000}
_LARGE_SOFTENING = "13 kpc"  # 4 r_vir / √N


@dataclass(frozen=True)
class Run:
    problem: str  # hernquist, merger, large (the merger in more particles) or lone (one of its haloes)
    model: str = "none"
    sigma: float = 0.0
    velocities: str = ""  # in place of the example's
    seed: int = 0  # in place of the example's

    @property
    def name(self) -> str:
        sigma, seed = f"{self.sigma:g}" if self.sigma else "", f"seed{self.seed}" if self.seed else ""
        return "-".join(filter(None, (self.problem, self.model, sigma, self.velocities, seed)))

    def _snapshot_times(self) -> list[float]:
        """A merger's, in Gyr. Each ends the steps of all particles, so there are few where little happens."""
        if self.problem == "large":
            twentieths = [*range(0, 46, 4), *range(46, 60), 60, 62, 64]
        else:
            twentieths = [*range(0, 32, 8), *range(32, round(20 * _MERGER_ENDS[self.sigma]) + 1)]
        return [count / 20 for count in twentieths]

    def settings(self) -> dict[str, Any]:
        """The bundled example, with this run's scattering."""
        overrides = [
            "output.precision=float32",
            f"scattering.model={self.model}",
            "scattering.sigma_transfer=" + (f"{self.sigma} cm^2/g" if self.sigma else ""),
        ]
        if self.seed:
            overrides.append(f"seed={self.seed}")
        if self.problem == "large":
            overrides.append(f"gravity.softening={_LARGE_SOFTENING}")
        if self.problem == "lone":
            overrides += ["time.end=4 Gyr", "output.every=0.8 Gyr"]
        settings = config.load("hernquist" if self.problem == "hernquist" else "merger", overrides).to_dict()
        for entry in settings["initial"]:
            if self.velocities and "velocities" in entry:
                entry["velocities"] = self.velocities
            if self.problem == "large" and "particles" in entry:
                entry["particles"] = _LARGE_PARTICLES[entry["species"]]
        if self.problem in ("merger", "large"):
            times = [f"{time} Gyr" for time in self._snapshot_times()]
            del settings["output"]["every"]
            settings["output"]["times"], settings["time"]["end"] = times, times[-1]
        if self.problem == "lone":
            entries = settings["initial"]
            settings["initial"] = [
                {name: value for name, value in entry.items() if name not in ("position", "velocity")}
                for entry in entries
                if entry["position"] == entries[0]["position"]
            ]
        return settings


RUNS = (
    Run("lone"),
    Run("lone", velocities="jeans"),
    Run("lone", velocities="eddington"),
    Run("merger"),
    Run("merger", velocities="jeans"),
    *(Run("merger", model, sigma) for sigma in MERGER_SIGMAS for model in MODELS),
    *(
        Run("large", model, sigma, seed=seed)
        for (model, sigma), seeds in LARGE_MODELS.items()
        for seed in range(1, seeds + 1)
    ),
    Run("hernquist"),
    *(Run("hernquist", model, sigma) for sigma in HERNQUIST_SIGMAS.values() for model in MODELS),
)


def finish(run: Run, store: Path, threads: int | None) -> xr.Dataset:
    """Start the run, or go on from its checkpoint."""
    if store.exists():
        return daskbody.resume(store, until=run.settings()["time"]["end"], threads=threads)
    return daskbody.run(run.settings(), store, threads=threads, chunks=1)
