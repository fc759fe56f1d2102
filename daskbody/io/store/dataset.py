"""The store of one run as a lazy xarray dataset, which raises an error rather than show a wrong value."""

import importlib.util
import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from daskbody.core.errors import InputError
from daskbody.io.store.attributes import savable
from daskbody.io.store.reading import arrays_of, check_chunk, is_original, read_root
from daskbody.io.store.schema import SERIES
from daskbody.parsing import units

# xarray groups and drops only by labels that are not Dask arrays. These are read whole when first used.
_LABELS = ("species", "component")


def open_run(path: Path, group: str | None = None) -> xr.Dataset:
    """The snapshots, or the group of time series. Both have the run's attributes."""
    root = read_root(path)
    attributes, prefix = root["attributes"], _prefix(path, root, group)
    plain = xr.open_dataset(
        path, engine="zarr", group=group, consolidated=True, cache=False, create_default_indexes=False
    )
    species = list(attributes.get("particle_counts", ())) if is_original(root) else []
    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in plain.variables.items():
        dtype = _dtype(variable, species if name == "species" else [])
        array = _CheckedArray(path, attributes.get("run_id"), f"{prefix}{name}", variable, dtype)
        # Without its encoding, which would impose this store's chunks and codecs on a saved selection.
        unread: Any = indexing.LazilyIndexedArray(array)
        lazy = xr.Variable(variable.dims, unread, variable.attrs)
        if name == "particle" and name in plain.dims:
            variables[name] = xr.Variable(name, _particle_index(lazy, array), variable.attrs)
        elif name in plain.coords:
            variables[name] = lazy.load()
        elif name in _LABELS:
            cached = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(unread))
            variables[name] = xr.Variable(variable.dims, cached, variable.attrs)
        else:
            variables[name] = lazy.chunk(variable.encoding.get("preferred_chunks", {}))
    run = xr.Dataset(variables, attrs=savable(_with_given_particles(attributes))).set_coords(plain.coords)
    run.encoding["source"] = str(path)
    _define_solar_mass_in_pint()
    return run


@dataclass(frozen=True, eq=False)
class _CheckedArray(BackendArray):
    """Zarr reads a missing chunk as the fill value, and reads whatever store is now at the path."""

    path: Path
    run_id: str | None  # Stores of format 1 have none.
    name: str
    variable: xr.Variable
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variable.shape

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            values = self.variable[key].values
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{self.path}: the variable {self.name} is damaged ({error}).") from None
        finally:
            self._check(key)  # afterwards, so that a store that is replaced meanwhile is noticed
        return values.astype(self.dtype, copy=False)

    def _check(self, key: tuple[Any, ...]) -> None:
        root = read_root(self.path)
        if root["attributes"].get("run_id") != self.run_id:
            raise InputError(
                f"{self.path} has been overwritten by another run since this dataset was opened. To compare "
                "runs, give each its own store, or call .load() on the first before starting the second."
            )
        array = arrays_of(root).get(self.name)
        shape = array["shape"] if array else [0] * len(key)
        chunks = array["chunk_grid"]["configuration"]["chunk_shape"] if array else [1] * len(key)
        touched = []
        for part, opened, length, size in zip(key, self.shape, shape, chunks, strict=True):
            rows = range(opened)[part] if isinstance(part, slice) else np.unique(part)
            if len(rows) and rows[-1] >= length:
                raise InputError(
                    f"{self.path} has gone back to a checkpoint since this dataset was opened. Open it again."
                )
            touched.append(_chunks_holding(rows, size))
        for index in itertools.product(*touched):
            check_chunk(self.path, self.name, index)


def _chunks_holding(rows: range | np.ndarray, size: int) -> range | list[int]:
    if isinstance(rows, range) and rows and rows.step <= size:
        return range(rows[0] // size, rows[-1] // size + 1)
    return np.unique(np.asarray(rows, int) // size).tolist()


def _prefix(path: Path, root: dict[str, Any], group: str | None) -> str:
    if group is None:
        return ""
    if not isinstance(group, str) or group != SERIES:
        raise InputError(f'group = {group!r} is not known. Leave it out, or give "{SERIES}".')
    if group not in root["consolidated_metadata"]["metadata"]:
        raise InputError(f"{path} holds no time series between its snapshots.")
    return f"{group}/"


def _dtype(variable: xr.Variable, names: list[str]) -> np.dtype:
    """Zarr's strings have a NumPy type that xarray can neither pad with NaN nor save as netCDF.

    `names` are all the values that occur, if they are known without reading them.
    """
    if variable.dtype.kind != "T":
        return variable.dtype
    return np.array(names or variable.values.tolist(), str).dtype


def _particle_index(ids: xr.Variable, array: _CheckedArray) -> pd.Index:
    """Ids without gaps, as all generated particles have, need no memory. Others are read slab by slab."""
    count, slab = ids.size, array.variable.encoding["chunks"][0]
    if count and is_original(read_root(array.path)):  # Its ids are distinct and ascending.
        first, last = int(ids[0]), int(ids[-1])
        if last - first == count - 1 and last < np.iinfo(np.int64).max:
            return pd.RangeIndex(first, last + 1)
    values = np.empty(count, ids.dtype)
    for start in range(0, count, slab):
        values[start : start + slab] = ids[start : start + slab].values
    return pd.Index(values, copy=False)


def _with_given_particles(attributes: dict[str, Any]) -> dict[str, Any]:
    """Format 1 did not record in `config` that particles came from Python. Each component has an id shift."""
    config = attributes.get("config")
    if not isinstance(config, dict) or not config.get("initial"):
        return attributes
    given = len(attributes.get("id_shifts", ())) - len(config["initial"])
    return {**attributes, "config": {**config, "given_particles": given}} if given > 0 else attributes


def _define_solar_mass_in_pint() -> None:
    """pint has none, so `ds.pint.quantify()` would fail. Only those who have pint-xarray pay for this."""
    if importlib.util.find_spec("pint_xarray"):
        import pint

        registry = pint.get_application_registry()
        if "Msun" not in registry:
            registry.define(f"Msun = {1 / units.factor('kg', 'mass')!r} kg")
