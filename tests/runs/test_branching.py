"""A new run from another one's snapshot."""

import numpy as np
import pytest

import daskbody
from daskbody.core.errors import AccuracyWarning, InputError

HALO = {"kind": "plummer", "particles": 20, "mass": "1e10 Msun", "scale_radius": "3 kpc"}
HOST = {"kind": "point_mass", "mass": "1e11 Msun", "position": ["90 kpc", 0, 0]}
SETTINGS = {
    "gravity": {"softening": "2 kpc", "opening_angle": 0},
    "external": [HOST | {"growth": [["0 Gyr", 0], ["0.3 Gyr", 1]]}],
    "output": {"every": "0.1 Gyr"},
}
TIME = {"end": "0.3 Gyr", "step": "5 Myr"}


def run(path, initial, **time):
    return daskbody.run(SETTINGS | {"initial": initial, "time": TIME | time}, path, progress=False)


@pytest.fixture(scope="module")
def trunk(tmp_path_factory):
    path = tmp_path_factory.mktemp("trunk") / "run.zarr"
    return path, run(path, [HALO, HALO | {"position": [0, "30 kpc", 0]}])


def test_a_branch_that_keeps_the_clock_follows_its_trunk(tmp_path, trunk):
    path, ds = trunk
    branch = run(tmp_path / "a.zarr", [{"kind": "file", "path": path, "time": "0.1 Gyr"}], start="0.1 Gyr")
    assert branch.time.values.tolist() == [0.1, 0.2, 0.3]
    # A host that grew from zero again would leave the particles 0.3 kpc behind.
    np.testing.assert_allclose(branch.position[-1], ds.position[-1], atol=0.01)


@pytest.mark.parametrize("exported", [False, True])
def test_components_are_kept_and_later_entries_count_on(tmp_path, cli, trunk, exported):
    path = tmp_path / "last.hdf5" if exported else trunk[0]
    if exported:
        assert cli("convert", trunk[0], "-o", path).status == 0
    branch = run(tmp_path / "a.zarr", [{"kind": "file", "path": path}, HALO], end="0 Gyr")
    assert branch.component.values.tolist() == [0] * 20 + [1] * 20 + [2] * 20


def test_a_clock_that_does_not_fit_is_pointed_out(tmp_path, trunk):
    entry = {"kind": "file", "path": trunk[0]}
    with pytest.raises(InputError, match="not a duration"):
        run(tmp_path / "a.zarr", [entry], start="0.3 Gyr", end="0.2 Gyr")
    with pytest.warns(AccuracyWarning, match=r"at 0\.3 Gyr, but time\.start is 0\.2"):
        run(tmp_path / "a.zarr", [entry], start="0.2 Gyr", end="0.2 Gyr")
