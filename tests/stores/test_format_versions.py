import shutil
from pathlib import Path

import numpy as np
import pytest
from small_runs import assert_bitwise_equal, open_plainly, resume

from daskbody.engine.timeline import TICKS
from daskbody.io.store.checkpoints import newest_record
from daskbody.io.store.schema import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_format_version_opens_and_resumes(tmp_path, cli, version):
    store = tmp_path / "old.zarr"
    archive = Path(__file__).with_name(f"format-{version}.zip")
    shutil.unpack_archive(archive, store)
    old = open_plainly(store)
    assert old.attrs["format_version"] == version
    assert old.time.values.tolist() == [0, 0.05]
    assert newest_record(store)["state"]["clock"]["elapsed"] % TICKS  # in the middle of a top step
    assert "60 dark_matter, 1 black_holes" in cli("info", store).stdout

    new = resume(store, until="0.15 Gyr").load()
    assert_bitwise_equal(new.isel(time=slice(2)), old)
    assert new.attrs["format_version"] == FORMAT_VERSION  # an older daskbody would misread its checkpoints
    assert new.time.values.tolist() == [0, 0.05, 0.1, 0.15]
    # Not the same bits as on the machine that wrote it, but a misread checkpoint would break the books.
    kinetic = (new.mass * new.velocity**2).sum(["particle", "axis"]) / 2
    np.testing.assert_allclose(
        kinetic + new.potential_energy, kinetic[0] + old.potential_energy[0], rtol=5e-3
    )
    assert new.scatterings[-1] > old.scatterings[-1] > 0
