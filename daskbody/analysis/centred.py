"""The particles that a halo measure works on: chosen by species, and with positions about their centre."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, selection, settings
from daskbody.analysis.centres import find_centre, nearest_image, unwrapped
from daskbody.analysis.snapshots import Output, first_snapshot, map_snapshots, task_name
from daskbody.core.errors import InputError


def require_physical(ds: xr.Dataset) -> None:
    if settings.is_comoving(ds):
        raise InputError(
            "This measures one halo in physical units, and the dataset is a comoving box. Cut the halo out "
            "first: ds.isel(time=-1).nbody.halo(0) is the largest of nbody.groups()."
        )


@dataclass(frozen=True)
class CentredHalo:
    ds: xr.Dataset
    centre: xr.DataArray | None  # None is found in each snapshot, by shrinking spheres.

    @classmethod
    def of(cls, ds: xr.Dataset, species: Any, centre: Any) -> "CentredHalo":
        """From a user's arguments. A halo cut out of a box is centred already."""
        require_physical(ds)
        centre = arguments.position([0, 0, 0] if centre is None and settings.is_cutout(ds) else centre)
        return cls(selection.select(ds, species, None), centre)

    @property
    def edge(self) -> xr.DataArray | None:
        """Where a halo cut out of a box ends and its neighbours begin; None for other datasets."""
        return self.ds["r200"].where(self.ds["r200"] != 0, np.inf) if settings.is_cutout(self.ds) else None

    def map(
        self,
        measure: Callable[..., Mapping[str, Any]],
        outputs: Mapping[str, Output],
        coords: Mapping[str, Any] | None = None,
        reads: tuple[str, ...] = ("position", "mass"),
        **extras: xr.DataArray | None,
    ) -> xr.Dataset:
        """As `map_snapshots`, but `measure` gets `offset`, from the centre, in place of `position`."""

        def centred(position: np.ndarray, centre: Any = None, box: Any = None, **given: Any) -> Any:
            return measure(offset=offsets(position, given["mass"], centre, box), **given)

        centred.__name__ = task_name(measure)
        box = settings.box_sizes(self.ds)
        result = map_snapshots(
            self.ds, centred, reads, outputs, coords, centre=self.centre, box=box, **extras
        )
        return selection.naming_species(result, self.ds)

    def first_offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """Offsets and masses in the first snapshot, read now: default bins come from these."""
        position, mass = first_snapshot(self.ds)
        centre, box = (
            None if given is None else given.isel({dim: 0 for dim in given.dims if dim != "axis"}).values
            for given in (self.centre, settings.box_sizes(self.ds))
        )
        return offsets(position, mass, centre, box), mass


def offsets(position: np.ndarray, mass: np.ndarray, centre: np.ndarray | None, box: Any) -> np.ndarray:
    """From the centre to each particle, or in a periodic box to its nearest image."""
    if centre is None:
        centre = find_centre(unwrapped(position, mass, box), mass)
    offset = position - centre[:, None]
    return offset if box is None or np.isnan(box) else nearest_image(offset, box)
