"""The values that docs/results.md quotes, from the tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import daskbody.analysis  # noqa: F401  (registers ds.nbody)
from daskbody import config
from daskbody._constants import KM_PER_S, G
from reproduce import tables
from reproduce.runs import COLLAPSE_FACTOR, HERNQUIST_SIGMAS, MERGER_SIGMAS, MODELS, RUNS, Run

SCALE_RADIUS = 630.0  # kpc, of the merger's haloes
TRACERS = ("galaxies", "bcg")


def value(mean: float, error: float, digits: int = 0) -> str:
    return f"{float(mean):.{digits}f} ± {float(error):.{digits}f}" if np.isfinite(mean) else "none"


def peaks(table: xr.Dataset, method: str = "kde") -> xr.Dataset:
    """A merger's table in the form that ds.nbody.peaks() gives."""
    one = table.sel(finder=method, drop=True)
    position = xr.concat([one.position_0, one.position_1], pd.Index([0, 1], name="halo"))
    return one.assign(position=position).assign_attrs(method=method, scale_radius=SCALE_RADIUS)


def pericentres(table: xr.Dataset) -> np.ndarray:
    return peaks(table, "most_bound").nbody.pericentres().sel(species="dark_matter").values


def first_orbit(table: xr.Dataset) -> slice:
    """From the dark matter's first pericentre to its second, or to the end."""
    first, second = pericentres(table)
    return slice(first, second if np.isfinite(second) else None)


def largest(series: xr.DataArray, error: xr.DataArray) -> tuple[float, float]:
    if series.isnull().all():
        return np.nan, np.nan
    at = {"time": series.idxmax("time")}
    return float(series.sel(at)), float(error.sel(at))


def largest_offset(table: xr.Dataset, species: str, method: str = "kde") -> tuple[float, float]:
    """The largest offset of the first orbit, under the paper's mask whatever the method."""
    offsets = peaks(table, method).nbody.offsets(SCALE_RADIUS).sel(species=species, time=first_orbit(table))
    return largest(offsets.offset, offsets.offset_error)


def largest_core(table: xr.Dataset) -> tuple[float, float]:
    """The largest mean of five snapshots in a row, and its error."""
    error = (table.core_radius_high - table.core_radius_low) / 2 / np.sqrt(5)
    return largest(table.core_radius.rolling(time=5, center=True).mean(), error)


def speed_ratio(frequent: xr.Dataset, rare: xr.Dataset) -> tuple[float, float]:
    """The factor f for which frequent(t) best matches rare(f t) in central density, and its error."""
    factors = np.arange(0.5, 3, 0.005)
    time = frequent.time.values
    time = time[(time > 0) & (time <= time[-1] / 2)]
    ours = np.log(frequent.central_density.sel(time=time).values)
    theirs = np.log(rare.central_density.values)
    misfit = np.array([((ours - np.interp(f * time, rare.time, theirs)) ** 2).sum() for f in factors])
    allowed = factors[misfit <= misfit.min() * (1 + 1 / (time.size - 1))]
    return factors[misfit.argmin()], np.ptp(allowed) / 2


@dataclass(frozen=True)
class Collapse:
    scale_density: float
    expected_time: float  # t_c = 200 / (σ_viscosity ρ₀ r_s √(4πGρ₀)), in Gyr
    lowest: float
    lowest_error: float
    lowest_span: tuple[float, float]  # The times between which the density is within 5% of its lowest.
    time: float  # At which the density is COLLAPSE_FACTOR times its lowest.
    knudsen: float  # The least central mean free path over the central kernel size.

    @classmethod
    def of(cls, table: xr.Dataset) -> "Collapse":
        settings = config.load(table.attrs["config"])
        halo, sigma = settings.initial[0], settings.scattering.sigma_viscosity
        c = halo.cutoff / halo.scale_radius
        density = halo.mass / (4 * np.pi * halo.scale_radius**3 * (np.log1p(c) - c / (1 + c)))
        rate = sigma * density * halo.scale_radius * np.sqrt(4 * np.pi * G * density) * KM_PER_S
        slow = table.central_density.rolling(time=21, center=True).mean()
        lowest = float(slow.min())
        low = slow.time[slow < 1.05 * lowest]
        noise = float((table.central_density - slow).sel(time=low).std()) / np.sqrt(21)
        fast = table.central_density.rolling(time=3, center=True).mean()
        passed = fast.time[(fast > COLLAPSE_FACTOR * lowest) & (fast.time > low[-1])]
        late = fast.dropna("time").sel(time=slice(float(low[0]), passed[0] if passed.size else None))
        edge = table.central_radius.sel(time=late.time)
        kernel = edge * (settings.scattering.neighbours / tables.CENTRAL_PARTICLES) ** (1 / 3)
        return cls(
            density,
            200 / rate,
            lowest,
            noise,
            (float(low[0]), float(low[-1])),
            float(passed[0]) if passed.size else np.nan,
            float((1 / (late * sigma * kernel)).min()),
        )


def _lone(run: Run, table: xr.Dataset) -> list[str]:
    start, end = table.isel(time=0), table.isel(time=-1)
    change = 100 * (end.enclosed_mass / start.enclosed_mass - 1)
    noise = 100 * np.hypot(end.enclosed_mass_error, start.enclosed_mass_error) / start.enclosed_mass
    rows = zip(table.radius.values, change.values, noise.values, strict=True)
    return [f"{run.name}, change of the enclosed mass by {float(end.time):g} Gyr:"] + [
        f"  {r:6.0f} kpc  {value(c, n, 1)} %" for r, c, n in rows
    ]


def _hernquist(found: dict[Run, xr.Dataset]) -> list[str]:
    lines = ["Hernquist: σ | largest core, frequent | rare | its time, frequent | rare | speed ratio"]
    if (table := found.get(Run("hernquist"))) is not None:
        lines.append(f"  | 0 | {value(*largest_core(table))} |")
    for sigma in HERNQUIST_SIGMAS.values():
        pair = [found[run] for model in MODELS if (run := Run("hernquist", model, sigma)) in found]
        if len(pair) == 2:
            cells = [value(*largest_core(table)) for table in pair]
            cells += [
                f"{float(t.core_radius.rolling(time=5, center=True).mean().idxmax()):.1f}" for t in pair
            ]
            lines.append(f"  | {sigma} | {' | '.join(cells)} | {value(*speed_ratio(*pair), 2)} |")
    return lines


def _mergers(found: dict[Run, xr.Dataset]) -> list[str]:
    lines = [
        "Merger: σ | model | pericentres | apocentre | largest offset, galaxies | BCG | the same, most bound"
    ]
    for run, table in found.items():
        if run.problem == "merger":
            dark = peaks(table).sel(species="dark_matter", time=first_orbit(table))
            cells = [f"{time:.2f}" for time in pericentres(table)]
            cells.append(value(*largest(dark.half_separation, dark.half_separation_error)))
            cells += [value(*largest_offset(table, s, m)) for m in ("kde", "most_bound") for s in TRACERS]
            lines.append(f"  | {run.sigma:g} | {run.model} {run.velocities}| {' | '.join(cells)} |")
    lines.append(
        "δ: σ | largest, dark matter | galaxies | BCG | share of δ > 0 | barycentre's density, f/r − 1"
    )
    for sigma in MERGER_SIGMAS:
        pair = [found[run] for model in MODELS if (run := Run("merger", model, sigma)) in found]
        if len(pair) == 2:
            delta = peaks(pair[0]).nbody.deviation(peaks(pair[1])).sel(time=first_orbit(pair[0]))
            each = [delta.sel(species=name) for name in ("dark_matter", *TRACERS)]
            cells = [value(*largest(one.deviation, one.deviation_error)) for one in each]
            cells.append(f"{int((delta.deviation > 0).sum())} of {int(delta.deviation.count())}")
            after = {"species": "dark_matter", "time": slice(2.0, 2.3)}
            ours, theirs = (peaks(table).axis_density_at_barycentre.sel(after).mean() for table in pair)
            lines.append(f"  | {sigma:g} | {' | '.join(cells)} | {float(ours / theirs - 1):+.1%} |")
    return lines


def report(folder: Path) -> str:
    found = {run: table for run in RUNS if (table := tables.read(run, folder)) is not None}
    lines = _hernquist(found) + _mergers(found)
    for run, table in found.items():
        if run.problem == "lone":
            lines += _lone(run, table.sel(time=[0, 1.6], method="nearest")) + _lone(run, table)
    lines += [
        f"{run.name}: {Collapse.of(table)}" for run, table in found.items() if run.problem == "collapse"
    ]
    lines.append("Largest energy error, and particle updates:")
    for run, table in found.items():
        lines.append(
            f"  {run.name:26} {float(abs(table.energy_drift).max()):.1e}  {table.particle_updates:.2e}"
        )
    if missing := [run.name for run in RUNS if run not in found]:
        lines.append(f"No table yet: {', '.join(missing)}")
    return "\n".join(lines)
