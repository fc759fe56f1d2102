"""`halo()`: a group's surroundings in physical units, followed back along its main progenitors."""

import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, settings
from daskbody.analysis.centres import nearest_image
from daskbody.analysis.cosmological.groups import COLUMNS, Found, GroupFinder, outer_dims
from daskbody.analysis.layout import RUN_TOTALS
from daskbody.analysis.snapshots import Output, each_snapshot
from daskbody.analysis.weights import norms
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.parsing import quantities

_REACH = 2  # of the surroundings, in units of r200
# What is known of the halo in each snapshot. `_TRACK` is part of the result.
_TRACK = {
    "group": Output("1", "number in this snapshot's catalogue"),
    "m200": COLUMNS["m200"],
    "r200": COLUMNS["r200"],
    "boundary_particles": COLUMNS["boundary_particles"],
}
_FRAME = ("centre", "velocity", "reach", "box", "scale_factor", "hubble_rate")


def _main_branch(
    finder: GroupFinder, run: dict[Hashable, int], group: int
) -> Iterator[tuple[dict, Found, int]]:
    """Each snapshot's index, groups and halo, from the run's last snapshot back to the halo's first.

    The main progenitor is the group that holds most of its descendant's particles.
    """
    ds, members = finder.ds, None
    times = [{"time": int(i)} for i in np.argsort(ds["time"].values)[::-1]] if "time" in ds.dims else [{}]
    for index in (run | time for time in times):
        if (found := finder.find(index)) is None:
            continue
        if members is None and group >= (count := found.columns["mass"].size):
            raise InputError(
                f"There is no group {group}: the {'last ' * (len(times) > 1)}snapshot has {count:,} groups "
                f"of at least {finder.min_particles} particles, numbered from 0."
            )
        if members is not None:
            shared = np.bincount(found.group_of[members] + 1)[1:]
            if not shared.size:
                return
            group = int(shared.argmax())
        members = np.flatnonzero(found.group_of == group)
        yield index, found, group


def _follow(finder: GroupFinder, group: int, radius: float | None) -> tuple[xr.Dataset, np.ndarray]:
    """The halo's `_TRACK` and `_FRAME` in each snapshot, and which particles are ever in its surroundings."""
    ds, outer = finder.ds, outer_dims(finder.ds)
    track = xr.Dataset()
    for name in (*_TRACK, *_FRAME):
        sizes = outer | ({"axis": 3} if name in ("centre", "velocity") else {})
        track[name] = tuple(sizes), np.full(tuple(sizes.values()), np.nan)
    near = np.zeros(ds.sizes["particle"], bool)
    for run in each_snapshot(ds.isel(time=0) if "time" in ds.dims else ds):
        for index, found, number in _main_branch(finder, run, group):
            values: dict[str, Any] = {name: column[number] for name, column in found.columns.items()}
            offset = nearest_image(found.position - values["centre"][:, None], found.box)
            distance = found.scale_factor * norms(offset)
            extent = distance[found.group_of[found.row] == number].max()
            largest = found.scale_factor * found.box / 2
            if radius and radius > largest:
                raise InputError(
                    f"radius = {radius:g} kpc is more than half the box, {largest:.4g} physical kpc."
                )
            reach = radius or min(max(_REACH * values["r200"], 1.001 * extent), largest)
            near[found.row[distance <= reach]] = True
            values |= vars(found) | {"group": number, "reach": reach}
            for name in (*_TRACK, *_FRAME):
                track.variables[name][index] = values[name]
    return track, near


def halo(finder: GroupFinder, group: Any, radius: Any) -> xr.Dataset:
    """r = a (x − x₀) and v = u − u₀ + H r. Particles are NaN while they are outside the surroundings."""
    radius = None if radius is None else arguments.length("radius", radius)
    group = quantities.count("group", group, 0)
    track, near = _follow(finder, group, radius)
    if (most := np.nan_to_num(track["boundary_particles"].values).max(initial=0)) > 0:
        warnings.warn(
            f"Halo {group} is contaminated: {most:,.0f} boundary particles lie within its r200. They are "
            "heavy and do not scatter, so its profile cannot be trusted. Enlarge the zoom's high-resolution "
            "region.",
            AccuracyWarning,
            stacklevel=4,
        )
    ds = finder.ds.drop_vars([*RUN_TOTALS, "potential"], errors="ignore")
    ds = ds.isel(particle=np.flatnonzero(near))
    offset = ds.position - track["centre"]
    position = track["scale_factor"] * (offset - track["box"] * np.rint(offset / track["box"]))
    velocity = ds.velocity - track["velocity"] + track["hubble_rate"] * position
    inside = (position**2).sum("axis", skipna=False) <= track["reach"] ** 2
    for name, values, label in (
        ("position", position, Output("kpc", "physical position from the halo's centre")),
        ("velocity", velocity, Output("km/s", "velocity relative to the halo, Hubble flow included")),
    ):
        ds[name] = ds[name].dims, values.where(inside).transpose(*ds[name].dims).data, label.attrs
    for name, label in _TRACK.items():
        if name != "boundary_particles" or finder.boundary.any():
            ds[name] = track[name].dims, track[name].values, label.attrs
    ds = ds.assign_attrs(frame=settings.HALO_FRAME)
    return ds if outer_dims(ds) else ds.compute()  # One snapshot's halo is small, and is read only once.
