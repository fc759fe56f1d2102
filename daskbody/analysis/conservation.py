"""How far a run's energy and momentum have drifted since its start."""

import numpy as np
import xarray as xr

from daskbody.analysis.snapshots import Output, labelled, require
from daskbody.core.errors import InputError


def _require_whole_run(ds: xr.Dataset, name: str) -> None:
    if name not in ds:
        raise InputError(
            f"A drift needs the whole run's '{name}', which a selection of particles does not have. "
            "Use the dataset from daskbody.open(STORE)."
        )
    if "time" not in ds.dims or 0 not in ds.time.values:
        raise InputError(
            "A drift is measured from time 0, which this selection lacks. "
            "Select afterwards, as in ds.nbody.energy_drift().sel(time=1)."
        )


def energy_drift(ds: xr.Dataset) -> xr.DataArray:
    _require_whole_run(ds, "kinetic_energy")
    energy = ds.kinetic_energy + ds.get("potential_energy", 0) + ds.get("dissipated_energy", 0)
    start = energy.sel(time=0, drop=True)
    # As in a run's progress: the total alone is no measure for a system on the edge of being bound.
    parts = (ds.kinetic_energy + abs(ds.get("potential_energy", 0))).sel(time=0, drop=True)
    scale = np.maximum(abs(start), 0.1 * parts)
    outputs = {"energy_drift": Output("1", "relative energy error")}
    return labelled([(energy - start) / scale], outputs, ds).energy_drift


def momentum_drift(ds: xr.Dataset) -> xr.DataArray:
    _require_whole_run(ds, "momentum")
    require(ds, "mass", "kinetic_energy")
    change = ((ds.momentum - ds.momentum.sel(time=0, drop=True)) ** 2).sum("axis", skipna=False)
    # The total is usually zero, so the scale is the mass times the r.m.s. speed, at its largest.
    scale = 2 * ds.mass.sum("particle") * ds.kinetic_energy.max("time")
    outputs = {"momentum_drift": Output("1", "relative momentum error")}
    return labelled([np.sqrt(change / scale)], outputs, ds).momentum_drift
