"""The summary of a merger: the collision in projection, the tracks of the peaks, and their offsets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from daskbody.analysis import collision
from daskbody.analysis.centres import find_centre
from daskbody.analysis.plots import panels
from daskbody.analysis.selection import species_in
from daskbody.analysis.snapshots import AXES, first_snapshot
from daskbody.analysis.weights import distances, effective_counts, lowest
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError

_FEWEST_PARTICLES = 100  # In each halo.


@dataclass(frozen=True)
class Merger:
    halo: np.ndarray  # 0 or 1 for each particle
    separation: np.ndarray  # of their centres at the start

    @classmethod
    def within(cls, ds: xr.Dataset) -> "Merger | None":
        """Two haloes that start apart, as separate components or within one file; else None."""
        position, mass = first_snapshot(ds)
        try:
            halo = collision.membership(ds, None)
        except InputError:
            offset = position - position.mean(axis=1, keepdims=True)
            halo = (np.linalg.eigh(offset @ offset.T).eigenvectors[:, -1] @ offset > 0).astype(int)
        if np.bincount(halo, minlength=2).min() < _FEWEST_PARTICLES:
            return None
        first, second = (find_centre(position[:, halo == h], mass[halo == h]) for h in (0, 1))

        def emptiness(place: np.ndarray) -> float:
            radius = distances(position, place)
            return radius[lowest(radius, _FEWEST_PARTICLES // 2, effective_counts(mass))].max()

        apart = emptiness((first + second) / 2) > 1.5 * max(emptiness(first), emptiness(second))
        return cls(halo, second - first) if apart else None

    def _maps(self, ds: xr.Dataset) -> tuple[xr.DataArray, LogNorm]:
        along = "z" if abs(self.separation[2]) < 0.5 * np.linalg.norm(self.separation) else AXES[0]
        width = 1.5 * float(np.linalg.norm(self.separation))
        images = ds.nbody.projected_map(width, 260, along=along, smooth=True).compute()
        return images, LogNorm(float(images.max()) / 100, float(images.max()))

    def distances(self, ds: xr.Dataset) -> dict[str, xr.DataArray]:
        """Between the two haloes' centres, of each species that both have."""
        parts = [ds.isel(particle=self.halo == h) for h in (0, 1)]
        found = {}
        for name in species_in(parts[0]):
            if name in species_in(parts[1]):
                first, second = (part.nbody.centre(species=name).position for part in parts)
                found[name] = ((second - first) ** 2).sum("axis") ** 0.5
        first, second = (part.nbody.centre().position for part in parts)
        return found or {"all": ((second - first) ** 2).sum("axis") ** 0.5}

    def _draw_tracks(self, axes: Axes, ds: xr.Dataset) -> xr.Dataset | None:
        """The peaks of a head-on merger, which are returned; else the distance between the two centres."""
        axes.set_xlabel("time [Gyr]")
        try:
            # The paper's kernel of 100 kpc is a fortieth of its haloes' first separation.
            peaks = ds.nbody.peaks(halo=self.halo, width=np.linalg.norm(self.separation) / 40).compute()
        except InputError:
            found = self.distances(ds)
            for values, style in zip(found.values(), panels.species_styles(list(found)), strict=True):
                axes.plot(ds.time, values, **style)
            axes.legend()
            axes.set(title="Distance between the centres", ylabel="distance [kpc]", ylim=(0, None))
            return None
        for name, style in _styles(peaks).items():
            for h in (0, 1):
                one = peaks.sel(species=name, halo=h)
                panels.draw_band(axes, one.time, one.position, one.position_error, **style)
                style = style | {"label": None}
        axes.set(title="Density peaks", ylabel="distance from the barycentre [kpc]")
        axes.legend()
        return peaks

    def draw(self, figure: Figure, ds: xr.Dataset) -> None:
        figure.set_size_inches(14, 7.6)
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.08])[:, 0]
        images, norm = self._maps(ds.isel(time=panels.spread(ds.sizes["time"], 4)))
        panels.draw_maps(top, list(images), norm, panels.time_labels(images.to_dataset()))

        grid = bottom.add_gridspec(1, 3, width_ratios=[3, 3, 2])
        tracks = bottom.add_subplot(grid[0])
        peaks = self._draw_tracks(tracks, ds.isel(time=panels.spread(ds.sizes["time"], 200)))
        panels.draw_energy_error(bottom.add_subplot(grid[2]), ds)
        if peaks is None or DARK_MATTER not in peaks.species or peaks.species.size < 2:
            tracks.set_subplotspec(grid[:2])
            return
        axes = bottom.add_subplot(grid[1], sharex=tracks)
        least = peaks.attrs.get("scale_radius", np.linalg.norm(self.separation) / 6)
        offsets = peaks.nbody.offsets(least)
        axes.axhline(0, color=panels.INK, linewidth=0.8)
        for name, style in _styles(peaks).items():
            if name != DARK_MATTER:
                one = offsets.sel(species=name)
                panels.draw_band(axes, one.time, one.offset, one.offset_error, **style)
        axes.set(title=f"Offsets, while the peaks are over {least:.3g} kpc apart", xlabel="time [Gyr]")
        axes.set_ylabel("offset toward the barycentre [kpc]")

    def animate(self, figure: Figure, ds: xr.Dataset) -> Iterator[None]:
        figure.set_size_inches(10, 5)
        picture, tracks = figure.subplots(1, 2)
        images, norm = self._maps(ds)
        self._draw_tracks(tracks, ds)
        now = tracks.axvline(0, color=panels.ACCENT, linewidth=1)
        for image in images:
            picture.clear()
            panels.draw_map(picture, image, norm)
            now.set_xdata([float(image.time)] * 2)
            yield


def _styles(peaks: xr.Dataset) -> dict[str, dict[str, Any]]:
    names = peaks.species.values.tolist()
    return dict(zip(names, panels.species_styles(names), strict=True))
