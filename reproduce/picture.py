"""The README's picture: one merger with frequent and with rare scattering. It needs the runs' stores."""

from pathlib import Path

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import daskbody
from daskbody.analysis.plots import panels
from reproduce.runs import MODELS, Run

_SIGMA = 1.5
_TIMES = [1.2, 1.85, 2.3, 2.75]
_WIDTH = 3600


def draw(stores: Path, path: Path) -> None:
    paths = [stores / f"{Run('merger', model, _SIGMA).name}.zarr" for model in MODELS]
    if not all(store.exists() for store in paths):
        print(f"Left {path} as it is: it needs {' and '.join(map(str, paths))}.")
        return
    figure = Figure((13, 4.4), facecolor="black")
    spacing = {"left": 0, "right": 1, "top": 1, "bottom": 0, "wspace": 0.01, "hspace": 0.015}
    grid = figure.subplots(len(MODELS), len(_TIMES), gridspec_kw=spacing)
    for row, model, store in zip(grid, MODELS, paths, strict=True):
        ds = daskbody.open(store).sel(time=_TIMES, method="nearest", tolerance=1e-6)
        images = ds.nbody.select("dark_matter").nbody.projected_map(_WIDTH, 360, smooth=True).compute()
        images = images.isel(y=slice(60, 300))
        bcgs = ds.nbody.select("bcg").position.values
        for axes, image, bcg in zip(row, images, bcgs, strict=True):
            panels.draw_map(axes, image, LogNorm(1e8, 2.2e9))
            axes.scatter(bcg[:, 0], bcg[:, 1], s=42, marker="+", color="#7ff0ff", linewidth=1.5)
        label = f"{model} scattering"
        row[0].text(
            0.95, 0.95, label, color="white", fontsize=12, ha="right", va="top", transform=row[0].transAxes
        )
    figure.savefig(path, dpi=120, pil_kwargs={"quality": 90})
