"""Surface density, projected along a coordinate axis."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, selection, settings
from daskbody.analysis.snapshots import AXES, Output, coordinate, first_snapshot, map_snapshots
from daskbody.analysis.weights import distances, effective_counts, mean, quantile
from daskbody.parsing import quantities

_SMOOTHING_PARTICLES = 400  # Under each particle's Gaussian: about 5% of noise.


def _histogram(cell: np.ndarray, weights: np.ndarray, pixels: int) -> np.ndarray:
    return np.bincount(cell, weights, minlength=pixels**2).reshape(pixels, pixels).astype(float)


def _smoothed(
    cell: np.ndarray, mass: np.ndarray, counts: np.ndarray, pixels: int, periodic: bool
) -> np.ndarray:
    """Spread each pixel's mass by the narrowest Gaussian that covers enough particles. Mass is conserved."""
    from scipy.ndimage import gaussian_filter

    counts, left = _histogram(cell, counts, pixels), _histogram(cell, mass, pixels)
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
    box = settings.box_size(ds)
    middle = np.zeros(3)
    if centre is None and box is not None:
        middle = np.full(3, box / 2)
    elif centre is None and not settings.is_cutout(ds):
        middle = mean(*first_snapshot(ds))
    if width is None and box is None:
        position, mass = first_snapshot(ds)
        width = 2 * float(quantile(distances(position, mean(position, mass)), 0.8, effective_counts(mass)))
    width = arguments.length("width", box if width is None else width)
    across, up = (index for index, name in enumerate(AXES) if name != along)

    def projected_map(position: np.ndarray, mass: np.ndarray, centre: Any = middle) -> dict[str, np.ndarray]:
        offset = position[[up, across]] - centre[[up, across], None]
        if box is not None:
            offset = (offset + box / 2) % box - box / 2
        index = np.floor((offset / width + 0.5) * pixels)
        seen = ((index >= 0) & (index < pixels)).all(axis=0)
        cell = (index[0, seen] * pixels + index[1, seen]).astype(int)
        if smooth:
            image = _smoothed(cell, mass[seen], effective_counts(mass)[seen], pixels, width == box)
        else:
            image = _histogram(cell, mass[seen], pixels)
        return {"surface_density": image * (pixels / width) ** 2}

    steps = ((np.arange(pixels) + 0.5) / pixels - 0.5) * width
    suffix = "" if centre is None else " from the centre"
    prefix = "comoving " if settings.is_comoving(ds) else ""
    coords = {
        AXES[i]: coordinate(AXES[i], middle[i] + steps, "kpc", prefix + AXES[i] + suffix)
        for i in (up, across)
    }
    outputs = {"surface_density": Output("Msun/kpc^2", prefix + "surface density", (AXES[up], AXES[across]))}
    result = map_snapshots(ds, projected_map, ("position", "mass"), outputs, coords, centre=centre)
    return selection.naming_species(result, ds).surface_density
