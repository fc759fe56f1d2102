"""`ds.nbody`: the public face of the analysis."""

from typing import Any

import xarray as xr

from daskbody.analysis import (
    arguments,
    centres,
    conservation,
    cores,
    maps,
    mergers,
    peaks,
    profiles,
    selection,
)
from daskbody.analysis.layout import as_stored
from daskbody.core.errors import InputError
from daskbody.parsing import quantities


@xr.register_dataset_accessor("nbody")
class NBody:
    """Analysis of a run. Results are lazy, one task a snapshot, and keep all dimensions but `particle`.

    Lengths are numbers in kpc, text such as "500 pc", or quantities. A `centre` is three lengths, a result
    of `centre()` or one particle's position;
    without it, each snapshot is centred by shrinking spheres. The standard error of a variable
    `x` is the variable `x_error`.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._given = ds

    @property
    def _ds(self) -> xr.Dataset:
        return as_stored(self._given)  # each time, since xarray keeps the accessor of a dataset that changes

    def select(self, species: Any = None, component: Any = None) -> xr.Dataset:
        """The particles of one or several species and components, without the whole run's totals."""
        return selection.select(self._ds, species, component)

    def centre(self, method: str = "shrinking_spheres", *, species: Any = None) -> xr.Dataset:
        """`position` and `velocity` of the centre, by "shrinking_spheres" or the "most_bound" particles.

        With `species`, the centre is that of those particles, bound by the gravity of all.
        """
        return centres.centre(self._ds, method, species)

    def density_profile(self, bins: Any = 24, *, centre: Any = None) -> xr.DataArray:
        """The density in shells. `bins` is their edges, or their number, spread over the first snapshot."""
        return profiles.density_profile(self._ds, bins, arguments.place(centre))

    def profiles(self, bins: Any = 24, *, centre: Any = None) -> xr.Dataset:
        """`density`, `enclosed_mass`, `circular_speed`, `dispersion`, `radial_dispersion` and `anisotropy`,
        each with its error, and the shells' `particles`."""
        return profiles.profiles(self._ds, bins, arguments.place(centre))

    def enclosed_mass(self, radius: Any, *, centre: Any = None) -> xr.DataArray:
        """The mass of the particles within one radius, or within each of several."""
        return profiles.enclosed_mass(self._ds, radius, arguments.place(centre))

    def central_density(self, particles: int = 200, *, centre: Any = None) -> xr.Dataset:
        """The mean `density` of the innermost `particles`, its error, and the `radius` that holds them."""
        return profiles.central_density(self._ds, particles, arguments.place(centre))

    def core_fit(
        self,
        profile: str = "hernquist",
        *,
        max_radius: float | None = None,
        centre: Any = None,
        seed: int = 0,
    ) -> xr.Dataset:
        """The likeliest cored "hernquist" or "nfw" profile: `core_radius`, `scale_radius`, and `mass` or
        `scale_density`. Each has its 16% and 84% levels as `…_low` and `…_high`.

        The fit ends at `max_radius`, or else at the radius that holds three quarters of the particles.
        """
        return cores.core_fit(self._ds, profile, max_radius, arguments.place(centre), seed)

    def bound_mass(self, *, species: Any = None) -> xr.DataArray:
        """The mass that the particles hold together by their own gravity, or the part of it in `species`."""
        return centres.bound_mass(self._ds, species)

    def energy_drift(self) -> xr.DataArray:
        """(E − E₀) / |E₀|, where E includes the energy that scattering has dissipated."""
        return conservation.energy_drift(self._ds)

    def momentum_drift(self) -> xr.DataArray:
        """|P − P₀| over the total mass times the run's largest r.m.s. speed."""
        return conservation.momentum_drift(self._ds)

    def projected_map(
        self,
        width: float | None = None,
        pixels: int = 200,
        *,
        along: str = "z",
        centre: Any = None,
        smooth: bool = False,
    ) -> xr.DataArray:
        """The surface density in a square, seen `along` an axis, and smoothed adaptively if `smooth`.

        Without a `centre` the square stands still, on the box or on the first snapshot's centre of mass.
        """
        return maps.projected_map(self._ds, width, pixels, along, arguments.place(centre), smooth)

    def peaks(
        self,
        method: str = "kde",
        *,
        width: float = 100.0,
        axis: str | None = None,
        halo: Any = None,
        resamples: int = 200,
        seed: int = 0,
    ) -> xr.Dataset:
        """Each species' two peaks in a head-on merger: `position` and `half_separation`, with errors.

        "kde" is the paper's Gaussian density estimate of `width`; "most_bound" also holds at small
        separations. `axis` and `halo` (0 or 1 for each particle) replace what the configuration implies.
        """
        return peaks.peaks(self._ds, method, width, axis, halo, resamples, seed)

    def offsets(self, min_separation: float | None = None) -> xr.Dataset:
        """Each other species' `offset` from the dark matter, positive when it is nearer the barycentre.

        Works on a run or on its `peaks()`. NaN where peaks are closer than `min_separation`, which is the
        scale radius for density peaks and 0 for the most bound particles unless given.
        """
        return mergers.offsets(_as_peaks(self._ds, "kde"), min_separation)

    def deviation(self, other: xr.Dataset, min_separation: float | None = None) -> xr.Dataset:
        """δ, the other run's half-separation less ours. The paper's is `frequent.nbody.deviation(rare)`.

        Works on runs or on their `peaks()`, and is masked as `offsets()` is.
        """
        method = self._ds.attrs.get("method") or _another_run(other).attrs.get("method", "kde")
        return mergers.deviation(
            _as_peaks(self._ds, method), _as_peaks(_another_run(other), method), min_separation
        )

    def pericentres(self, count: int = 2) -> xr.DataArray:
        """The first `count` times at which each species' peaks pass each other, and NaN for those to come.

        Works on a run, by its most bound particles, or on its `peaks()`.
        """
        return mergers.pericentres(_as_peaks(self._ds, "most_bound"), quantities.count("count", count, 1))

    def axis_density(
        self, width: float = 50.0, *, points: Any = None, axis: str | None = None
    ) -> xr.DataArray:
        """Each species' 1-D Gaussian density estimate along the merger axis, which integrates to 1."""
        return mergers.axis_density(self._ds, width, points, axis)

    def axis_density_difference(
        self, other: xr.Dataset, width: float = 50.0, *, points: Any = None, axis: str | None = None
    ) -> xr.DataArray:
        """Our `axis_density()` over the other run's, less 1: positive where this run is denser."""
        return mergers.axis_density_difference(self._ds, _another_run(other), width, points, axis)


def _as_peaks(ds: xr.Dataset, method: str) -> xr.Dataset:
    return ds if "half_separation" in ds else NBody(ds).peaks(method)


def _another_run(other: Any) -> xr.Dataset:
    if not isinstance(other, xr.Dataset):
        raise InputError(
            f"The other run must be a dataset from daskbody.open(STORE), not {type(other).__name__}."
        )
    return as_stored(other)
