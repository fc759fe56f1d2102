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
    """Analysis of a run, of one of its snapshots or of a sweep.

    Results are lazy xarray objects with `units`, and keep all dimensions but `particle`. The standard error
    of a variable `x` is `x_error`. Many methods share these arguments:

    - Lengths are numbers in kpc, text such as "500 pc", or quantities.
    - `species` is one name or several; by default, all particles. A result's attribute `species` says which
      it was measured on.
    - `centre` is three lengths, a result of `centre()` or one particle's position. Without it, each snapshot
      is centred by shrinking spheres.
    - `along` is the line of sight: "x", "y" or "z".
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._given = ds

    @property
    def _ds(self) -> xr.Dataset:
        return as_stored(self._given)  # each time, since xarray keeps the accessor of a dataset that changes

    def select(self, species: Any = None, component: Any = None) -> xr.Dataset:
        """The particles of some species and components, without the whole run's energies and momentum.

        Args:
            species: One name or a list of names.
            component: The number of an `[[initial]]` entry, counted from 0, or a list of them.
        """
        return selection.select(self._ds, species, component)

    def centre(self, method: str = "shrinking_spheres", *, species: Any = None) -> xr.Dataset:
        """The centre of a halo.

        Args:
            method: "shrinking_spheres", or "most_bound" for the mean of the 5% with the lowest energy.
            species: The particles that are averaged. For "most_bound", all particles still attract.

        Returns:
            `position` in kpc and `velocity` in km/s.
        """
        return binding.centre(self._ds, method, species)

    @_reads_h
    def density_profile(self, bins: Any = 24, *, centre: Any = None, species: Any = None) -> xr.DataArray:
        """The density in spherical shells.

        Args:
            bins: The shells' edges, or their number, which is then spread over the first snapshot.

        Returns:
            The density in Msun/kpc³, over `radius`.
        """
        return profiles.density_profile(CentredHalo.of(self._ds, species, centre), bins)

    @_reads_h
    def profiles(self, bins: Any = 24, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """Density, mass and kinematics in spherical shells.

        Args:
            bins: The shells' edges, or their number, which is then spread over the first snapshot.

        Returns:
            Over `radius`: `density`, `enclosed_mass`, `circular_speed`, the one-dimensional `dispersion`,
            `radial_dispersion` and `anisotropy`, each with its error, and the shells' `particles`.
        """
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
        """The mean density of a halo's innermost particles.

        Args:
            particles: How many. Those that are lighter than is typical count in proportion to their mass.

        Returns:
            `density` in Msun/kpc³, with its error, and the `radius` that holds them.
        """
        return masses.central_density(CentredHalo.of(self._ds, species, centre), particles)

    @_reads_h
    def inner_slope(self, radius: Any, *, centre: Any = None, species: Any = None) -> xr.DataArray:
        """The local slope d ln ρ / d ln r: −1 in an NFW cusp, and 0 in a core.

        Args:
            radius: One radius or several. The slope is measured from radius / 1.5 to 1.5 radius.

        Returns:
            The slope, with the coordinate `inner_slope_error`. It is NaN where particles are too few.
        """
        return masses.inner_slope(CentredHalo.of(self._ds, species, centre), radius)

    @_reads_h
    def peak_speed(self, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """V_max and R_max, of the particles alone.

        Returns:
            `v_max`, the largest √(GM/r) in km/s, with its error, and its radius `r_max` in kpc.
        """
        return rotation.peak_speed(CentredHalo.of(self._ds, species, centre))

    @_reads_h
    def rotation_curve(self, radius: Any = None, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """The circular speed of the particles and the external potentials together, in the x-y plane.

        Args:
            radius: One radius or several. By default they are spread over the first snapshot.

        Returns:
            `circular_speed` in km/s, and its parts, which add in quadrature: `species_speed` of each
            `species`, and `external_speed`.
        """
        return rotation.rotation_curve(CentredHalo.of(self._ds, species, centre), radius)

    @_reads_h
    def shape(self, radius: Any, *, centre: Any = None, species: Any = None) -> xr.Dataset:
        """The axis ratios of an ellipsoid, iterated until it has the shape of the particles inside it.

        Args:
            radius: Its major semi-axis; one or several.

        Returns:
            `b_over_a` and `c_over_a` with their errors, the directions `major_axis` and `minor_axis`, and the
            number of `particles` inside.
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
        """Fit a cored profile to the particles' counts in shells, by Poisson likelihood.

        Args:
            profile: "hernquist" or "nfw". Take the one that the halo began with.
            max_radius: Where the fit ends. By default, the radius that holds three quarters of the particles.
            seed: Of the sampler that finds the credible levels.
            species: By default the dark matter, if there is any.

        Returns:
            `core_radius`, `scale_radius`, and `mass` or, for "nfw", `scale_density`. Each has its 16% and 84%
            levels as `…_low` and `…_high`.
        """
        ds = self._ds
        if species is None and DARK_MATTER in (names := selection.species_in(ds)) and len(names) > 1:
            species = DARK_MATTER
        return cores.core_fit(CentredHalo.of(ds, species, centre), profile, max_radius, seed)

    def bound_mass(self, *, species: Any = None) -> xr.DataArray:
        """The mass that the particles hold together by their own gravity, or the part of it in `species`."""
        return binding.bound_mass(self._ds, species)

    def energy_drift(self) -> xr.DataArray:
        """The relative energy error since the start, `(E − E₀) / |E₀|`.

        E includes what scattering has dissipated, and leaves out what hosts, growing potentials, reactions
        and the expansion gave. Without external potentials, it is that in the centre-of-mass frame.
        """
        return conservation.energy_drift(self._ds)

    def momentum_drift(self) -> xr.DataArray:
        """The change of momentum since the start, over the total mass times the largest r.m.s. speed."""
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
        """The surface density in a square.

        Args:
            width: Its side. By default it follows from the first snapshot.
            pixels: Their number along a side.
            centre: Without it the square stands still, on the box or on the first snapshot's centre of mass.
            smooth: Spread the mass adaptively, over about 400 particles.

        Returns:
            The map in Msun/kpc², over the two other axes.
        """
        ds = selection.select(self._ds, species, None)
        return maps.projected_map(ds, width, pixels, along, arguments.position(centre), smooth)

    @_reads_h
    def power_spectrum(self, bins: Any = 24, *, mesh: int | None = None, species: Any = None) -> xr.DataArray:
        """The matter power spectrum of a periodic box.

        Args:
            bins: Their edges in k, or their largest number.
            mesh: The cells along a side. By default, two per particle spacing and at most 512.

        Returns:
            P in kpc³ over `k` in 1/kpc, both comoving and without h. The coordinate `shot_noise` is not
            subtracted, and `modes` is the number in each bin.
        """
        return power.power_spectrum(selection.select(self._ds, species, None), bins, mesh)

    def groups(
        self, *, linking_length: float = 0.2, min_particles: int = 32, species: Any = None
    ) -> xr.Dataset:
        """The friends-of-friends groups of a periodic box. It is not lazy, so select a time first.

        Args:
            linking_length: In units of the linked particles' mean spacing.
            min_particles: The smallest group that is kept.
            species: What is linked. By default, the dark matter.

        Returns:
            Along `group`, largest first: `particles`, `mass`, a comoving `centre`, a peculiar `velocity`,
            `m200` and a physical `r200` at 200 times the critical density, and in a zoom
            `boundary_particles`.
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
        """Cut one halo out of a box, for the other methods. The other arguments are those of `groups`.

        Args:
            group: Its place in `groups()` at the last snapshot. Earlier ones hold its main progenitor.
            radius: How far the particles reach. By default, to twice r200 and over the whole group.

        Returns:
            A dataset of all particles around it, in physical units about its centre, with `m200` and `r200`.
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
        """Each species' two peaks in a head-on merger.

        Args:
            method: "kde" is the density estimate of Fischer et al. 2021. "most_bound" follows each halo's
                most bound particles, and also holds at small separations.
            width: Of the density estimate's Gaussian.
            axis: The merger's: "x", "y" or "z". By default it joins the haloes' starting places.
            halo: A 0 or 1 for each particle, where the configuration does not tell the haloes apart.
            resamples: Of the bootstrap that gives the errors of "kde".
            seed: Of that bootstrap.

        Returns:
            `position` over `species` and `halo`, from the barycentre along the axis, and `half_separation`,
            both with errors.
        """
        return _of_species(peaks.peaks(self._ds, method, width, axis, halo, resamples, seed), species)

    def offsets(self, min_separation: Any = None, *, species: Any = None) -> xr.Dataset:
        """How far the other species' peaks lie from the dark matter's, in a run or its `peaks()`.

        Args:
            min_separation: Closer peaks give NaN. By default it is the scale radius for density peaks, and 0
                for the most bound particles.

        Returns:
            `offset` in kpc with its error, positive when the species is nearer the barycentre.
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
        """Each species' Gaussian density estimate along the axis of a merger.

        Args:
            width: Of the Gaussian.
            points: The distances from the barycentre at which it is evaluated.
            axis: As for `peaks`.

        Returns:
            The density over `distance`, which integrates to 1.
        """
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
