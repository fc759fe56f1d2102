"""A run on four hosts, one of which loses its link. DASKBODY_TEST_PARTICLES makes it larger."""

import os
import subprocess

from cluster.runs import DASKBODY, assert_bitwise_equal, results, snapshots, wait_until
from sites.hosts import INTERFACE, SUBNET, TOOLS, bridged_hosts

import daskbody

HOSTS = 4
DASKS_OWN_PATIENCE = 300  # seconds for which it waits for a silent worker, by default
CHANGES = [
    f"initial.0.particles={os.environ.get('DASKBODY_TEST_PARTICLES', 1500)}",
    "time.end=0.15 Gyr",
    f"cluster.interface={INTERFACE}",
]


def test_a_run_that_loses_a_hosts_link_ends_as_an_undisturbed_one(require, site_folder, halo, tmp_path):
    require(*TOOLS)
    calm, store, queue = tmp_path / "calm.zarr", tmp_path / "run.zarr", site_folder
    daskbody.run(daskbody.config.load(halo, CHANGES), calm, chunks=HOSTS, threads=1, progress=False)
    flags = ["--cluster", "slurm", "--workers", HOSTS, "--threads", 1, "--chunks", HOSTS]
    flags += [word for change in CHANGES for word in ("--set", change)]
    with (
        bridged_hosts(queue, HOSTS) as (login, nodes),
        login.start(*DASKBODY, "run", halo, "-o", store, *flags, stderr=subprocess.PIPE, cwd=queue) as driver,
    ):
        try:
            wait_until(lambda: driver.poll() is not None or snapshots(store) >= 2)
            peers = nodes[2].peers()
            login.ip("link set port3 down")
            written = snapshots(store)
            wait_until(
                lambda: driver.poll() is not None or snapshots(store) > written + 1, DASKS_OWN_PATIENCE
            )
            said = driver.communicate(timeout=1200)[1]
        finally:
            driver.kill()
    assert driver.returncode == 0 and "Work was lost" in said, said
    assert peers >= {1, 2, 4, 254}  # straight to the other workers, and to the scheduler
    for number in range(1, HOSTS + 1):
        assert f"tls://{SUBNET}.{number}:" in (queue / f"{number}.log").read_text()
    assert_bitwise_equal(store, results(calm))
