"""The figures of docs/results.md, from the tables. Runs without a table are left out."""

from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from daskbody.analysis.plots import panels
from reproduce import claims, picture
from reproduce.runs import HERNQUIST_SIGMAS, MERGER_SIGMAS, MODELS, Run

Tables = dict[Run, xr.Dataset]
_LINES = {"frequent": "-", "rare": "--", "none": ":"}
_MODEL_COLOURS = {"frequent": panels.ACCENT, "rare": "#1f8fbf"}
_SPECIES = {"dark_matter": "dark matter", "galaxies": "galaxies", "bcg": "BCG"}
_FINDERS = {
    "kde": {"marker": "o", "capsize": 3},
    "most_bound": {"marker": "o", "markerfacecolor": "white", "linestyle": ":", "elinewidth": 0.6},
}
_SINCE = "time since first pericentre [Gyr]"


def _of(found: Tables, problem: str) -> Tables:
    """A problem's runs. Those from another start are drawn only for the lone halo."""
    return {
        run: table
        for run, table in found.items()
        if run.problem == problem and (problem == "lone" or not run.velocities)
    }


def _cores(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 4.4)
    core, density = figure.subplots(1, 2)
    colours = dict(zip([0, *HERNQUIST_SIGMAS.values()], panels.time_colours(5), strict=True))
    for run, table in found.items():
        style = {"color": colours[run.sigma], "linestyle": _LINES[run.model]}
        core.plot(table.time, table.core_radius, **style)
        levels = table.time, table.core_radius_low, table.core_radius_high
        core.fill_between(*levels, color=style["color"], alpha=0.18, linewidth=0)
        label = None if run.model == "rare" else f"{run.sigma:g} cm²/g"
        density.plot(table.time, table.central_density, label=label, **style)
    core.set(
        title="Core radius: frequent (solid) and rare (dashed)", ylabel="core radius [kpc]", ylim=(0, None)
    )
    density.set(title="Density of the inner 500 particles", ylabel=f"ρ [{panels.DENSITY_UNIT}]", yscale="log")
    figure.legend(loc="outside right center", title="transfer\ncross-section")
    for axes in (core, density):
        axes.set_xlabel("time [Gyr]")


def _lone(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 3.8)
    row = figure.subplots(1, len(found), sharey=True, squeeze=False)[0]
    for axes, (run, table) in zip(row, found.items(), strict=True):
        start = table.isel(time=0)
        for index, colour in enumerate(panels.time_colours(table.sizes["time"])):
            one = table.isel(time=index)
            label = panels.time_label(one.time)
            axes.semilogx(one.radius, one.enclosed_mass / start.enclosed_mass, color=colour, label=label)
        noise = np.sqrt(2) * start.enclosed_mass_error / start.enclosed_mass
        axes.fill_between(start.radius, 1 - noise, 1 + noise, color="#dddee3", label="shot noise")
        axes.set(title=f'velocities = "{run.velocities or "jeans_uncut"}"', xlabel="radius [kpc]")
        panels.plain_log_ticks(axes.xaxis)
    row[0].set_ylabel("enclosed mass over that at the start")
    row[-1].legend(loc="lower right", ncols=2)


def _sigma_colour(sigma: float) -> tuple[float, ...]:
    return matplotlib.colormaps["turbo"]([0, *MERGER_SIGMAS].index(sigma) / len(MERGER_SIGMAS))


def _tracks(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 4.4)
    example, compared = figure.subplots(1, 2)
    if (table := found.get(Run("merger", "frequent", 1.5))) is not None:
        for (name, label), colour in zip(_SPECIES.items(), panels.SPECIES_COLOURS, strict=False):
            position = claims.peaks(table).position.sel(species=name)
            example.plot(table.time, position.T, color=colour, label=[label, "_"])
        example.legend()
    for run, table in found.items():
        if run.sigma in (0, 0.5, 1.0, 1.5, 2.5, 5.0):
            half = claims.peaks(table, "most_bound").half_separation.sel(species="dark_matter")
            label = "_" if run.model == "rare" else f"{run.sigma:g} cm²/g"
            compared.plot(half.time, half, _LINES[run.model], color=_sigma_colour(run.sigma), label=label)
    example.set(title="Density peaks, frequent, 1.5 cm²/g", ylabel="distance from the barycentre [kpc]")
    compared.set(
        title="Most bound dark matter: frequent (solid) and rare (dashed)", xlim=(1.6, None), ylim=(0, 1000)
    )
    compared.set_ylabel("half-separation [kpc]")
    figure.legend(handles=compared.get_legend_handles_labels()[0], loc="outside right center")
    for axes in (example, compared):
        axes.set_xlabel("time [Gyr]")


def _offsets(figure: Figure, found: Tables) -> None:
    figure.set_size_inches(12, 6.4)
    grid = figure.subplots(2, 3, sharey=True, sharex="col")
    for row, species in zip(grid, claims.TRACERS, strict=True):
        for axes, model in zip(row, MODELS, strict=False):
            ours = {run: table for run, table in found.items() if run.model in (model, "none")}
            for run, table in ours.items():
                orbit = claims.first_orbit(table)
                one = claims.peaks(table).nbody.offsets().sel(species=species, time=orbit)
                if one.offset.notnull().any():
                    style = {"color": _sigma_colour(run.sigma), "label": f"{run.sigma:g} cm²/g"}
                    panels.draw_band(axes, one.time - orbit.start, one.offset, one.offset_error, **style)
            axes.set_title(f"{_SPECIES[species][0].upper()}{_SPECIES[species][1:]}, {model}")
            for method, style in _FINDERS.items():
                most = [(run.sigma, *claims.largest_offset(t, species, method)) for run, t in ours.items()]
                label = model if method == "kde" else f"{model}, most bound"
                row[2].errorbar(
                    *np.reshape(most, (-1, 3)).T, color=_MODEL_COLOURS[model], label=label, **style
                )
        row[0].set_ylabel("offset [kpc]")
        row[2].set_title("Largest positive offset")
    grid[0, 1].legend(loc="lower right")
    grid[0, 2].legend(loc="lower right")
    for axes, label in zip(grid[1], [_SINCE, _SINCE, "transfer cross-section [cm²/g]"], strict=True):
        axes.set_xlabel(label)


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
