"""The user's own law: what is read, what holds beyond its range, and what is refused."""

import math
import warnings

import numpy as np
import pytest

from daskbody.config import load
from daskbody.config.scattering import ScatteringSettings
from daskbody.core.constants import CM2_PER_G
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.physics.models import build_model, build_tables

# Isotropic, with σ_total = 8 (g / 10 km/s)⁻² cm²/g.
HEADER = "speed [km/s],cos_theta,dsigma_dcos [cm^2/g]\n"
ROWS = "10,-1,4\n10,1,4\n100,-1,0.04\n100,1,0.04\n"


@pytest.fixture
def law(tmp_path):
    def build(content, model="table", **settings):
        if not callable(content):
            path = tmp_path / "law.csv"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            content = path
        return build_model(ScatteringSettings(model=model, table=content, **settings))

    return build


def totals(model, *speeds):
    return model.cross_sections(np.array(speeds, dtype=float)).total / CM2_PER_G


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROWS,
        (HEADER + ROWS).replace("\n", "\r\n").encode("utf-16"),
        ("My model\n\n" + HEADER.upper() + "# slow\n" + ROWS + ",,\n").encode("utf-8-sig"),
        (HEADER + ROWS).replace(",", ";").replace(".", ","),
        "# v(km/s) cos(theta) dsigma/dcos(theta)[cm2/g]\n"
        "1.0D+01 -1 4\n1.0D+01 1 4\n1D2 -1 4D-2\n1D2 1 4D-2\n",
        "dσ/dcosθ (m²/kg),θ (deg),v_rel (m s^-1),note\n"
        ".004,0,1e5,a\n.4,180,1e4,b\n.004,180,1e5,c\n.4,0,1e4,d\n",
        "g,mu,dsigma_dcos\nkm/s,,cm2/g\n" + ROWS + "10,1,4\n10,0.3,4\n",
        "speed [km/s],angle [rad],dsigma_domega [cm^2/g/sr]\n"
        + "".join(f"{g},{a},{200 / np.pi / g**2}\n" for g in (10, 100) for a in (0, 3.1416)),
    ],
)
def test_a_table_reads_the_same_however_it_is_written(law, content):
    model = law(content)
    assert totals(model, 10, 20, 100) == pytest.approx([8, 2, 0.08], rel=1e-6)
    assert model.speed_range() == pytest.approx((10, 100))


SIGMA = "v [km/s],sigma [cm^2/g]\n0,100\n30,100\n100,10\n1000,0.01\n"


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize(
    ("model", "definition"),
    [("table", "total"), ("table", "transfer"), ("rare", "viscosity"), ("frequent", "viscosity")],
)
def test_a_table_without_angles_gives_the_sigma_that_is_named(law, model, definition, in_header):
    if in_header:
        built = law(SIGMA.replace("sigma", f"sigma_{definition}"), model)
    else:
        built = law(SIGMA, model, table_sigma=definition)
    found = getattr(built.cross_sections(np.array([30, 100, 10**2.5])), definition)
    assert found / CM2_PER_G == pytest.approx([100, 10, 10**-0.5], rel=1e-6)
    assert built.tables().highest_speed == 1000


def test_a_sigma_without_a_definition_is_the_total_with_a_warning(law):
    with pytest.warns(AccuracyWarning, match="table_sigma"):
        assert totals(law(SIGMA), 30) == pytest.approx([100], rel=1e-6)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (SIGMA, {"model": "frequent"}, "which σ"),
        (SIGMA.replace("sigma", "sigma_total"), {"table_sigma": "transfer"}, "holds sigma_total"),
        (SIGMA + "30,5\n", {}, "same speed as line 3"),
        (HEADER + ROWS, {"model": "rare"}, 'model = "table"'),
    ],
)
def test_a_sigma_that_could_mean_two_things_is_refused(law, content, settings, message):
    with pytest.raises(InputError, match=message):
        law(content, **settings)


def test_a_table_without_speeds_holds_at_every_speed(law):
    model = law("cos_theta,dsigma_dcos [cm^2/g]\n-1,0\n1,3\n")
    assert totals(model, 0.01, 1e4) == pytest.approx([3, 3], rel=1e-5)
    assert model.speed_range() == (0, np.inf)


def test_a_table_that_ends_at_a_right_angle_is_folded(law):
    model = law(HEADER + ROWS.replace("-1", "0"))
    assert totals(model, 10) == pytest.approx([4], rel=1e-6)
    assert model.tables().turns[-1] == 1


def test_a_setting_rescales_a_table_that_then_needs_no_unit(law):
    model = law(HEADER.replace(" [cm^2/g]", "") + ROWS, sigma_transfer="1 cm^2/g")
    assert totals(model, 10, 20) == pytest.approx([2, 0.5], rel=1e-6)


def test_a_table_with_a_unit_is_not_rescaled_in_silence(law):
    with pytest.warns(AccuracyWarning, match="multiplied by 0.25"):
        law(HEADER + ROWS, sigma_transfer="1 cm^2/g")


@pytest.mark.parametrize(
    ("settings", "slow", "fast", "guarded"),
    [
        ({}, 8, 0.08, (10, 100)),
        ({"below_table": "constant", "above_table": "constant"}, 8, 0.08, (0, 2**19)),
        ({"below_table": "zero"}, 0, 0.08, (0, 100)),
        ({"above_table": "zero"}, 8, 0, (10, 2**19)),
        ({"above_table": "Power law"}, 8, 0.02, (10, 2**19)),
    ],
)
def test_the_range_is_guarded_unless_a_setting_says_what_holds_beyond(law, settings, slow, fast, guarded):
    model = law(HEADER + ROWS, **settings)
    tables = model.tables()
    assert totals(model, 1, 200) == pytest.approx([slow, fast], rel=1e-6)
    assert (tables.lowest_speed, tables.highest_speed) == guarded
    assert np.isfinite(tables.cumulative).all() and np.isfinite(tables.rare).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ROWS, "no header"),
        (HEADER.replace(" [km/s]", "") + ROWS, "speed has no unit"),
        (HEADER.replace(" [cm^2/g]", "") + ROWS, "dsigma_dcos has no unit"),
        (HEADER.replace("cm^2/g", "cm^2") + ROWS, "not the unit of a cross-section"),
        (HEADER.replace("cm^2/g", "cm^2/g/sr") + ROWS, "name the column dsigma_domega"),
        (HEADER.replace("cos_theta", "theta") + ROWS, "theta has no unit"),
        (HEADER.replace("speed", "sped") + ROWS, "did you mean speed"),
        (HEADER.replace("dsigma_dcos", "sigma") + ROWS, "no column named dsigma_dcos"),
        (HEADER + ROWS.replace("10,1,4", "10,1,nan"), "line 3.*finite"),
        (HEADER + ROWS.replace("10,1,4", "10,1,-4"), "line 3.*not negative"),
        (HEADER + ROWS.replace("10,1,4", "10,90,4"), "line 3.*from -1 to 1"),
        (HEADER + ROWS.replace("100,", "1e7,"), "line 4.*speed of light"),
        (HEADER + ROWS + "10,1,5\n", "line 6.*same speed and angle as line 3"),
        (HEADER + ROWS.replace("10,1,4", "10,0.9,4"), "line 3.*Add a row at cos θ = 1"),
        (HEADER + ROWS.replace("100,-1", "100,0"), "line 4.*Add a row at cos θ = -1"),
        (HEADER + "10,-1,4\n10,1,4\n", "only one speed"),
        (HEADER + ROWS.replace("0.04", "0").replace("4", "0"), "every value is zero"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(law, content, message):
    with pytest.raises(InputError, match=f"law.csv.*{message}"):
        law(content)


def test_a_forward_peak_that_the_angles_miss_gets_a_warning(law):
    def table(cosines):
        rows = (f"{c!r},{(1 + 5000 * (1 - c)) ** -2}\n" for c in cosines.tolist())
        return "cos_theta,dsigma_dcos [cm^2/g]\n" + "".join(rows)

    with pytest.warns(AccuracyWarning, match="too sparse"):
        law(table(np.linspace(-1, 1, 201)))
    with warnings.catch_warnings(action="error"):
        model = law(table(1 - np.append(0, np.geomspace(1e-6, 2, 60))))
    assert totals(model, 1) == pytest.approx([2 / 10_001], rel=5e-3)


def test_a_function_may_take_single_numbers_and_end_its_range_with_nan(law):
    model = law(lambda speed, cos_theta: math.exp(cos_theta) / speed if 16 <= speed <= 512 else math.nan)
    assert totals(model, 100) == pytest.approx([2 * math.sinh(1) / 100], rel=1e-3)
    assert model.speed_range() == (16, 512)


def test_a_function_may_return_a_quantity(law):
    import astropy.units as u

    assert totals(law(lambda speed, cos_theta: 0.1 * u.m**2 / u.kg), 100) == pytest.approx([2], rel=1e-6)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda speed, cos_theta: cos_theta, "returns -.*not negative"),
        (lambda speed, cos_theta: (1 - cos_theta) ** -2.0, "needs a screening angle"),
        (lambda speed, cos_theta: (1 - cos_theta + 1e-20) ** -2.0, "cannot resolve"),
        (lambda speed: 1.0, "TypeError.*called as f"),
        (lambda speed, cos_theta: None, "real numbers"),
    ],
)
def test_a_function_that_is_no_cross_section_is_refused(law, function, message):
    with pytest.raises(InputError, match=message):
        law(function)


def test_a_saved_configuration_asks_for_its_function_again():
    saved = load("halo", ["scattering.model=table", "scattering.table=x.csv"]).to_dict()
    saved["scattering"]["table"] = lambda speed, cos_theta: 1.0
    with pytest.raises(InputError, match="Pass the function again"):
        build_tables(load(load(saved).to_dict()).scattering)
