"""Choose the summary that suits a run, and save it as a picture or a movie."""

from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from daskbody.analysis.plots import box, comparison, cosmological, halo, orbits, panels
from daskbody.analysis.plots.merger import Merger
from daskbody.analysis.settings import is_comoving, recorded
from daskbody.core.constants import CM2_PER_G
from daskbody.core.errors import InputError

PICTURES, MOVIES = (".png", ".pdf", ".svg", ".jpg", ".jpeg"), (".gif", ".mp4")
_MOST_FRAMES = 200
_KINDS = {halo: "a halo", box: "a box", cosmological: "a cosmological box", orbits: "a few particles"}
_COMPARISONS = {
    halo: comparison.draw_haloes,
    box: comparison.draw_boxes,
    cosmological: comparison.draw_cosmological_boxes,
    orbits: comparison.draw_orbits,
}


def check_output(path: Path, movie: bool) -> None:
    allowed = MOVIES if movie else PICTURES
    if path.suffix.lower() not in allowed:
        other = "Leave out --movie" if movie else "Add --movie"
        hint = f" {other} for {path.suffix}." if path.suffix.lower() in PICTURES + MOVIES else ""
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.{hint}")
    if path.suffix.lower() == ".mp4" and not FFMpegWriter.isAvailable():
        raise InputError(f"{path}: .mp4 needs ffmpeg, which is not installed. A .gif needs nothing.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Create it first.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")


def choose(ds: xr.Dataset) -> Any:
    """What has the `draw` and `animate` for this run."""
    settings = recorded(ds)
    if ds.sizes["particle"] < halo.FEWEST_PARTICLES:
        return orbits
    if is_comoving(ds):
        return cosmological
    kinds = {entry.kind for entry in settings.initial} if settings else set()
    if kinds == {"box"} or (settings and settings.box and ("box" in kinds or not settings.gravity.enabled)):
        return box
    return Merger.within(ds) or halo


def _caption(ds: xr.Dataset) -> str:
    parts = [f"{ds.sizes['particle']:,} particles"]
    if settings := recorded(ds):
        scattering = settings.scattering
        if count := len(scattering.channel_names):
            return f"{parts[0]}  ·  {count} scattering channel{'s' * (count > 1)}"
        parts.append("no scattering" if scattering.model == "none" else f"{scattering.model} scattering")
        for name in ("transfer", "viscosity", "total"):
            if scattering.model != "none" and (sigma := getattr(scattering, f"sigma_{name}")):
                parts.append(f"{name} cross-section {sigma / CM2_PER_G:.4g} cm²/g")
    return "  ·  ".join(parts)


def _figure(title: str, fontsize: int) -> Figure:
    figure = Figure()
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.08)
    figure.suptitle(title, x=0.008, ha="left", fontsize=fontsize, parse_math=False)
    return figure


def _require_snapshot(ds: xr.Dataset, name: str) -> None:
    if not ds.sizes["time"]:
        raise InputError(f"{name} holds no snapshot yet. Try again when the run has written one.")


def compare(figure: Figure, runs: comparison.Runs) -> None:
    """Draw runs of one kind together."""
    chosen = {label: choose(run) for label, run in runs.items()}
    kinds = {
        label: "a merger" if isinstance(each, Merger) else _KINDS[each] for label, each in chosen.items()
    }
    first, kind = next(iter(kinds.items()))
    for label, other in kinds.items():
        if other != kind:
            raise InputError(f"{first} is {kind} and {label} is {other}. Draw each by itself.")
    if isinstance(chosen[first], Merger):
        comparison.draw_mergers(figure, runs, chosen)
    else:
        _COMPARISONS[chosen[first]](figure, runs)


def save_comparison(runs: comparison.Runs, title: str, path: Path) -> None:
    for label, run in runs.items():
        _require_snapshot(run, label)
    with matplotlib.rc_context(panels.STYLE):
        figure = _figure(title, 14)
        compare(figure, runs)
        figure.savefig(path, dpi=130)


def save(ds: xr.Dataset, name: str, path: Path, movie: bool) -> None:
    _require_snapshot(ds, name)
    summary = choose(ds)
    with matplotlib.rc_context(panels.STYLE):
        figure = _figure(f"{name}  ·  {_caption(ds)}", 11 if movie else 14)
        if not movie:
            summary.draw(figure, ds)
            figure.savefig(path, dpi=130)
            return
        frames = ds.isel(time=panels.spread(ds.sizes["time"], _MOST_FRAMES))
        rate = min(max(frames.sizes["time"] // 5, 2), 20)
        writer = PillowWriter(rate) if path.suffix.lower() == ".gif" else FFMpegWriter(rate)
        for index, _ in enumerate(summary.animate(figure, frames)):
            if index == 0:  # Only now has the figure its size. Its layout is then held still.
                figure.draw_without_rendering()
                figure.set_layout_engine("none")
                writer.setup(figure, path.resolve(), dpi=90)
            writer.grab_frame()
        writer.finish()
