"""Simulations through a real Grid Engine, whose commands print a banner."""

import subprocess
from pathlib import Path

import pytest
from cluster.runs import CHUNKS, DASKBODY, assert_bitwise_equal, wait_until
from sites.grid_engine import TOOLS, grid_engine, jobs

SITE_FILE = Path(__file__).parents[2] / "deploy" / "sites" / "sge.yaml"


@pytest.fixture(scope="module")
def site(require, site_folder):
    require(*TOOLS)
    with grid_engine(site_folder) as site:
        assert site.ask("qsub", "-h", "-terse", "-b", "y", "true") == "1"  # the number in the banner
        yield site.wrapped(site_folder / "wrappers", "qsub", "qstat", "qdel")


def run(site, halo, store, *flags):
    command = [*DASKBODY, "run", halo, "-o", store, "--cluster", "sge", "--chunks", CHUNKS, *flags]
    with site.start(*command, stderr=subprocess.PIPE, cwd=store.parent) as driver:
        said = driver.stderr.read()
    wait_until(lambda: jobs(site) == ["1"], 60)
    return driver.returncode, said


def test_a_run_with_the_sites_file_ends_as_on_threads(site, halo, tmp_path, undisturbed):
    """The file asks for 16 cores, and the node has 8."""
    store = tmp_path / "my halo.zarr"
    status, said = run(site.having(DASK_CONFIG=str(SITE_FILE)), halo, store, "--threads", 2)
    assert status == 0 and "each with 2 cores and 4.00 GiB for 12 h" in said, said
    assert_bitwise_equal(store, undisturbed)


def test_a_job_in_the_error_state_shows_the_queues_reason(site, halo, tmp_path):
    flags = ["--workers", 1, "--threads", 1, "--set", 'cluster.directives=["-wd /no/such"]']
    status, said = run(site, halo, tmp_path / "halo.zarr", *flags)
    assert status == 1 and "Eqw (error: can't chdir to /no/such" in said, said
    assert not list(tmp_path.iterdir())
