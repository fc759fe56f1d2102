"""Which runs there are, and how each is brought to its end."""

from dataclasses import dataclass
from pathlib import Path

import xarray as xr

import daskbody
from daskbody import config

MODELS = ("frequent", "rare")
# Transfer cross-sections in cm²/g. Those of the Hernquist halo are keyed by the paper's σ̂.
HERNQUIST_SIGMAS = {0.3: 0.227, 1: 0.757, 3: 2.272, 10: 7.574}
MERGER_SIGMAS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.5, 5.0)
# In Gyr, past the second pericentre. A weaker drag lets the haloes fly further before they return.
_MERGER_ENDS = {0: 4.3, 0.5: 4.0, 1: 3.7, 1.5: 3.5, 2: 3.3, 2.5: 3.4, 3.5: 3.3, 5: 3.3}

COLLAPSE_FACTOR = 30
CENTRAL_PARTICLES = 100
_COLLAPSE_STAGE = 0.25  # Gyr between looks at the central density
_COLLAPSE_LIMIT = 21.0  # Gyr; twice the expected collapse time


@dataclass(frozen=True)
class Run:
    problem: str  # hernquist, merger, lone (one halo of the merger) or collapse
    model: str = "none"
    sigma: float = 0.0
    velocities: str = ""  # in place of the example's

    @property
    def name(self) -> str:
        parts = self.problem, self.model, f"{self.sigma:g}" if self.sigma else "", self.velocities
        return "-".join(filter(None, parts))

    def settings(self) -> dict:
        """The bundled example, with this run's scattering."""
        example = "merger" if self.problem == "lone" else self.problem
        overrides = ["output.precision=float32"]
        if self.problem != "collapse":
            overrides.append(f"scattering.model={self.model}")
            overrides.append("scattering.sigma_transfer=" + (f"{self.sigma} cm^2/g" if self.sigma else ""))
        if self.problem == "merger":
            overrides.append(f"time.end={_MERGER_ENDS[self.sigma]} Gyr")
        if self.problem == "lone":
            overrides += ["time.end=4 Gyr", "output.every=0.8 Gyr"]
        if self.problem == "collapse":
            overrides += [f"scattering.model={self.model}", f"time.end={_COLLAPSE_STAGE} Gyr"]
        settings = config.load(example, overrides).to_dict()
        for entry in settings["initial"]:
            if self.velocities and "velocities" in entry:
                entry["velocities"] = self.velocities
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
    Run("hernquist"),
    *(Run("hernquist", model, sigma) for sigma in HERNQUIST_SIGMAS.values() for model in MODELS),
    Run("collapse", "rare"),
)


def _has_collapsed(ds: xr.Dataset, densities: list[float]) -> bool:
    """Extend `densities` by the new snapshots. Means over many of them keep noise from deciding."""
    new = ds.isel(time=slice(len(densities), None))
    if new.sizes["time"]:
        densities.extend(new.nbody.central_density(CENTRAL_PARTICLES).density.values)
    lowest = xr.DataArray(densities, dims="time").rolling(time=min(21, len(densities))).mean().min()
    return min(densities[-3:]) > COLLAPSE_FACTOR * float(lowest)


def finish(run: Run, store: Path, threads: int | None) -> xr.Dataset:
    """Start the run, or go on from its checkpoint."""
    if store.exists():
        end = None if run.problem == "collapse" else run.settings()["time"]["end"]
        ds = daskbody.resume(store, until=end, threads=threads)
    else:
        ds = daskbody.run(run.settings(), store, threads=threads, chunks=1)
    densities: list[float] = []
    while run.problem == "collapse" and not _has_collapsed(ds, densities) and ds.time[-1] < _COLLAPSE_LIMIT:
        ds = daskbody.resume(store, until=f"{float(ds.time[-1]) + _COLLAPSE_STAGE:g} Gyr", threads=threads)
    return ds
