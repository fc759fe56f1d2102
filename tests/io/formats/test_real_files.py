"""Files that other codes really wrote, against values that were worked out apart from daskbody."""

import json

import numpy as np
import pytest
from formats.sample_files import NAMES

from daskbody.io.formats.detect import read_contents

FILES = {
    "galaxy_littleendian.dat": "",
    "test_g2_snap": ".1",
    "king_soft.bin": "",
    "arepo_yee2d_000.hdf5": "",
    "gadget4_multi": ".1.hdf5",
    "gadget4_format1_nativeheader.dat": "",
    "gizmo.hdf5": "",
}


@pytest.mark.parametrize("name", FILES)
def test_real_file_holds_what_is_expected(shared_files, name):
    expected = json.loads((shared_files / "expected.json").read_text())[name]
    contents = read_contents(shared_files / (name + FILES[name]))
    parts = [span.read() for span in contents.spans]
    mass, position, velocity = (
        np.concatenate([getattr(part, field) for part in parts], dtype=float)
        for field in ("mass", "position", "velocity")
    )
    counts = expected.pop("counts")
    if isinstance(counts, dict):
        counts = [counts["gas"], counts["dark"], 0, 0, counts["star"], 0]
    assert [contents.counts.get(species, 0) for species in NAMES] == counts
    assert contents.cosmological == expected.pop("cosmological")
    speed = np.linalg.norm(velocity, axis=1)
    measured = {
        "total_mass": mass.sum(),
        "centre_of_mass": mass @ position / mass.sum(),
        "half_sum_m_v2": mass @ speed**2 / 2,
        "mean_speed": speed.mean(),
    }
    for key, value in expected.items():
        assert measured[key] == pytest.approx(value, rel=1e-9, abs=1e-12), key
