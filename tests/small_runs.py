"""A run that takes a fraction of a second, and the comparison of two runs."""

import json
import tomllib
import warnings

import numpy as np
import xarray as xr

import daskbody
from daskbody.config import load

# Rare scattering and block steps, so that any lost bit of state changes the outcome.
HALO = """
seed = 3

[[initial]]
kind = "plummer"
particles = 300
mass = "1e12 Msun"
scale_radius = "20 kpc"
cutoff = "100 kpc"

[gravity]
softening = "2 kpc"

[scattering]
model = "rare"
sigma_total = "5 cm^2/g"
neighbours = 16

[time]
end = "0.09 Gyr"

[output]
every = "0.03 Gyr"
"""
EVERY_STEP = "output.checkpoint_every=1e-6 s"


def halo(*overrides):
    return load(tomllib.loads(HALO), overrides)


def run(store, *overrides, **options):
    return daskbody.run(halo(*overrides), store, **{"chunks": 2, "threads": 1, "progress": False, **options})


def resume(store, **options):
    return daskbody.resume(store, **{"threads": 1, "progress": False, **options})


def open_plainly(store):
    """All values of a store as plain xarray reads them, with any warning as an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(store, chunks=None).load()


def assert_bitwise_equal(actual, expected):
    assert set(actual.variables) == set(expected.variables)
    for name in set(expected.variables) - {"wall_time"}:
        ours, theirs = actual[name].values, expected[name].values
        if theirs.dtype.kind in "TUO":  # daskbody.open and plain xarray have different types for text
            assert ours.tolist() == theirs.tolist(), name
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=name, strict=True)


def checkpoints_of(store):
    """The folders of the whole checkpoints, oldest first."""
    whole = [path.parent for path in (store / "checkpoints").glob("*/zarr.json")]
    return sorted(whole, key=lambda folder: int(folder.name))


def attributes_of(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
