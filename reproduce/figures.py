"""The figures of docs/results.md, from the tables. Runs without a table are left out."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from daskbody.analysis.plots import panels
from reproduce import claims, offsets, picture
from reproduce.runs import HERNQUIST_SIGMAS, LARGE_MODELS, MODELS, Run

Tables = dict[Run, xr.Dataset]
_MODELS: dict[str, dict[str, Any]] = {
    "frequent": {"color": panels.ACCENT, "linestyle": "-", "label": "frequent"},
    "rare": {"color": "#1f8fbf", "linestyle": "--", "label": "rare"},
    "none": {"color": "#6b6f7a", "linestyle": ":", "label": "no scattering"},
}
_SPECIES = {"dark_matter": "dark matter", "galaxies": "galaxies", "bcg": "BCG"}
_TRACERS = {"galaxies": "galaxy offset [kpc]", "bcg": "BCG offset [kpc]"}
_FINDERS = {"kde": "Density peaks", "most_bound": "Most bound particles"}
_SINCE = "time since first pericentre [Gyr]"


def _of(found: Tables, problem: str) -> Tables:
    """A problem's runs. Those from another start are drawn only for the lone halo."""
    return {
        run: table
        for run, table in found.items()
        if run.problem == problem and (problem == "lone" or not run.velocities)
    }


def _compared(found: Tables, sigma: float) -> Tables:
    """The runs of one cross-section, and the one without scattering."""
    return {run: table for run, table in found.items() if run.sigma in (0, sigma)}


def _model_legend(figure: Figure) -> None:
    handles = [Line2D([], [], **style) for style in _MODELS.values()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), fontsize=11)


def _cores(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 5.6)
    grid = figure.subplots(2, len(HERNQUIST_SIGMAS), sharex=True, sharey="row")
    for (core, density), sigma in zip(grid.T, HERNQUIST_SIGMAS.values(), strict=True):
        for run, table in _compared(found, sigma).items():
            style = _MODELS[run.model]
            core.plot(table.time, table.core_radius, **style)
            levels = table.time, table.core_radius_low, table.core_radius_high
            core.fill_between(*levels, color=style["color"], alpha=0.18, linewidth=0)
            panels.draw_band(density, table.time, table.central_density, table.central_density_error, **style)
        core.set_title(f"{sigma:g} cm²/g")
        density.set_xlabel("time [Gyr]")
    grid[0, 0].set(ylabel="core radius [kpc]", ylim=(0, None))
    grid[1, 0].set(ylabel=f"central density [{panels.DENSITY_UNIT}]", yscale="log")
    _model_legend(figure)


def _lone(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 3.8)
    row = figure.subplots(1, len(found), sharey=True, squeeze=False)[0]
    for axes, (run, table) in zip(row, found.items(), strict=True):
        start = table.isel(time=0)
        for time, colour in zip(table.time[1:], panels.SPECIES_COLOURS, strict=False):
            share = table.enclosed_mass.sel(time=time) / start.enclosed_mass
            axes.semilogx(table.radius, share, color=colour, label=panels.time_label(time))
        noise = np.sqrt(2) * start.enclosed_mass_error / start.enclosed_mass
        axes.fill_between(start.radius, 1 - noise, 1 + noise, color="#dddee3", label="shot noise")
        axes.set(title=f'velocities = "{run.velocities or "jeans_uncut"}"', xlabel="radius [kpc]")
        panels.plain_log_ticks(axes.xaxis)
    row[0].set_ylabel("enclosed mass over that at the start")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside right center")


def _tracks(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 4.4)
    example, compared = figure.subplots(1, 2)
    if (table := found.get(Run("merger", "frequent", 1.5))) is not None:
        for (name, label), colour in zip(_SPECIES.items(), panels.SPECIES_COLOURS, strict=False):
            position = claims.peaks(table).position.sel(species=name)
            example.plot(table.time, position.T, color=colour, label=[label, "_"])
        example.set(xlim=(1.6, float(table.time[-1])), ylim=(-650, 650))
        example.legend()
    colours = dict(zip((0, 0.5, 1.5, 5.0), panels.SPECIES_COLOURS, strict=False))
    for run, table in found.items():
        if run.sigma in colours:
            half = claims.peaks(table, "most_bound").half_separation.sel(species="dark_matter")
            label = f"{run.model}, {run.sigma:g} cm²/g" if run.sigma else "no scattering"
            compared.plot(
                half.time, half, **_MODELS[run.model] | {"color": colours[run.sigma], "label": label}
            )
    example.set(title="Density peaks, frequent, 1.5 cm²/g", ylabel="distance from the barycentre [kpc]")
    compared.set(
        title="Most bound dark matter", ylabel="half-separation [kpc]", xlim=(1.6, None), ylim=(0, 850)
    )
    figure.legend(handles=compared.get_legend_handles_labels()[0], loc="outside right center")
    for axes in (example, compared):
        axes.set_xlabel("time [Gyr]")


def _offsets(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 5.6)
    sigmas = (0.5, 1.0, 1.5, 2.0)
    grid = figure.subplots(2, len(sigmas), sharex=True, sharey=True)
    for row, (species, label) in zip(grid, _TRACERS.items(), strict=True):
        for axes, sigma in zip(row, sigmas, strict=True):
            for run, table in _compared(found, sigma).items():
                orbit = claims.first_orbit(table)
                one = claims.peaks(table).nbody.offsets().sel(species=species, time=orbit)
                panels.draw_band(
                    axes, one.time - orbit.start, one.offset, one.offset_error, **_MODELS[run.model]
                )
        row[0].set(ylabel=label, ylim=(-160, 160))
    for axes, sigma in zip(grid[0], sigmas, strict=True):
        axes.set_title(f"{sigma:g} cm²/g")
    figure.supxlabel(_SINCE, fontsize=10)
    _model_legend(figure)


def _largest_offsets(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 6.4)
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    colours = dict(zip(LARGE_MODELS, (panels.ACCENT, "#1f8fbf", "#3a9a5c", "#e8702a"), strict=True))
    for column, (finder, title) in zip(grid.T, _FINDERS.items(), strict=True):
        for (model, sigma), seeds in offsets.by_model(found, finder).items():
            style = _MODELS[model] | {"color": colours[model, sigma], "label": f"{model}, {sigma:g} cm²/g"}
            for axes, species in zip(column, _TRACERS, strict=True):
                curve = offsets.smoothed(seeds.mean("seed"), species)
                each = seeds.sel(species="dark_matter") - seeds.sel(species=species)
                each = each.sel(time=slice(None, float(curve.time[-1])))
                axes.plot(curve.time, curve, **style)
                axes.plot(each.time, each.T, ".", color=style["color"], markersize=4, alpha=0.6)
        column[0].set_title(title)
        column[1].set_xlabel("time [Gyr]")
    for axes, label in zip(grid[:, 0], _TRACERS.values(), strict=True):
        axes.set_ylabel(label)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(colours), fontsize=11
    )


def _deviation(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 3.6)
    row = figure.subplots(1, 3, sharey=True)
    for axes, sigma in zip(row, (0.5, 1.0, 1.5), strict=True):
        axes.set(title=f"{sigma:g} cm²/g", xlabel=_SINCE)
        axes.axhline(0, color="#9a9da6", linewidth=0.8)
        pair = [found[run] for model in MODELS if (run := Run("merger", model, sigma)) in found]
        if len(pair) == 2:
            orbit = claims.first_orbit(pair[0])
            delta = claims.peaks(pair[0]).nbody.deviation(claims.peaks(pair[1])).sel(time=orbit)
            for (name, label), colour in zip(_SPECIES.items(), panels.SPECIES_COLOURS, strict=False):
                one, style = delta.sel(species=name), {"color": colour, "label": label}
                panels.draw_band(axes, one.time - orbit.start, one.deviation, one.deviation_error, **style)
            axes.legend(loc="upper left")
    row[0].set_ylabel("δ [kpc]")


_FIGURES = {
    "hernquist-cores": (_cores, "hernquist"),
    "merger-halo-alone": (_lone, "lone"),
    "merger-tracks": (_tracks, "merger"),
    "merger-offsets": (_offsets, "merger"),
    "merger-largest-offsets": (_largest_offsets, "large"),
    "merger-deviation": (_deviation, "merger"),
}


def draw_all(found: Tables, stores: Path, destination: Path) -> None:
    destination.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(panels.STYLE):
        for name, (draw, problem) in _FIGURES.items():
            if ours := _of(found, problem):
                figure = Figure(layout="constrained")
                draw(figure, ours)
                figure.savefig(destination / f"{name}.png", dpi=90)
        picture.draw(stores, destination / "merger.jpg")
