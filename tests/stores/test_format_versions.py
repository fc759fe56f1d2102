import shutil
from pathlib import Path

import numpy as np
import pytest
from small_runs import assert_bitwise_equal, open_plainly, resume

from daskbody.engine.timeline import TICKS
from daskbody.io.store.checkpoints import newest_record
from daskbody.io.store.schema import FORMAT_VERSION

SELDOM = ["output.checkpoint_every=10 min"]  # They were made with one at every step.


@pytest.mark.parametrize(
    ("version", "suffix"), [*((version, "") for version in range(1, FORMAT_VERSION + 1)), (1, "-release")]
)
def test_a_store_of_every_format_version_opens_and_resumes(tmp_path, cli, version, suffix):
    store = tmp_path / "old.zarr"
    archive = Path(__file__).with_name(f"format-{version}{suffix}.zip")
    shutil.unpack_archive(archive, store)
    old = open_plainly(store)
    assert old.attrs["format_version"] == version
    assert old.time.values.tolist() == [0, 0.05]
    assert newest_record(store)["state"]["clock"]["elapsed"] % TICKS  # in the middle of a top step
    assert "60 dark_matter, 1 black_holes" in cli("info", store).stdout

    new = resume(store, until="0.15 Gyr", overrides=SELDOM).load()
    assert_bitwise_equal(new.isel(time=slice(2)), old)
    assert new.attrs["format_version"] == FORMAT_VERSION  # an older daskbody would misread its checkpoints
    assert new.time.values.tolist() == [0, 0.05, 0.1, 0.15]
    # Not bitwise as on the machine that wrote it, but a misread checkpoint would break the books.
    kinetic = (new.mass * new.velocity**2).sum(["particle", "axis"]) / 2
    np.testing.assert_allclose(
        kinetic + new.potential_energy, kinetic[0] + old.potential_energy[0], rtol=5e-3
    )
    assert new.scatterings[-1] > old.scatterings[-1] > 0


@pytest.mark.filterwarnings("ignore::daskbody.AccuracyWarning")
@pytest.mark.parametrize(
    ("name", "changing"),
    [
        ("format-2-species", ["channel_scatterings", "state"]),
        ("format-2-host", ["host_energy", "host_momentum", "growth_energy"]),
        ("format-2-tabulated", ["external_energy"]),
        ("format-2-cosmological", ["scale_factor", "expansion_energy"]),
    ],
)
def test_a_store_of_every_kind_of_run_opens_and_resumes(tmp_path, name, changing):
    store = tmp_path / "old.zarr"
    shutil.unpack_archive(Path(__file__).with_name(f"{name}.zip"), store)
    old = open_plainly(store)
    assert old.sizes["time"] == 2 and newest_record(store)["bookmark"]["time"] > old.time[-1]

    new = resume(store, overrides=SELDOM).load()
    assert_bitwise_equal(new.isel(time=slice(2)), old)
    assert new.attrs["status"] == "finished"
    assert [each for each in changing if (new[each][2] == new[each][1]).all()] == []
    # The books hold only if the checkpoint's sums, tables and states were all read as they were meant.
    assert abs(new.attrs["energy_error"]) < 5e-3
