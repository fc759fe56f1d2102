"""Circular speeds: the rotation curve with the external potentials, and the particles' V_max."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, profiles, selection, settings
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.centres import find_centre
from daskbody.analysis.snapshots import Output, coordinate, map_snapshots, with_errors
from daskbody.analysis.weights import effective_counts, enclosed_mass_error, norms, sums_within
from daskbody.core.constants import G
from daskbody.physics.external import Field, build_field

_FEWEST_PARTICLES = 10  # Within R_max. Closer in, one particle that happens to lie at the centre would win.
_ANGLES = 2 * np.pi * (np.arange(64) + 0.5) / 64
_RING = np.stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES], axis=1)


def peak_speed(halo: CentredHalo) -> xr.Dataset:
    def peak_speed(offset: np.ndarray, mass: np.ndarray, edge: float = np.inf) -> dict[str, float]:
        radius = norms(offset)
        order = np.argsort(radius)
        radius, mass = radius[order], mass[order]
        allowed = (np.cumsum(effective_counts(mass)) >= _FEWEST_PARTICLES) & (radius > 0) & (radius <= edge)
        if not allowed.any() or not mass.any():
            return dict.fromkeys(outputs, np.nan)
        enclosed, candidates = np.cumsum(mass)[allowed], radius[allowed]
        peak = (enclosed / candidates).argmax()
        speed = np.sqrt(G * enclosed[peak] / candidates[peak])
        error = enclosed_mass_error(radius, candidates[[peak]], mass)[0] / enclosed[peak]
        return {"v_max": speed, "v_max_error": speed * error / 2, "r_max": candidates[peak]}

    outputs = with_errors({"v_max": Output("km/s", "largest circular speed")})
    outputs["r_max"] = Output("kpc", "radius of the largest circular speed")
    return halo.map(peak_speed, outputs, edge=halo.edge)


def rotation_curve(halo: CentredHalo, radius: Any) -> xr.Dataset:
    """v² = G M(<r) / r of the particles, plus r times the external potentials' mean inward pull."""
    radii = arguments.Radii.of(
        profiles.middles(profiles.default_edges(halo, 24)) if radius is None else radius, positive=True
    )
    ds, limits = halo.ds, radii.values
    codes, species = selection.labels(ds, "species")

    def rotation_curve(offset: np.ndarray, mass: np.ndarray, code: np.ndarray, external: Any = 0) -> Any:
        distance = norms(offset)
        enclosed = np.array([sums_within(distance, limits, mass * (code == i)) for i in range(len(species))])
        squared = G * enclosed.sum(axis=0) / limits + external
        speed = np.sqrt(np.where(squared >= 0, squared, np.nan))
        error = G * enclosed_mass_error(distance, limits, mass) / limits
        return {
            "circular_speed": speed,
            "circular_speed_error": error / (2 * np.where(speed > 0, speed, np.inf)),
            "species_speed": np.sqrt(G * enclosed / limits),
            "external_speed": np.sign(external) * np.sqrt(np.abs(external)) + 0 * limits,
        }

    outputs = with_errors({"circular_speed": Output("km/s", "circular speed", ("radius",))})
    outputs["species_speed"] = Output("km/s", "circular speed of one species alone", ("species", "radius"))
    outputs["external_speed"] = Output("km/s", "circular speed of the external potentials", ("radius",))
    coords = radii.coords | {"species": coordinate("species", np.array(species, dtype=str), "1", "species")}
    extras: dict[str, Any] = {"code": xr.DataArray(codes, dims="particle")}
    if settings.has_table(ds, "external"):
        centre = _centres(ds) if halo.centre is None else halo.centre
        halo = CentredHalo(ds, centre)
        extras["external"] = _external_speeds_squared(ds, centre, limits)
    return radii.as_given(halo.map(rotation_curve, outputs, coords, **extras))


def _centres(ds: xr.Dataset) -> xr.DataArray:
    def centre(position: np.ndarray, mass: np.ndarray) -> dict[str, np.ndarray]:
        return {"position": find_centre(position, mass)}

    outputs = {"position": Output("kpc", "position of the centre", ("axis",))}
    return map_snapshots(ds, centre, ("position", "mass"), outputs, {"axis": ds.axis.variable}).position


def _external_speeds_squared(ds: xr.Dataset, centre: xr.DataArray, radii: np.ndarray) -> xr.DataArray:
    """r times the inward acceleration, averaged around rings in the plane of a disc, x and y.

    A uniform pull cancels in that average, so a satellite is left with its host's tides.
    """
    fields = settings.per_run(ds, lambda run: build_field(run.external), object)
    by_run: list[Field | None] = list(fields.values.flat)
    runs = xr.DataArray(np.arange(fields.size).reshape(fields.shape), dims=fields.dims)

    def external_speeds(centre: np.ndarray, run: int, time: float) -> np.ndarray:
        field = by_run[run]
        if field is None or not np.isfinite(centre).all():
            return np.zeros_like(radii)
        points = centre + radii[:, None, None] * _RING
        acceleration = field.at(float(time)).acceleration(points.reshape(-1, 3)).reshape(points.shape)
        return -radii * (acceleration * _RING).sum(axis=-1).mean(axis=-1)

    time = xr.DataArray(ds["time"].variable.to_base_variable())
    return xr.apply_ufunc(
        external_speeds,
        centre,
        runs,
        time,
        input_core_dims=[["axis"], [], []],
        output_core_dims=[["radius"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"radius": radii.size}, "allow_rechunk": True},
    )
