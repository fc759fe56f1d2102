"""Choose the summary that suits a run, and save it as a picture or a movie."""

from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from daskbody.analysis.plots import box, halo, orbits, panels
from daskbody.analysis.plots.merger import Merger
from daskbody.analysis.settings import recorded
from daskbody.core.constants import CM2_PER_G
from daskbody.core.errors import InputError

PICTURES, MOVIES = (".png", ".pdf", ".svg", ".jpg", ".jpeg"), (".gif", ".mp4")
_MOST_FRAMES = 200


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
    if settings and (settings.box or {entry.kind for entry in settings.initial} == {"box"}):
        return box
    return Merger.within(ds) or halo


def _caption(ds: xr.Dataset) -> str:
    parts = [f"{ds.sizes['particle']:,} particles"]
    if settings := recorded(ds):
        scattering = settings.scattering
        parts.append("no scattering" if scattering.model == "none" else f"{scattering.model} scattering")
        for name in ("transfer", "viscosity", "total"):
            if scattering.model != "none" and (sigma := getattr(scattering, f"sigma_{name}")):
                parts.append(f"{name} cross-section {sigma / CM2_PER_G:.4g} cm²/g")
    return "  ·  ".join(parts)


def save(ds: xr.Dataset, name: str, path: Path, movie: bool) -> None:
    if ds.position.dims != ("time", "particle", "axis"):
        raise InputError(f"{name} holds a sweep. Give the store of one of its runs.")
    if not ds.sizes["time"]:
        raise InputError(f"{name} holds no snapshot yet. Try again when the run has written one.")
    summary = choose(ds)
    with matplotlib.rc_context(panels.STYLE):
        figure = Figure()
        figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.08)
        title = f"{name}  ·  {_caption(ds)}"
        figure.suptitle(title, x=0.008, ha="left", fontsize=11 if movie else 14, parse_math=False)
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
