"""Surface density, projected along a coordinate axis."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.centres import distances, mean
from daskbody.analysis.settings import box_size
from daskbody.analysis.snapshots import AXES, Output, coordinate, first_snapshot, map_snapshots
from daskbody.parsing import quantities

_SMOOTHING_PARTICLES = 400  # Under each particle's Gaussian: about 5% of noise.


def _histogram(cell: np.ndarray, weights: np.ndarray | None, pixels: int) -> np.ndarray:
    return np.bincount(cell, weights, minlength=pixels**2).reshape(pixels, pixels).astype(float)


def _smoothed(cell: np.ndarray, mass: np.ndarray, pixels: int, periodic: bool) -> np.ndarray:
    """Spread each pixel's mass by the narrowest Gaussian that covers enough particles. Mass is conserved."""
    from scipy.ndimage import gaussian_filter

    counts, left = _histogram(cell, None, pixels), _histogram(cell, mass, pixels)
    mode = "wrap" if periodic else "reflect"
    image = np.zeros_like(left)
    *widths, widest = np.geomspace(0.7, max(1, pixels / 16), 9)
    for width in widths:
        covered = 4 * np.pi * width**2 * gaussian_filter(counts, width, mode=mode)
        # A gradual hand-over between widths leaves no rings.
        taken = left * np.clip(2 * covered / _SMOOTHING_PARTICLES - 1, 0, 1)
        image += gaussian_filter(taken, width, mode=mode)
        left -= taken
    return image + gaussian_filter(left, widest, mode=mode)


def projected_map(
    ds: xr.Dataset, width: Any, pixels: int, along: str, centre: xr.DataArray | None, smooth: bool
) -> xr.DataArray:
    arguments.one_of("along", along, AXES)
    pixels = quantities.count("pixels", pixels, 1)
    box = box_size(ds)
    middle = np.zeros(3)
    if centre is None and box is not None:
        middle = np.full(3, box / 2)
    elif centre is None:
        middle = mean(*first_snapshot(ds))
    if width is None and box is None:
        position, mass = first_snapshot(ds)
        width = 2 * float(np.quantile(distances(position, mean(position, mass)), 0.8))
    width = arguments.length("width", box if width is None else width)
    across, up = (index for index, name in enumerate(AXES) if name != along)

    def projected_map(position: np.ndarray, mass: np.ndarray, centre: Any = middle) -> dict[str, np.ndarray]:
        offset = position[[up, across]] - centre[[up, across], None]
        if box is not None:
            offset = (offset + box / 2) % box - box / 2
        index = np.floor((offset / width + 0.5) * pixels)
        seen = ((index >= 0) & (index < pixels)).all(axis=0)
        cell, mass = (index[0, seen] * pixels + index[1, seen]).astype(int), mass[seen]
        image = _smoothed(cell, mass, pixels, width == box) if smooth else _histogram(cell, mass, pixels)
        return {"surface_density": image * (pixels / width) ** 2}

    steps = ((np.arange(pixels) + 0.5) / pixels - 0.5) * width
    suffix = "" if centre is None else " from the centre"
    coords = {AXES[i]: coordinate(AXES[i], middle[i] + steps, "kpc", AXES[i] + suffix) for i in (up, across)}
    outputs = {"surface_density": Output("Msun/kpc^2", "surface density", (AXES[up], AXES[across]))}
    return map_snapshots(
        ds, projected_map, ("position", "mass"), outputs, coords, centre=centre
    ).surface_density
