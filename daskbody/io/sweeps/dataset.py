"""The stores of a sweep as one lazy dataset."""

import json
import math
from pathlib import Path

import numpy as np
import xarray as xr

from daskbody.core.errors import InputError
from daskbody.io.store.dataset import open_run
from daskbody.io.sweeps.manifest import Dimension, read_manifest
from daskbody.io.sweeps.status import NOT_STARTED, statuses_of


def open_sweep(folder: Path) -> xr.Dataset:
    """Times and particle ids are those of all runs together. What a run lacks is NaN."""
    manifest = read_manifest(folder)
    statuses = statuses_of(manifest.runs, folder)
    opened = [
        None if status == NOT_STARTED else _open_run(run.store(folder))
        for run, status in zip(manifest.runs, statuses, strict=True)
    ]
    first = next((run for run in opened if run is not None), None)
    if first is None:
        raise InputError(f"No run of {folder} has a snapshot yet. Try again when one has started.")
    absent = first.drop_vars(first.data_vars)
    runs = xr.align(*(absent if run is None else run for run in opened), join="outer", copy=False)

    variables = {name: variable for run in runs for name, variable in run.data_vars.items()}
    sweep = xr.Dataset(coords={each.name: _coordinate(each) for each in manifest.dimensions})
    sweep = sweep.assign_coords(runs[0].coords)
    for name, example in variables.items():
        layers = [run[name].variable if name in run else _padding(example.variable) for run in runs]
        sweep[name] = _stacked(layers, manifest.dimensions)
        sweep[name].attrs = example.attrs
    for name in first.coords:
        sweep[name].attrs = first[name].attrs

    names, shape = zip(*((each.name, len(each.values)) for each in manifest.dimensions), strict=True)
    for name, long_name, texts in [
        ("status", "status of the run", statuses),
        (
            "config",
            "resolved configuration of the run, as JSON",
            [json.dumps(r.settings) for r in manifest.runs],
        ),
    ]:
        sweep[name] = names, np.array(texts, object).reshape(shape), {"units": "1", "long_name": long_name}
    sweep.attrs = {name: first.attrs[name] for name in ("format_version", "daskbody_version")}
    return sweep


def _open_run(store: Path) -> xr.Dataset:
    run = open_run(store).chunk()
    return run.assign(species=run.species.astype(object))  # NumPy's own strings cannot be padded with NaN.


def _coordinate(dimension: Dimension) -> xr.Variable:
    attributes = {"long_name": dimension.setting} | ({"units": dimension.units} if dimension.units else {})
    return xr.Variable(dimension.name, dimension.values, attributes)


def _padding(like: xr.Variable) -> xr.Variable:
    return xr.full_like(
        like, np.nan, np.result_type(like.dtype, "f4") if like.dtype.kind in "iuf" else object
    )


def _stacked(layers: list[xr.Variable], dimensions: list[Dimension]) -> xr.Variable:
    if not dimensions:
        return layers[0]
    outer, *inner = dimensions
    size = math.prod(len(each.values) for each in inner)
    parts = [_stacked(layers[start : start + size], inner) for start in range(0, len(layers), size)]
    return xr.Variable.concat(parts, outer.name)
