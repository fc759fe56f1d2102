"""One suite for every particle model. A new model subclasses it, and states its settings and its law."""

import json

import numpy as np
import pytest
from scipy.integrate import quad

from daskbody.config import load
from daskbody.core.constants import CM2_PER_G
from daskbody.kernels.tables import ANGLE_SPEEDS, SPEEDS
from daskbody.physics.models import build_model, build_tables, describe
from daskbody.verify.own_law import write_table
from daskbody.verify.streams import SIGMA_TOTAL
from daskbody.verify.viscosity import viscosity_in

TRIED_SPEEDS = np.array([0.37, 21.0, 100.0, 333.0, 2900.0])
WEIGHTS = {"total": lambda c: 1, "transfer": lambda c: 1 - abs(c), "viscosity": lambda c: 1.5 * (1 - c * c)}


def configure(scattering):
    return load({"gravity": {"enabled": False}, "time": {"end": "1 Gyr"}, "scattering": scattering})


class ModelSuite:
    tolerance = 1e-6
    definitions = ("total", "transfer", "viscosity")

    def expected(self, definition, speed):
        """In cm²/g."""
        raise NotImplementedError

    def test_cross_sections_follow_their_definitions(self, settings):
        found = build_model(configure(settings).scattering).cross_sections(TRIED_SPEEDS)
        for definition in self.definitions:
            expected = [self.expected(definition, speed) for speed in TRIED_SPEEDS]
            assert getattr(found, definition) / CM2_PER_G == pytest.approx(
                expected, rel=self.tolerance, abs=0
            )

    @pytest.mark.filterwarnings("ignore:.*its values are multiplied")
    def test_the_setting_gives_its_own_definition_at_rest(self, settings):
        others = {name: value for name, value in settings.items() if not name.startswith("sigma_")}
        for definition in self.definitions:
            model = build_model(configure(others | {f"sigma_{definition}": "3 cm^2/g"}).scattering)
            at_rest = getattr(model.cross_sections(np.array([1e-3])), definition)
            assert at_rest / CM2_PER_G == pytest.approx([3], rel=1e-5)

    def test_the_tables_hold_the_viscosity(self, settings):
        found = viscosity_in(build_tables(configure(settings).scattering), TRIED_SPEEDS) / CM2_PER_G
        expected = [self.expected("viscosity", speed) for speed in TRIED_SPEEDS]
        assert found == pytest.approx(expected, rel=self.tolerance + 2e-4, abs=0)

    def test_the_tables_have_the_form_that_the_kernel_reads(self, settings):
        tables = build_tables(configure(settings).scattering)
        for array in tables[:4]:
            assert array.dtype == np.float64 and array.flags.c_contiguous
            assert np.isfinite(array).all() and (array >= 0).all()
        assert {len(tables.frequent), len(tables.rare)} <= {1, len(SPEEDS)}
        assert tables.cumulative.shape in {(1, len(tables.turns)), (len(ANGLE_SPEEDS), len(tables.turns))}
        assert (np.diff(tables.turns) > 0).all() and tables.turns[-1] <= 2
        assert (np.diff(tables.cumulative) >= 0).all()
        assert (tables.cumulative[:, [0, -1]] == [0, 1]).all()
        assert all(type(value) is float for value in tables[4:])

    def test_the_settings_survive_json(self, settings):
        saved = configure(settings).to_dict()
        assert load(json.loads(json.dumps(saved, allow_nan=False))).to_dict() == saved

    def test_info_shows_the_three_cross_sections(self, settings):
        lines = [line.split() for line in describe(configure(settings)).splitlines()]
        (shown,) = [words[-3:] for words in lines if words[:2] == ["100", "km/s"] or words[:1] == ["any"]]
        for definition, value in zip(WEIGHTS, shown, strict=True):
            if definition in self.definitions:
                assert float(value) == pytest.approx(
                    self.expected(definition, 100), rel=self.tolerance + 1e-3
                )
            else:
                assert value == "infinite"


class AngularSuite(ModelSuite):
    def law(self, x, c):
        """dσ/dcos θ in cm²/g, for a velocity scale of 100 km/s."""
        raise NotImplementedError

    def expected(self, definition, speed, angles=(0, np.pi)):
        def integrand(theta):
            return self.law(speed / 100, np.cos(theta)) * WEIGHTS[definition](np.cos(theta)) * np.sin(theta)

        points = [point for point in (0.01, 0.1, np.pi / 2) if angles[0] < point < angles[1]]
        return quad(integrand, *angles, points=points, epsabs=0, epsrel=1e-9)[0]

    @pytest.mark.parametrize("cutoff", [0, 0.03, 0.5])
    def test_the_split_puts_small_angles_into_the_drag_and_large_ones_into_events(self, settings, cutoff):
        tables = build_tables(configure(settings | {"cutoff_angle": f"{cutoff} rad"}).scattering)
        assert tables.turns[0] == pytest.approx(1 - np.cos(cutoff), rel=1e-9)
        for speed in TRIED_SPEEDS:
            drag = self.expected("viscosity", speed, (0, cutoff)) / 3 if cutoff else 0
            events = self.expected("total", speed, (cutoff, np.pi))
            found = [np.interp(speed, SPEEDS[: len(part)], part) / CM2_PER_G for part in tables[:2]]
            assert found == pytest.approx([drag, events], rel=self.tolerance + 3e-3, abs=0)

    def test_the_table_of_angles_follows_the_law(self, settings):
        tables = build_tables(configure(settings).scattering)
        for speed in (8, 128, 2048):
            (shares,) = tables.cumulative[speed == ANGLE_SPEEDS]
            below = [self.expected("total", speed, (0.1, angle)) for angle in (0.15, 0.6, 1.4, 2.5, np.pi)]
            found = np.interp(1 - np.cos([0.15, 0.6, 1.4, 2.5, np.pi]), tables.turns, shares)
            assert found == pytest.approx(np.divide(below, below[-1]), abs=self.tolerance + 5e-4)


class TestFrequent(ModelSuite):
    definitions = ("transfer", "viscosity")

    @pytest.fixture
    def settings(self):
        return {"model": "frequent", "sigma_transfer": "2 cm^2/g"}

    def expected(self, definition, speed):
        return {"transfer": 2, "viscosity": 6}[definition]


class TestFrequentOverSpeed(TestFrequent):
    @pytest.fixture
    def settings(self):
        return {"model": "frequent", "sigma_viscosity": "6 cm^2/g", "velocity_scale": "50 km/s"}

    def expected(self, definition, speed):
        return super().expected(definition, speed) / (1 + (speed / 50) ** 2) ** 2


class TestRare(ModelSuite):
    @pytest.fixture
    def settings(self):
        return {"model": "rare", "sigma_total": "2 cm^2/g"}

    def expected(self, definition, speed):
        return quad(WEIGHTS[definition], -1, 1, points=[0])[0]


class TestRareOverSpeed(TestRare):
    @pytest.fixture
    def settings(self):
        return {
            "model": "rare",
            "sigma_transfer": "1 cm^2/g",
            "velocity_scale": "80 km/s",
            "alpha": -1,
            "beta": 4,
        }

    def expected(self, definition, speed):
        return super().expected(definition, speed) * (1 + (speed / 80) ** 4) ** -0.25


class TestRutherford(AngularSuite):
    @pytest.fixture
    def settings(self):
        return {"model": "rutherford", "sigma_total": "2 cm^2/g", "velocity_scale": "100 km/s"}

    def law(self, x, c):
        return 1 / (1 + x**2 * (1 - c) / 2) ** 2


class TestMoller(AngularSuite):
    @pytest.fixture
    def settings(self):
        return {"model": "Møller", "sigma_viscosity": "0.25 cm^2/g", "velocity_scale": "100 km/s"}

    def law(self, x, c):
        return ((3 * c**2 + 1) * x**4 + 4 * x**2 + 4) / ((1 - c**2) * x**4 + 4 * x**2 + 4) ** 2 * (c >= 0)


class TestTable(TestRutherford):
    tolerance = 5e-3

    @pytest.fixture
    def settings(self, tmp_path):
        return {"model": "table", "table": write_table(tmp_path / "law.csv")}

    def law(self, x, c):
        return super().law(x, c) * SIGMA_TOTAL / 2


class TestFunction(TestMoller):
    tolerance = 5e-4

    @pytest.fixture
    def settings(self):
        return {"model": "table", "table": lambda speed, cos_theta: self.law(speed / 100, cos_theta)}
