"""A sweep of runs that take a fraction of a second each."""

import pytest
from small_runs import HALO


@pytest.fixture
def halo_file(tmp_path):
    path = tmp_path / "halo.toml"
    path.write_text(HALO)
    return path


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "halo.sweep"


@pytest.fixture
def sweep(cli, halo_file, folder):
    """Run `daskbody sweep` over these lists."""

    def invoke(*lists, flags=()):
        over = [word for values in lists for word in ("--over", values)]
        return cli("sweep", halo_file, "-o", folder, *over, *flags)

    return invoke
