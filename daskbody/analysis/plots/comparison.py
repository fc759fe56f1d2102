"""Several runs in one picture, each in its own colour. All are measured in the same bins."""

import itertools
from collections.abc import Mapping
from typing import Any

import dask
import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from daskbody.analysis.cosmological.power import default_mesh
from daskbody.analysis.plots import box, cosmological, halo, panels, species
from daskbody.analysis.plots.merger import Merger
from daskbody.analysis.settings import require_box

Runs = Mapping[str, xr.Dataset]  # by label
_MOST_MAPS = 6
_LINE_STYLES: tuple[Any, ...] = ("-", "--", ":", "-.")


def _colours(runs: Runs) -> dict[str, Any]:
    few = len(runs) <= len(panels.SPECIES_COLOURS)
    return dict(
        zip(
            runs,
            panels.SPECIES_COLOURS if few else colormaps["turbo"](np.linspace(0, 1, len(runs))),
            strict=False,
        )
    )


def latest_snapshots(runs: Runs) -> dict[str, xr.Dataset]:
    """Each run at the latest time that all have, or at its own last if they share only their start."""
    first = next(iter(runs.values())).time.values
    for time in first[:0:-1]:
        found = [np.flatnonzero(np.isclose(run.time, time, rtol=1e-7, atol=0)) for run in runs.values()]
        if all(index.size for index in found):
            return {
                label: run.isel(time=index[0])
                for (label, run), index in zip(runs.items(), found, strict=True)
            }
    return {label: run.isel(time=-1) for label, run in runs.items()}


def _finish(figure: Figure, energy: Axes, runs: Runs, times: Runs | None, others: list[Line2D]) -> None:
    """The energy errors, and the legend. It gives the `times` at which the runs' profiles are drawn."""
    handles = []
    for label, colour in _colours(runs).items():
        panels.draw_energy_error(energy, runs[label], color=colour)
        when = "" if times is None else f" at {panels.time_labels(times[label])[0]}"
        handles.append(Line2D([], [], color=colour, label=label + when))
    handles += others
    columns = max(1, min(len(handles), 170 // (8 + max(len(str(each.get_label())) for each in handles))))
    legend = figure.legend(
        handles,
        [str(each.get_label()) for each in handles],
        loc="outside lower center",
        ncols=columns,
        fontsize=10,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_maps(top: SubFigure, images: dict[str, xr.DataArray], norm: Any, runs: Runs) -> None:
    row = panels.draw_maps(top, list(images.values()), norm, [""] * len(images))
    for axes, label in zip(row, images, strict=True):
        axes.set_title(label.replace(", ", "\n"), color=_colours(runs)[label], fontsize=10, parse_math=False)


def _mapped(snapshots: Runs) -> dict[str, xr.Dataset]:
    items = list(snapshots.items())
    return dict(items[index] for index in panels.spread(len(items), _MOST_MAPS))


def draw_haloes(figure: Figure, runs: Runs) -> None:
    figure.set_size_inches(14, 11.5)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 2.1])[:, 0]
    (density, rotation, dispersion), (central, half_mass, energy) = bottom.subplots(2, 3)
    snapshots, mains = (
        latest_snapshots(runs),
        {label: halo.main_particles(run) for label, run in runs.items()},
    )
    widths, edges = zip(*(halo.scales(main, runs[label]) for label, main in mains.items()), strict=True)
    shells = np.geomspace(min(each[0] for each in edges), max(each[-1] for each in edges), edges[0].size)
    # The same share of each run's particles, so that runs of different resolution are measured alike.
    share = max(halo.central_particles(main) / main.sizes["particle"] for main in mains.values())
    names = list(dict.fromkeys(name for run in runs.values() for name in species.with_profiles(run)))
    styles = dict(zip(names, itertools.cycle(_LINE_STYLES)))

    for label, colour in _colours(runs).items():
        snapshot, sampled = snapshots[label], {"time": panels.spread(runs[label].sizes["time"], 40)}
        for name in species.with_profiles(snapshot):
            line = {"color": colour, "linestyle": styles[name]}
            profiles = snapshot.nbody.profiles(shells, species=name).compute()
            species.draw_profile(density, profiles, "density", **line)
            species.draw_profile(dispersion, profiles, "dispersion", **line)
            species.draw_half_mass_radius(half_mass, runs[label].isel(sampled), name, **line)
        species.draw_total_speed(
            rotation,
            snapshot.nbody.rotation_curve(halo.rotation_radii(mains[label], shells)).compute(),
            color=colour,
        )
        inner = round(share * mains[label].sizes["particle"])
        halo.draw_central_density(central, mains[label].isel(sampled), inner, color=colour)
    central.set_ylabel(f"ρ of the innermost {100 * share:.2g}% [{panels.DENSITY_UNIT}]")

    (images,) = dask.compute(
        {
            label: halo.image(halo.main_particles(one), max(widths))
            for label, one in _mapped(snapshots).items()
        }
    )
    _draw_maps(top, images, PowerNorm(0.6, 0, max(float(image.max()) for image in images.values())), runs)
    key = [
        Line2D([], [], color=panels.GREY, linestyle=styles[name], label=name.replace("_", " "))
        for name in names
    ]
    _finish(figure, energy, runs, snapshots, key if len(names) > 1 else [])


def draw_cosmological_boxes(figure: Figure, runs: Runs) -> None:
    figure.set_size_inches(14, 8.2)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.08])[:, 0]
    spectrum, ratio, haloes, energy = bottom.subplots(1, 4)
    snapshots = latest_snapshots(runs)
    # The coarsest run's bins, which all the others resolve too.
    edges = min(map(cosmological.spectrum_edges, runs.values()), key=lambda each: each[-1])
    first = None
    for label, colour in _colours(runs).items():
        snapshot = snapshots[label]
        needed = int(np.ceil(edges[-1] * require_box(snapshot, "This picture") / np.pi))
        power = snapshot.nbody.power_spectrum(
            edges, mesh=max(needed, default_mesh(snapshot.sizes["particle"]))
        ).compute()
        first = power if first is None else first
        cosmological.draw_spectrum(spectrum, power, color=colour)
        ratio.plot(power.k * cosmological.MPC, power.values / first.values, color=colour)
        cosmological.draw_mass_function(haloes, cosmological.clean_groups(snapshot), color=colour)
    ratio.set(title="Power over the first run's", xscale="log", xlabel=spectrum.get_xlabel(), ylabel="ratio")
    panels.plain_log_ticks(ratio.xaxis)
    found = {label: cosmological.maps(one) for label, one in _mapped(snapshots).items()}
    _draw_maps(
        top, {label: image for label, (image, _) in found.items()}, next(iter(found.values()))[1], runs
    )
    _finish(figure, energy, runs, snapshots, [])


def draw_mergers(figure: Figure, runs: Runs, mergers: Mapping[str, Merger]) -> None:
    figure.set_size_inches(14, 5.5)
    distance, energy = figure.subplots(1, 2, width_ratios=[2, 1])
    styles: dict[str, Any] = {}
    for label, colour in _colours(runs).items():
        run = runs[label].isel(time=panels.spread(runs[label].sizes["time"], 200))
        for name, values in mergers[label].distances(run).items():
            style = styles.setdefault(name, _LINE_STYLES[len(styles) % len(_LINE_STYLES)])
            distance.plot(run.time, values, color=colour, linestyle=style)
    distance.set(
        title="Distance between the two centres", xlabel="time [Gyr]", ylabel="distance [kpc]", ylim=(0, None)
    )
    key = [
        Line2D([], [], color=panels.GREY, linestyle=style, label=name.replace("_", " "))
        for name, style in styles.items()
    ]
    _finish(figure, energy, runs, None, key if len(key) > 1 else [])


def draw_boxes(figure: Figure, runs: Runs) -> None:
    figure.set_size_inches(12, 5.5)
    speeds, energy = figure.subplots(1, 2)
    snapshots = latest_snapshots(runs)
    for label, colour in _colours(runs).items():
        speeds.stairs(box.speeds(snapshots[label]).distribution, box.EDGES, color=colour, linewidth=1.6)
    box.draw_maxwellian(speeds)
    _finish(figure, energy, runs, snapshots, [])


def draw_orbits(figure: Figure, runs: Runs) -> None:
    figure.set_size_inches(12, 5.5)
    paths, energy = figure.subplots(1, 2)
    for label, colour in _colours(runs).items():
        position = runs[label].position.compute()
        paths.plot(position.sel(axis="x"), position.sel(axis="y"), color=colour, linewidth=0.8)
    paths.set(title="Paths", xlabel="x [kpc]", ylabel="y [kpc]")
    paths.set_aspect("equal", adjustable="datalim")
    _finish(figure, energy, runs, None, [])
