"""The run that the cluster tests disturb, and ways to watch it."""

import sys
import time

import numpy as np
import psutil
import xarray as xr

from daskbody.core.batch import Batch

DASKBODY = [sys.executable, "-m", "daskbody"]
CHUNKS = 3
HALO = """
seed = 3

[[initial]]
kind = "hernquist"
particles = 1500
mass = "1e14 Msun"
scale_radius = "100 kpc"
cutoff = "1000 kpc"

[gravity]
softening = "20 kpc"

[scattering]
model = "frequent"
sigma_transfer = "0.3 cm^2/g"

[time]
end = "0.075 Gyr"

[output]
every = "0.025 Gyr"

[cluster]
interface = "lo"
dashboard_port = 0
"""


def batch(count):
    """Here, since workers cannot import a test's own module."""
    vectors, numbers = np.ones((count, 3)), np.arange(count)
    return Batch(vectors, vectors.copy(), numbers / 7, numbers, numbers.astype("u1"), numbers.astype("u2"))


def results(store):
    with xr.open_zarr(store) as data:
        return data.drop_vars("wall_time").load()


def assert_bitwise_equal(store, expected):
    found = results(store)
    assert set(found.variables) == set(expected.variables)
    for name, variable in expected.variables.items():
        np.testing.assert_array_equal(found[name], variable, err_msg=name, strict=True)


def snapshots(store):
    if not store.exists():
        return 0
    with xr.open_zarr(store) as data:
        return data.sizes["time"]


def workers_of(pid=None):
    """The live worker processes that this process, or another of ours, has started."""
    children = [child for child in psutil.Process(pid).children() if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in children if "daskbody.cluster.worker_main" in child.cmdline()]


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return outcome
