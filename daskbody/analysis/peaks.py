"""Where each species of two merging haloes peaks along their axis (Fischer et al. 2021, section 5.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, collision
from daskbody.analysis.binding import HaloPotential
from daskbody.analysis.centred import require_physical
from daskbody.analysis.selection import labels
from daskbody.analysis.settings import scale_radius
from daskbody.analysis.snapshots import Output, coordinate, map_snapshots, with_errors
from daskbody.analysis.weights import mean, weights
from daskbody.core.errors import InputError
from daskbody.parsing import quantities

_CELLS_PER_WIDTH = 10
_MOST_CELLS = 20_000
_OUTPUTS = with_errors(
    {
        "position": Output("kpc", "peak position from the barycentre", ("species", "halo")),
        "half_separation": Output("kpc", "half-separation of the peaks", ("species",)),
    }
)


def _maximum(density: np.ndarray, start: int, side: slice) -> float:
    """The cell of the highest density on one halo's side, refined by a parabola.

    If the density rises right up to the other halo's side, climb from the halo's own peak instead. That
    finds a small halo's bump on the slope of a large one, and else the single peak that both now share.
    """
    cell = side.start + int(density[side].argmax())
    if cell in (side.start, side.stop - 1):
        cell = start
    cell = min(max(cell, 1), density.size - 2)
    step = 1 if density[cell + 1] > density[cell - 1] else -1
    while 0 < cell + step < density.size - 1 and density[cell + step] > density[cell]:
        cell += step
    before, here, after = density[cell - 1 : cell + 2]
    curvature = before - 2 * here + after
    return cell + (min(max((before - after) / (2 * curvature), -1), 1) if curvature < 0 else 0)


@dataclass(frozen=True)
class _Kde:
    """A 2-D Gaussian kernel density estimate of both haloes together, evaluated along the axis."""

    width: float
    resamples: int
    seed: int

    def peaks(self, x: np.ndarray, y: np.ndarray, mass: np.ndarray, halo: np.ndarray) -> np.ndarray:
        """Both peaks, shape (1 + resamples, 2): first of the particles, then of each resample."""
        from scipy.ndimage import gaussian_filter1d

        found = np.full((1 + self.resamples, 2), np.nan)
        near = np.abs(y) < 5 * self.width
        present = np.unique(halo[near])
        if not present.size:
            return found
        x, halo, weight = x[near], halo[near], mass[near] * np.exp(-0.5 * (y[near] / self.width) ** 2)
        # The grid spans each halo's bulk; a stray particle far away must not stretch it.
        bulk = [np.quantile(x[halo == h], [0.02, 0.98], method="nearest") for h in present]
        low, high = np.min(bulk) - 5 * self.width, np.max(bulk) + 5 * self.width
        spacing = max(self.width / _CELLS_PER_WIDTH, (high - low) / _MOST_CELLS)
        cells = int((high - low) / spacing) + 1
        cell = np.clip(np.rint((x - low) / spacing), -1, cells).astype(int) + 1

        def binned(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell, values, minlength=cells + 2)[1:-1]

        def smooth(values: np.ndarray) -> np.ndarray:
            return gaussian_filter1d(values, self.width / spacing, mode="constant", truncate=5)

        # The multiplier bootstrap: weighting each particle by 1 + N(0, 1) gives a cell the variance Σw².
        # It has the mean and variance of drawing with replacement, at a cost that does not grow with N.
        noise = np.random.default_rng(self.seed).standard_normal((1 + self.resamples, cells))
        noise[0] = 0
        densities = smooth(binned(weight) + noise * np.sqrt(binned(weight**2)))
        own = {h: int(smooth(binned(weight * (halo == h))).argmax()) for h in present}
        middle = sum(own.values()) // 2
        for h, start in own.items():
            on_the_left = (start, h) == min((peak, k) for k, peak in own.items())
            side = slice(0, middle + 1) if on_the_left else slice(middle, cells)
            side = side if len(own) == 2 else slice(0, cells)
            found[:, h] = [low + spacing * _maximum(density, start, side) for density in densities]
        return found


def _spread(resampled: np.ndarray) -> np.ndarray:
    low, high = np.percentile(resampled, [15.87, 84.13], axis=0)
    return (high - low) / 2


def _by_density(kde: _Kde, axis: np.ndarray, species_count: int) -> Callable[..., dict[str, np.ndarray]]:
    def peaks(position: np.ndarray, mass: np.ndarray, kind: np.ndarray, halo: np.ndarray) -> dict[str, Any]:
        x, y = np.array([axis, collision.sideways(axis)]) @ (position - mean(position, mass)[:, None])
        found = np.empty((1 + kde.resamples, species_count, 2))
        for index in range(species_count):
            ours = kind == index
            found[:, index] = kde.peaks(x[ours], y[ours], weights(mass[ours]), halo[ours].astype(int))
            for h in (0, 1):
                own = x[ours & (halo == h)]
                if own.size == 1:  # A lone particle, such as a BCG, is its own peak.
                    found[:, index, h] = own[0]
        half = np.abs(found[..., 1] - found[..., 0]) / 2
        return {
            "position": found[0],
            "position_error": _spread(found[1:]),
            "half_separation": half[0],
            "half_separation_error": _spread(half[1:]),
        }

    return peaks


def _by_binding(axis: np.ndarray, species_count: int) -> Callable[..., dict[str, np.ndarray]]:
    def peaks(
        position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, kind: np.ndarray, halo: np.ndarray
    ) -> dict[str, np.ndarray]:
        barycentre = mean(position, mass)
        found, error = np.full((2, species_count, 2), np.nan)
        for h in np.unique(halo).astype(int):
            potential = HaloPotential.of(position[:, halo == h], mass[halo == h])
            for index in np.unique(kind[halo == h]).astype(int):
                ours = (kind == index) & (halo == h)
                place, _, error[index, h] = potential.most_bound(
                    position[:, ours], velocity[:, ours], mass[ours], axis
                )
                found[index, h] = axis @ (place - barycentre)
        return {
            "position": found,
            "position_error": error,
            "half_separation": np.abs(found[:, 1] - found[:, 0]) / 2,
            "half_separation_error": np.hypot(*error.T) / 2,
        }

    return peaks


def peaks(
    ds: xr.Dataset, method: str, width: float, axis: str | None, halo: Any, resamples: int, seed: int
) -> xr.Dataset:
    arguments.one_of("method", method, ("kde", "most_bound"))
    kde = _Kde(
        arguments.length("width", width),
        quantities.count("resamples", resamples, 10),
        quantities.count("seed", seed, 0),
    )
    if "species" in ds.dims:
        raise InputError("This dataset holds peaks already. Call peaks() on daskbody.open(STORE).")
    require_physical(ds)
    belongs = collision.membership(ds, halo)
    direction = collision.direction(ds, axis, belongs)
    kind, species = labels(ds, "species")
    coords = {
        "species": coordinate("species", np.array(species, dtype=str), "1", "species"),
        "halo": coordinate("halo", [0, 1], "1", "halo"),
    }
    if method == "kde":
        measure, reads = _by_density(kde, direction, len(species)), ["position", "mass"]
    else:
        measure, reads = _by_binding(direction, len(species)), ["position", "velocity", "mass"]
    extras = {"kind": xr.DataArray(kind, dims="particle"), "halo": xr.DataArray(belongs, dims="particle")}
    result = map_snapshots(ds, measure, reads, _OUTPUTS, coords, **extras)
    result.attrs = {"method": method} | ({"scale_radius": radius} if (radius := scale_radius(ds)) else {})
    return result
