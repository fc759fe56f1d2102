"""How far a run's energy and momentum have drifted since its start."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import settings
from daskbody.analysis.snapshots import Output, labelled, require
from daskbody.core.errors import InputError

# What the particles have gained in ways that are no error, in the runs that record it.
GAINS = ("host_energy", "growth_energy", "reaction_energy", "expansion_energy")


def _start(ds: xr.Dataset, name: str) -> dict[str, int]:
    """The index of the run's first snapshot, in a dataset that has the whole run's total of this name."""
    if name not in ds:
        raise InputError(
            f"A drift needs the whole run's '{name}', which a selection of particles does not have. "
            "Use the dataset from daskbody.open(STORE)."
        )
    start = settings.start_time(ds)
    found: Any = np.flatnonzero(np.isclose(ds["time"], start, rtol=1e-7, atol=0)) if "time" in ds.dims else []
    if not len(found):
        raise InputError(
            f"A drift is measured from time {start:g}, which this selection lacks. "
            "Select afterwards, as in ds.nbody.energy_drift().isel(time=-1)."
        )
    return {"time": int(found[0])}


def _masses(ds: xr.Dataset) -> xr.DataArray:
    """Masses are constant, but `where` may have spread them over time and masked some."""
    return ds.mass.max("time") if "time" in ds.mass.dims else ds.mass


def _lacks_particles(ds: xr.Dataset) -> bool:
    counts = ds.attrs.get("particle_counts")
    present = _masses(ds).count("particle").max()
    return isinstance(counts, Mapping) and int(present.compute(scheduler="synchronous")) < sum(
        counts.values()
    )


def _internal_kinetic_energy(ds: xr.Dataset) -> xr.DataArray:
    """K − P²/2M where no external potential acts, since a bulk motion would hide any error; else K."""
    if settings.is_comoving(ds) or not {"momentum", "mass", "external_energy"} <= set(ds.variables):
        return ds.kinetic_energy
    mass = _masses(ds).sum("particle")
    bulk = (ds.momentum**2).sum("axis") / (2 * mass.where(mass > 0, np.inf))
    is_free = ~(abs(ds.external_energy) > 0).any("time")
    bulk = bulk.where(is_free, 0)
    if not _lacks_particles(ds):
        return ds.kinetic_energy - bulk
    if (bulk > 0.01 * ds.kinetic_energy).any():
        raise InputError(
            "A drift in the centre-of-mass frame needs the whole run's mass, which a selection of particles "
            "does not have. Use the dataset from daskbody.open(STORE)."
        )
    return ds.kinetic_energy


def energy_drift(ds: xr.Dataset) -> xr.DataArray:
    start = _start(ds, "kinetic_energy")
    if settings.is_comoving(ds) and "expansion_energy" not in ds:
        raise InputError(
            "An expanding box does not conserve energy, and this dataset lacks what the expansion took. "
            'The error of the Layzer-Irvine equation is ds.attrs["energy_error"].'
        )
    kinetic = _internal_kinetic_energy(ds)
    potential: Any = ds.get("potential_energy", 0)
    energy = kinetic + potential + ds.get("dissipated_energy", 0)
    for name in sorted(set(GAINS) & set(ds.variables)):
        energy = energy - ds[name].fillna(0)  # A sweep has NaN for the runs that lack it.
    initial, parts = energy.isel(start, drop=True), kinetic + abs(potential)
    if settings.is_comoving(ds):
        scale = parts  # The energies of a nearly uniform start are no measure for those of haloes.
    else:
        # The total alone is no measure for a system on the edge of being bound, and a cold stream has
        # nothing but rounding errors in its own frame.
        floor = np.maximum(0.1 * parts, 1e-6 * ds.kinetic_energy).isel(start, drop=True)
        scale = np.maximum(abs(initial), floor)
    outputs = {"energy_drift": Output("1", "relative energy error")}
    return labelled([(energy - initial) / scale], outputs, ds).energy_drift


def momentum_drift(ds: xr.Dataset) -> xr.DataArray:
    start = _start(ds, "momentum")
    require(ds, "mass", "kinetic_energy")
    momentum = ds.momentum - (ds["host_momentum"].fillna(0) if "host_momentum" in ds else 0)
    # A peculiar momentum decays as 1/a.
    decay = ds["scale_factor"].isel(start, drop=True) / ds["scale_factor"] if settings.is_comoving(ds) else 1
    change = ((momentum - momentum.isel(start, drop=True) * decay) ** 2).sum("axis", skipna=False)
    # The total is usually zero, so the scale is the mass times the r.m.s. speed, at its largest.
    kinetic = np.maximum(_internal_kinetic_energy(ds), 1e-6 * ds.kinetic_energy)
    scale = 2 * _masses(ds).sum("particle") * kinetic.max("time")
    outputs = {"momentum_drift": Output("1", "relative momentum error")}
    return labelled([np.sqrt(change / scale)], outputs, ds).momentum_drift
