"""A model of scattering in comoving terms."""

import numpy as np
import pytest

from daskbody.config.scattering import ScatteringSettings
from daskbody.engine.expansion import comoving_tables
from daskbody.kernels.tables import ANGLE_STRIDE, SPEEDS, STEP_BITS
from daskbody.physics.models import build_tables


def test_at_half_the_size_every_table_moves_down_an_octave():
    model = ScatteringSettings(model="rutherford", sigma_total="1 cm^2/g", velocity_scale="100 km/s")
    tables, octave = build_tables(model)._replace(highest_speed=800.0), 2**STEP_BITS
    comoving = comoving_tables(tables, 0.5)
    assert SPEEDS[octave] == 2 * SPEEDS[0] and comoving.highest_speed == 400
    assert comoving.rare[:-octave] == pytest.approx(4 * tables.rare[octave:], abs=0)
    assert comoving.frequent[:-octave] == pytest.approx(4 * tables.frequent[octave:], abs=0)
    rows = octave // ANGLE_STRIDE
    np.testing.assert_allclose(comoving.cumulative[:-rows], tables.cumulative[rows:], atol=1e-12)
