"""`groups()`: the friends-of-friends catalogue of each snapshot of a box, read one at a time."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from daskbody.analysis import selection, settings
from daskbody.analysis.cosmological.catalogue import Catalogue, Snapshot, find_groups
from daskbody.analysis.snapshots import Output, coordinate, each_snapshot, read_snapshot, require
from daskbody.config.species import BOUNDARY, DARK_MATTER
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.parsing import quantities
from daskbody.physics.cosmology import Background

COLUMNS = {
    "particles": Output("1", "particles in the group", ("group",)),
    "mass": Output("Msun", "mass of the group's particles", ("group",)),
    "centre": Output("kpc", "comoving position of the centre", ("group", "axis")),
    "velocity": Output("km/s", "mean peculiar velocity", ("group", "axis")),
    "m200": Output("Msun", "mass within r200", ("group",)),
    "r200": Output("kpc", "physical radius of 200 times the critical density", ("group",)),
    "boundary_particles": Output("1", "boundary particles within r200", ("group",)),
}
_MISSING_MASS = 0.05  # A box that lacks more of its cosmology's mass than this is a selection.

# A loop over halo(0), halo(1), … of one snapshot finds its groups once. The key is a hash of the particles.
_latest: dict[str, Catalogue] = {}


@dataclass(frozen=True)
class Found:
    """One snapshot's groups, with lengths as in `COLUMNS`."""

    columns: dict[str, np.ndarray]
    group_of: np.ndarray  # for each particle of the dataset; -1 outside all groups
    position: np.ndarray  # (3, n), of the particles that the snapshot has
    row: np.ndarray  # of each of those in the dataset
    box: float
    scale_factor: float
    hubble_rate: float  # km/s/kpc


@dataclass(frozen=True)
class GroupFinder:
    ds: xr.Dataset
    linking_length: float
    min_particles: int
    species: list[str]  # that are linked
    linked: np.ndarray
    boundary: np.ndarray

    @classmethod
    def of(cls, ds: xr.Dataset, linking_length: Any, min_particles: Any, species: Any) -> "GroupFinder":
        """From a user's arguments. By default the dark matter is linked, or else all but the boundary."""
        require(ds, "position", "velocity", "mass")
        if not settings.is_periodic(ds):
            settings.require_box(ds, "A group catalogue")
        length = quantities.scalar("linking_length", linking_length, None)
        if not 0.01 <= length <= 1:
            raise InputError(
                f"linking_length = {linking_length!r} must be between 0.01 and 1: it is in units of the "
                "particles' mean spacing, and is usually 0.2."
            )
        least = quantities.count("min_particles", min_particles, 2)
        if "species" not in ds.variables:
            everything = np.ones(ds.sizes["particle"], bool)
            return cls(ds, length, least, ["all"], everything, ~everything)
        codes, names = selection.labels(ds, "species")
        if species is None:
            species = DARK_MATTER if DARK_MATTER in names else [name for name in names if name != BOUNDARY]
        linked = selection.members(ds, "species", species)
        boundary = codes == names.index(BOUNDARY) if BOUNDARY in names else np.zeros_like(linked)
        return cls(ds, length, least, [names[code] for code in np.unique(codes[linked])], linked, boundary)

    def find(self, index: dict[Hashable, int]) -> Found | None:
        """The groups of one snapshot; None where a sweep has none."""
        one = self.ds.isel(index)
        given = read_snapshot(one, "position", "velocity", "mass")
        if not given:
            return None
        config, row = settings.recorded(one), given.pop("row")
        assert config and config.box
        box, scale_factor, hubble_rate = config.box.size, 1.0, 0.0
        density = given["mass"].sum() / box**3
        if background := Background.of(config):
            require(one, "scale_factor")
            scale_factor = float(one["scale_factor"].max())  # where() may have spread it over the particles
            _check_mass(density / background.mean_density)
            density = float(background.critical_density(scale_factor)) * scale_factor**3
            hubble_rate = float(background.hubble_rate(scale_factor))
        snapshot = Snapshot(
            **given, linked=self.linked[row], boundary=self.boundary[row], box=box, reference_density=density
        )
        key = tokenize(*vars(snapshot).values(), self.linking_length, self.min_particles)
        if (catalogue := _latest.get(key)) is None:
            _latest.clear()
            catalogue = _latest[key] = find_groups(snapshot, self.linking_length, self.min_particles)
        group_of = np.full(self.linked.size, -1)
        group_of[row] = catalogue.group_of
        columns = catalogue.columns | {"r200": catalogue.columns["r200"] * scale_factor}
        return Found(columns, group_of, snapshot.position, row, box, scale_factor, hubble_rate)


def _check_mass(share: float) -> None:
    if abs(share - 1) > _MISSING_MASS:
        warnings.warn(
            f"These particles have {share:.0%} of the mass that the cosmology gives the box, so the linking "
            "length and m200 are off. Find groups on all particles, and choose with species=.",
            AccuracyWarning,
            stacklevel=1,
        )


def outer_dims(ds: xr.Dataset) -> dict[Hashable, int]:
    """The sizes of time and of a sweep's dimensions."""
    return {dim: size for dim, size in ds.position.sizes.items() if dim not in ("particle", "axis")}


def groups(finder: GroupFinder) -> xr.Dataset:
    """Snapshots with fewer groups than the others are filled up with NaN, and with 0 particles."""
    ds, outer = finder.ds, outer_dims(finder.ds)
    tables = {}
    for index in each_snapshot(ds):
        if found := finder.find(index):
            tables[tuple(index.values())] = found.columns
        del found  # before the next snapshot is read
    sizes = {"group": max((table["mass"].size for table in tables.values()), default=0), "axis": 3}
    kept = {name: each for name, each in ds.coords.items() if set(each.dims) <= {*outer, "axis"}}
    result = xr.Dataset(coords=kept | {"group": coordinate("group", np.arange(sizes["group"]), "1", "group")})
    for name, column in COLUMNS.items():
        shape = (*outer.values(), *(sizes[dim] for dim in column.dims))
        values = np.full(shape, 0 if name.endswith("particles") else np.nan)
        for place, table in tables.items():
            values[place][: len(table[name])] = table[name]
        result[name] = (*outer, *column.dims), values, column.attrs
    if not settings.is_comoving(ds):
        result["centre"].attrs["long_name"] = "position of the centre"
        result["r200"].attrs["long_name"] = "radius of 200 times the box's mean density"
    _warn_of_contamination(result["boundary_particles"])
    result = result if finder.boundary.any() else result.drop_vars("boundary_particles")
    return result.assign_attrs(species=", ".join(finder.species), linking_length=finder.linking_length)


def _warn_of_contamination(boundary_particles: xr.DataArray) -> None:
    contaminated = np.unique(np.nonzero(boundary_particles.values)[-1])
    if contaminated.size:
        listed = ", ".join(map(str, contaminated[:5])) + (", …" if contaminated.size > 5 else "")
        warnings.warn(
            f"Boundary particles lie within r200 of {contaminated.size:,} of the "
            f"{boundary_particles.sizes['group']:,} groups ({listed}). Those are contaminated: use the "
            "groups whose boundary_particles is 0.",
            AccuracyWarning,
            stacklevel=4,
        )
