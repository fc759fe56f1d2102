"""Reduce a store to a small CSV table, and read it back."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from reproduce.runs import RUNS, Run

FINDERS = ("kde", "most_bound")
LINES_OF_SIGHT = 4
_LARGE_FROM = 2.19  # Gyr; the offsets are still negative
_INDEX = {
    "hernquist": ["time"],
    "lone": ["time", "radius"],
    "merger": ["time", "finder", "species"],
    "large": ["time", "finder", "species"],
}


def _central(ds: xr.Dataset, particles: int, centre: xr.Dataset) -> xr.Dataset:
    names = {
        "density": "central_density",
        "density_error": "central_density_error",
        "radius": "central_radius",
    }
    return ds.nbody.central_density(particles, centre=centre).rename(names)


def _hernquist(ds: xr.Dataset) -> xr.Dataset:
    centre = ds.nbody.centre().compute()
    fit = ds.nbody.core_fit(centre=centre)
    return xr.merge(
        [
            fit[["core_radius", "core_radius_low", "core_radius_high", "scale_radius", "mass"]],
            _central(ds, 500, centre),
        ]
    )


def _lone(ds: xr.Dataset) -> xr.Dataset:
    profiles = ds.nbody.select("dark_matter").nbody.profiles(np.geomspace(50, 3200, 13))
    return profiles[["density", "density_error", "enclosed_mass", "enclosed_mass_error"]].reset_coords(
        drop=True
    )


def _merger(ds: xr.Dataset) -> xr.Dataset:
    methods = xr.DataArray(list(FINDERS), dims="finder")
    peaks = xr.concat([ds.nbody.peaks(str(method)) for method in methods.values], methods)
    table = peaks[["half_separation", "half_separation_error"]]
    table["position_0"], table["position_1"] = (peaks.position.sel(halo=h, drop=True) for h in (0, 1))
    table["axis_density_at_barycentre"] = ds.nbody.axis_density(points=[0]).squeeze("distance", drop=True)
    return table


def _turned(snapshot: xr.Dataset, angle: float) -> xr.Dataset:
    """With its positions turned about the merger's axis, x."""
    cos, sin = np.cos(angle), np.sin(angle)
    position = snapshot.position.transpose("axis", "particle")
    turned = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]) @ position.values
    return snapshot.assign(position=position.copy(data=turned))


def _large(ds: xr.Dataset) -> xr.Dataset:
    """The merger is symmetric about its axis, so several lines of sight give one peak with less noise."""
    angles = np.linspace(0, np.pi, LINES_OF_SIGHT, endpoint=False)
    ds = ds.sel(time=slice(_LARGE_FROM, None))
    rows = []
    for time in ds.time.values:
        snapshot = ds.sel(time=time).compute(scheduler="synchronous")
        views = [
            _turned(snapshot, angle).nbody.peaks("kde", resamples=10).half_separation for angle in angles
        ]
        found = [xr.concat(views, "view").mean("view"), snapshot.nbody.peaks("most_bound").half_separation]
        rows.append(xr.concat(found, pd.Index(FINDERS, name="finder")))
    return xr.concat(rows, "time").to_dataset()


def write(run: Run, ds: xr.Dataset, path: Path) -> None:
    reduce = {"hernquist": _hernquist, "large": _large, "lone": _lone, "merger": _merger}[run.problem]
    table = reduce(ds).assign(energy_drift=ds.nbody.energy_drift()).compute(scheduler="synchronous")
    about = {
        "units": "kpc, Msun, Gyr",
        "daskbody_version": ds.attrs["daskbody_version"],
        "particles": ds.sizes["particle"],
        "particle_updates": int(ds.particle_updates[-1]),
        "config": ds.attrs["config"],
    }
    text = table.to_dataframe(_INDEX[run.problem]).to_csv(float_format="%.5g")
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    unfinished.write_text(f"# {json.dumps(about)}\n{text}")
    unfinished.replace(path)


def read(run: Run, folder: Path) -> xr.Dataset | None:
    """None if the run has no table yet."""
    path = folder / f"{run.name}.csv"
    if not path.exists():
        return None
    about = json.loads(path.read_text().partition("\n")[0].removeprefix("#"))
    return pd.read_csv(path, skiprows=1, index_col=_INDEX[run.problem]).to_xarray().assign_attrs(about)


def read_all(folder: Path) -> dict[Run, xr.Dataset]:
    return {run: table for run in RUNS if (table := read(run, folder)) is not None}
