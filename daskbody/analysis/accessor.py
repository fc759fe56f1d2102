"""`ds.nbody`: the public face of the analysis."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import xarray as xr

from daskbody.analysis import (
    arguments,
    binding,
    conservation,
    cores,
    maps,
    masses,
    mergers,
    peaks,
    profiles,
    rotation,
    selection,
    settings,
    shapes,
)
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.cosmological import cutouts, groups, power
from daskbody.analysis.layout import as_stored
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError
from daskbody.parsing import quantities, units

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _reads_h(method: _Method) -> _Method:
    """Let the method's arguments be given as "100 kpc/h" if the run is cosmological."""

    @functools.wraps(method)
    def with_h(self: "NBody", *args: Any, **kwargs: Any) -> Any:
        with units.using_h(settings.hubble_param(self._given)):
            return method(self, *args, **kwargs)

    return cast(_Method, with_h)


@xr.register_dataset_accessor("nbody")
class NBody:
    """Analysis of a run. Results are lazy, one task per snapshot, and keep all dimensions but `particle`.

    Lengths are numbers in kpc, text such as "500 pc", or quantities. `species` is one name or several, and
    a result's attribute `species` says which it was measured on. A `centre` is three lengths, a result of
    `centre()` or one particle's position; without it, each snapshot is centred by shrinking spheres. The
    standard error of a variable `x` is `x_error`.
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
        return binding.centre(self._ds, method, species)

    @_reads_h
    def density_profile(self, bins: Any = 24, *, centre: Any = None, species: Any = None) -> xr.DataArray:
        """The density in shells. `bins` is their edges, or their number, spread over the first snapshot."""
        return profiles.density_profile(CentredHalo.of(self._ds, species, centre), bins)

    @_reads_h
    def profiles(self, bins: Any = 24, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """`density`, `enclosed_mass`, `circular_speed`, `dispersion`, `radial_dispersion` and `anisotropy`,
        each with its error, and the shells' `particles`."""
        return profiles.profiles(CentredHalo.of(self._ds, species, centre), bins)

    @_reads_h
    def enclosed_mass(self, radius: Any, *, centre: Any = None, species: Any = None) -> xr.DataArray:
        """The mass of the particles within one radius, or within each of several."""
        return masses.enclosed_mass(CentredHalo.of(self._ds, species, centre), radius)

    @_reads_h
    def projected_mass(
        self, radius: Any, along: str = "z", *, centre: Any = None, species: Any = None
    ) -> xr.DataArray:
        """The mass in a cylinder of one radius or several, whose axis runs `along` the line of sight."""
        return masses.projected_mass(CentredHalo.of(self._ds, species, centre), radius, along)

    @_reads_h
    def half_mass_radius(
        self, *, along: str | None = None, centre: Any = None, species: Any = None
    ) -> xr.DataArray:
        """The radius of the sphere that holds half of the mass, or of the cylinder `along` an axis."""
        return masses.half_mass_radius(CentredHalo.of(self._ds, species, centre), along)

    @_reads_h
    def central_density(self, particles: int = 200, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """The mean `density` of the innermost `particles`, its error, and the `radius` that holds them.

        Particles that are lighter than is typical count in proportion to their mass.
        """
        return masses.central_density(CentredHalo.of(self._ds, species, centre), particles)

    @_reads_h
    def inner_slope(self, radius: Any, *, centre: Any = None, species: Any = None) -> xr.DataArray:
        """d ln ρ / d ln r at one radius or several: −1 in an NFW cusp, and 0 in a core.

        It is measured from radius / 1.5 to 1.5 radius. Its error is the coordinate `inner_slope_error`.
        """
        return masses.inner_slope(CentredHalo.of(self._ds, species, centre), radius)

    @_reads_h
    def peak_speed(self, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """`v_max`, the largest √(GM/r) of the particles, with its error, and the radius `r_max` of it."""
        return rotation.peak_speed(CentredHalo.of(self._ds, species, centre))

    @_reads_h
    def rotation_curve(self, radius: Any = None, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """The `circular_speed` of the particles and the external potentials together, in the x-y plane.

        Its parts, `species_speed` and `external_speed`, add up in quadrature.
        """
        return rotation.rotation_curve(CentredHalo.of(self._ds, species, centre), radius)

    @_reads_h
    def shape(self, radius: Any, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """`b_over_a`, `c_over_a`, `major_axis` and `minor_axis` of the ellipsoid with this major semi-axis.

        The ellipsoid is iterated until it has the shape of the `particles` inside it.
        """
        return shapes.shape(CentredHalo.of(self._ds, species, centre), radius)

    @_reads_h
    def core_fit(
        self,
        profile: str = "hernquist",
        *,
        max_radius: Any = None,
        centre: Any = None,
        seed: int = 0,
        species: Any = None,
    ) -> xr.Dataset:
        """The likeliest cored "hernquist" or "nfw" profile: `core_radius`, `scale_radius`, and `mass` or
        `scale_density`. Each has its 16% and 84% levels as `…_low` and `…_high`.

        The fit is to the dark matter, unless there is none or `species` is given. It ends at `max_radius`,
        or else at the radius that holds three quarters of the particles.
        """
        ds = self._ds
        if species is None and DARK_MATTER in (names := selection.species_in(ds)) and len(names) > 1:
            species = DARK_MATTER
        return cores.core_fit(CentredHalo.of(ds, species, centre), profile, max_radius, seed)

    def bound_mass(self, *, species: Any = None) -> xr.DataArray:
        """The mass that the particles hold together by their own gravity, or the part of it in `species`."""
        return binding.bound_mass(self._ds, species)

    def energy_drift(self) -> xr.DataArray:
        """(E − E₀) / |E₀|, where E includes the energy that scattering has dissipated.

        Without external potentials, energies are those in the centre-of-mass frame.
        """
        return conservation.energy_drift(self._ds)

    def momentum_drift(self) -> xr.DataArray:
        """|P − P₀| over the total mass times the run's largest r.m.s. speed."""
        return conservation.momentum_drift(self._ds)

    @_reads_h
    def projected_map(
        self,
        width: Any = None,
        pixels: int = 200,
        *,
        along: str = "z",
        centre: Any = None,
        smooth: bool = False,
        species: Any = None,
    ) -> xr.DataArray:
        """The surface density in a square, seen `along` an axis, and smoothed adaptively if `smooth`.

        Without a `centre` the square stands still, on the box or on the first snapshot's centre of mass.
        """
        ds = selection.select(self._ds, species, None)
        return maps.projected_map(ds, width, pixels, along, arguments.position(centre), smooth)

    @_reads_h
    def power_spectrum(self, bins: Any = 24, *, mesh: int | None = None, species: Any = None) -> xr.DataArray:
        """P(k) of a periodic box in kpc³, over `k` in 1/kpc. Both are comoving, and without h.

        `bins` is their edges, or their largest number. `mesh` is the cells along a side. The coordinate
        `shot_noise` is not subtracted, and `modes` is the number in each bin.
        """
        return power.power_spectrum(selection.select(self._ds, species, None), bins, mesh)

    def groups(
        self, *, linking_length: float = 0.2, min_particles: int = 32, species: Any = None
    ) -> xr.Dataset:
        """The friends-of-friends groups of a periodic box along `group`, largest first. It is not lazy.

        Each has `particles`, `mass`, a comoving `centre`, a peculiar `velocity`, `m200` and a physical `r200`
        at 200 times the critical density, and in a zoom `boundary_particles`. The dark matter is linked,
        unless `species` is given; `linking_length` is in units of its mean spacing.
        """
        return groups.groups(groups.GroupFinder.of(self._ds, linking_length, min_particles, species))

    @_reads_h
    def halo(
        self,
        group: int = 0,
        *,
        radius: Any = None,
        linking_length: float = 0.2,
        min_particles: int = 32,
        species: Any = None,
    ) -> xr.Dataset:
        """All particles around one of `groups()`, in physical units about its centre, for the other methods.

        They reach to `radius`, or else to twice r200 and over the whole group. In a run, `group` is that of
        the last snapshot, and earlier ones hold its main progenitor.
        """
        finder = groups.GroupFinder.of(self._ds, linking_length, min_particles, species)
        return cutouts.halo(finder, group, radius)

    def peaks(
        self,
        method: str = "kde",
        *,
        width: Any = 100.0,
        axis: str | None = None,
        halo: Any = None,
        resamples: int = 200,
        seed: int = 0,
        species: Any = None,
    ) -> xr.Dataset:
        """Each species' two peaks in a head-on merger: `position` and `half_separation`, with errors.

        "kde" is the paper's Gaussian density estimate of `width`; "most_bound" also holds at small
        separations. `axis` and `halo` (0 or 1 for each particle) replace what the configuration implies.
        """
        return _of_species(peaks.peaks(self._ds, method, width, axis, halo, resamples, seed), species)

    def offsets(self, min_separation: Any = None, *, species: Any = None) -> xr.Dataset:
        """Each other species' `offset` from the dark matter, positive when it is nearer the barycentre.

        Works on a run or on its `peaks()`. NaN where peaks are closer than `min_separation`, which is the
        scale radius for density peaks and 0 for the most bound particles unless given.
        """
        return _of_species(mergers.offsets(_as_peaks(self._ds, "kde"), min_separation), species)

    def deviation(self, other: xr.Dataset, min_separation: Any = None, *, species: Any = None) -> xr.Dataset:
        """δ, the other run's half-separation less ours. The paper's is `frequent.nbody.deviation(rare)`.

        Works on runs or on their `peaks()`, and is masked as `offsets()` is.
        """
        method = self._ds.attrs.get("method") or _another_run(other).attrs.get("method", "kde")
        ours, theirs = _as_peaks(self._ds, method), _as_peaks(_another_run(other), method)
        return _of_species(mergers.deviation(ours, theirs, min_separation), species)

    def pericentres(self, count: int = 2, *, species: Any = None) -> xr.DataArray:
        """The first `count` times at which each species' peaks pass each other, and NaN for those to come.

        Works on a run, by its most bound particles, or on its `peaks()`.
        """
        found = _of_species(_as_peaks(self._ds, "most_bound"), species)
        return mergers.pericentres(found, quantities.count("count", count, 1))

    def axis_density(
        self, width: Any = 50.0, *, points: Any = None, axis: str | None = None, species: Any = None
    ) -> xr.DataArray:
        """Each species' 1-D Gaussian density estimate along the merger axis, which integrates to 1."""
        return _of_species(mergers.axis_density(self._ds, width, points, axis), species)

    def axis_density_difference(
        self,
        other: xr.Dataset,
        width: Any = 50.0,
        *,
        points: Any = None,
        axis: str | None = None,
        species: Any = None,
    ) -> xr.DataArray:
        """Our `axis_density()` over the other run's, less 1: positive where this run is denser."""
        difference = mergers.axis_density_difference(self._ds, _another_run(other), width, points, axis)
        return _of_species(difference, species)


def _of_species(result: Any, species: Any) -> Any:
    """A merger's measures are made on all particles, for the barycentre, and have a dimension `species`."""
    if species is None:
        return result
    return result.sel(species=selection.known("species", species, result["species"].values.tolist()))


def _as_peaks(ds: xr.Dataset, method: str) -> xr.Dataset:
    return ds if "half_separation" in ds else NBody(ds).peaks(method)


def _another_run(other: Any) -> xr.Dataset:
    if not isinstance(other, xr.Dataset):
        raise InputError(
            f"The other run must be a dataset from daskbody.open(STORE), not {type(other).__name__}."
        )
    return as_stored(other)
