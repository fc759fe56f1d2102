"""Turn a NumPy function of one snapshot into a lazy, labelled function of a dataset."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbody.core.errors import InputError

AXES = ("x", "y", "z")
_CORE_DIMS = {"position": ["particle", "axis"], "velocity": ["particle", "axis"], "mass": ["particle"]}


@dataclass(frozen=True)
class Output:
    """One variable of a result: its labels, and the dimensions that it has in a single snapshot."""

    units: str
    long_name: str
    dims: tuple[str, ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


def with_errors(outputs: Mapping[str, Output]) -> dict[str, Output]:
    """Each variable, followed by its standard error."""
    both = {}
    for name, output in outputs.items():
        both[name] = output
        both[f"{name}_error"] = Output(output.units, f"error of {output.long_name}", output.dims)
    return both


def coordinate(dim: str, values: Any, units: str, long_name: str) -> xr.Variable:
    return xr.Variable(dim, values, {"units": units, "long_name": long_name})


def require(ds: xr.Dataset, *names: str) -> None:
    for name in names:
        if name not in ds.variables:
            raise InputError(
                f"This analysis needs the variable '{name}', and the dataset has only "
                f"{', '.join(map(str, ds.data_vars)) or 'coordinates'}. Start from daskbody.open(STORE)."
            )
        if name in _CORE_DIMS and not set(_CORE_DIMS[name]) <= set(ds[name].dims):
            raise InputError(
                f"This analysis needs '{name}' with the dimensions {' and '.join(_CORE_DIMS[name])}; "
                f"here it has {ds[name].dims}. Start from daskbody.open(STORE)."
            )
        if "axis" in ds[name].dims and ds.sizes["axis"] != 3:
            raise InputError(f"This analysis needs all three axes of '{name}', not {ds.sizes['axis']}.")


def map_snapshots(
    ds: xr.Dataset,
    measure: Callable[..., Mapping[str, Any]],
    reads: Sequence[str],
    outputs: Mapping[str, Output],
    coords: Mapping[str, Any] | None = None,
    **extras: xr.DataArray | None,
) -> xr.Dataset:
    """Call `measure(**reads, **extras)` on each snapshot, one Dask task each.

    Vectors arrive as float64 of shape (3, n), so that each coordinate is contiguous. Particles that a
    sweep padded with NaN are left out, and a snapshot that holds none gives NaN.
    """
    require(ds, *reads)
    inputs = {name: ds[name] for name in reads} | {k: v for k, v in extras.items() if v is not None}
    layout = xr.Dataset(coords=coords)
    core_dims = [
        [dim for dim in dict.fromkeys(["particle", "axis", *layout.dims]) if dim in array.dims]
        for array in inputs.values()
    ]
    shapes = {name: tuple(layout.sizes[dim] for dim in output.dims) for name, output in outputs.items()}
    names = list(inputs)
    per_particle = {name for name, array in inputs.items() if "particle" in array.dims}

    def one_snapshot(*arrays: np.ndarray) -> Any:
        given = _without_padding(dict(zip(names, arrays, strict=True)), per_particle)
        result = measure(**given) if given else {name: np.full(s, np.nan) for name, s in shapes.items()}
        values = tuple(np.asarray(result[name], dtype=float) for name in outputs)
        return values if len(values) > 1 else values[0]

    one_snapshot.__name__ = task_name(measure)
    new_sizes = {str(dim): size for dim, size in layout.sizes.items() if dim != "axis"}
    new_sizes = {dim: size for dim, size in new_sizes.items() if not any(dim in dims for dims in core_dims)}
    results = xr.apply_ufunc(
        one_snapshot,
        *(_by_snapshot(array, dims) for array, dims in zip(inputs.values(), core_dims, strict=True)),
        input_core_dims=core_dims,
        output_core_dims=[list(output.dims) for output in outputs.values()],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * len(outputs),
        dask_gufunc_kwargs={"output_sizes": new_sizes},
    )
    return labelled(results if len(outputs) > 1 else [results], outputs, ds).assign_coords(layout.coords)


def task_name(measure: Callable[..., Any]) -> str:
    """What the dashboard calls a measure's tasks."""
    return getattr(measure, "func", measure).__name__.strip("_")


def labelled(arrays: Sequence[xr.DataArray], outputs: Mapping[str, Output], source: xr.Dataset) -> xr.Dataset:
    """The arrays as one dataset, with the outputs' labels and the source's labelled coordinates."""
    result = xr.Dataset(dict(zip(outputs, arrays, strict=True))).copy()
    for name, output in outputs.items():
        result[name].attrs = output.attrs
    for label in set(result.coords) & set(source.coords):
        result[label].attrs = source[label].attrs
    return result


def each_snapshot(ds: xr.Dataset) -> Iterator[dict[Hashable, int]]:
    """The index of each snapshot, over time and the dimensions of a sweep."""
    dims = [dim for dim in ds.position.dims if dim not in ("particle", "axis")]
    return (dict(zip(dims, index, strict=True)) for index in np.ndindex(*(ds.sizes[dim] for dim in dims)))


def read_snapshot(snapshot: xr.Dataset, *names: str) -> dict[str, np.ndarray]:
    """One snapshot's variables as `map_snapshots` passes them, with each particle's `row` in the dataset."""
    arrays = {name: snapshot[name].transpose("particle", ...).values for name in names}
    given = _without_padding(arrays | {"row": np.arange(snapshot.sizes["particle"])}, {*arrays, "row"})
    return given and given | {"row": given["row"].astype(int)}


def first_snapshot(ds: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Positions (3, n) and masses of the first snapshot that has any, read now."""
    require(ds, "position", "mass")
    for index in each_snapshot(ds):
        if given := read_snapshot(ds.isel(index), "position", "mass"):
            return given["position"], given["mass"]
    raise InputError("The dataset holds no particles. Select a snapshot that does.")


def _by_snapshot(array: xr.DataArray, core_dims: Sequence[Hashable]) -> xr.DataArray:
    if array.chunks is None:
        return array
    return array.chunk({dim: -1 if dim in core_dims else 1 for dim in array.dims})


def _without_padding(arrays: dict[str, np.ndarray], per_particle: Collection[str]) -> dict[str, np.ndarray]:
    present = np.isfinite(arrays["mass"])
    for name in {"position", "velocity"} & set(arrays):
        present &= np.isfinite(arrays[name][:, 0])
    if not present.any():
        return {}
    keep = slice(None) if present.all() else present
    return {
        name: np.ascontiguousarray(array[keep].T, dtype=float) if name in per_particle else array
        for name, array in arrays.items()
    }
