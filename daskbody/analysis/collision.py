"""The geometry of a merger: which particles came with which halo, and the axis along which they meet."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.selection import labels
from daskbody.analysis.settings import numbered, recorded
from daskbody.analysis.snapshots import AXES, require
from daskbody.analysis.weights import mean
from daskbody.core.errors import InputError
from daskbody.parsing import quantities

_HEAD_ON = 0.05  # The largest sine of the angle between the haloes' separation and their approach.


def _starts(ds: xr.Dataset) -> dict[int, tuple[float, ...]]:
    """The place and velocity at which each generated component started."""
    settings = recorded(ds)
    return {
        index: (*entry.position, *entry.velocity)
        for index, entry in numbered(ds, settings.initial if settings else ())
        if entry.kind != "file" and entry.kind != "lpt" and entry.position is not None
    }


def membership(ds: xr.Dataset, halo: Any) -> np.ndarray:
    """0 or 1 for each particle. Components that started at one place with one velocity are one halo."""
    require(ds, "mass")
    if halo is not None:
        given = quantities.array("halo", halo, None)
        if given.shape != (ds.sizes["particle"],) or set(np.unique(given)) != {0, 1}:
            raise InputError("halo must hold a 0 or a 1 for each particle, and both must occur.")
        return given.astype(int)
    codes, components = labels(ds, "component")
    starts = _starts(ds)
    origins = [starts.get(component, component) for component in components]
    haloes = list(dict.fromkeys(starts.get(component, component) for component in sorted(components)))
    if len(haloes) != 2:
        raise InputError(
            f"A merger needs two haloes, and this dataset's components make {len(haloes)}. Select the "
            "components of two, or say which particle belongs to which with halo=, an array of 0 and 1."
        )
    return np.array([haloes.index(origin) for origin in origins])[codes]


def _relative_start(ds: xr.Dataset, halo: np.ndarray) -> np.ndarray:
    """Place and velocity of halo 1 relative to halo 0, as configured, or else in the first snapshot."""
    starts = _starts(ds)
    if starts and "component" in ds:
        codes, components = labels(ds, "component")
        first, second = (
            {starts.get(components[code]) for code in np.unique(codes[halo == h])} for h in (0, 1)
        )
        if len(first) == len(second) == 1 and None not in first | second and first != second:
            return np.array(second.pop()) - np.array(first.pop())
    require(ds, "position", "velocity")
    snapshot = ds[["position", "velocity", "mass"]]
    snapshot = snapshot.isel({dim: 0 for dim in snapshot.dims if dim not in ("particle", "axis")})
    phase = np.vstack(
        [snapshot[name].transpose("axis", "particle").values for name in ("position", "velocity")]
    )
    phase, mass = np.nan_to_num(phase.astype(float)), np.nan_to_num(snapshot.mass.values)
    return mean(phase, mass, halo == 1) - mean(phase, mass, halo == 0)


def direction(ds: xr.Dataset, axis: str | None, halo: Any = None) -> np.ndarray:
    """The merger axis, as a unit vector whose largest coordinate is positive."""
    if axis is not None:
        arguments.one_of("axis", axis, AXES)
        return np.eye(3)[AXES.index(axis)]
    separation, approach = np.split(_relative_start(ds, membership(ds, halo)), 2)
    distance = np.linalg.norm(separation)
    sideways = np.linalg.norm(np.cross(separation, approach))
    if not distance or sideways > _HEAD_ON * distance * np.linalg.norm(approach):
        raise InputError(
            "The two haloes do not meet head-on, so their peaks lie on no one axis. Follow each with "
            'ds.nbody.select(component=…).nbody.centre(), or choose an axis yourself, as in axis="x".'
        )
    return separation / distance * np.sign(separation[np.abs(separation).argmax()])


def sideways(axis: np.ndarray) -> np.ndarray:
    """The direction that a projection keeps beside the axis: y for a merger along x."""
    other = np.eye(3)[(np.abs(axis).argmax() + 1) % 3]
    other = other - (other @ axis) * axis
    return other / np.linalg.norm(other)
