"""Tests with what a computing centre has: real job queues, and a browser. `make test-sites` runs them."""

import os
import subprocess
import tempfile
from pathlib import Path

import pytest
from cluster.conftest import halo, require, undisturbed  # noqa: F401
from sites import namespaces


@pytest.fixture(scope="module")
def site_folder(require):  # noqa: F811
    require(*namespaces.TOOLS)
    allowed = os.geteuid() == 0 and subprocess.run(["unshare", *namespaces.PRIVATE, "true"]).returncode == 0
    require(given=allowed, otherwise="needs root's right to make namespaces for a job queue")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        yield Path(folder)
