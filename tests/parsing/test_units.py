import subprocess
import sys

import astropy.units as u
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.core.errors import InputError
from daskbody.parsing import units

INSIDE = {
    "length": u.kpc,
    "mass": u.Msun,
    "velocity": u.km / u.s,
    "time": u.Gyr,
    "cross_section": u.kpc**2 / u.Msun,
    "angle": u.rad,
    "density": u.Msun / u.kpc**3,
    "duration": u.s,
}


@pytest.mark.parametrize(
    ("dimension", "names"),
    [
        ("length", "cm m km pc kpc Mpc Gpc AU lyr"),
        ("mass", "g kg Msun M_earth"),
        ("velocity", "km/s cm/s kpc/Gyr pc/Myr"),
        ("time", "s min d yr kyr Myr Gyr"),
        ("cross_section", "cm2/g m2/kg pc2/Msun"),
        ("angle", "rad deg arcmin"),
        ("density", "g/cm3 Msun/pc3"),
        ("duration", "s min h d"),
    ],
)
def test_units_agree_with_astropy(dimension, names):
    for name in names.split():
        expected = (2.5 * u.Unit(name)).to_value(INSIDE[dimension])
        assert units.parse(f"2.5 {name}", dimension) == pytest.approx(expected, rel=1e-13)
        assert units.parse(2.5 * u.Unit(name), dimension) == pytest.approx(expected, rel=1e-13)


def test_units_agree_with_the_engines_constants():
    assert units.parse("1 cm^2/g", "cross_section") / CM2_PER_G == pytest.approx(1, rel=3e-9)
    assert units.parse("1 kpc/Gyr", "velocity") * KM_PER_S == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    ("dimension", "spellings"),
    [
        (
            "cross_section",
            "1.5 cm^2/g|1.5 cm2/g|1,5 cm²/g|1.5 cm² g⁻¹|1.5 CM**2/G|1.5cm^2 g^{-1}|0.15 m^2 / kg",
        ),
        ("mass", "1e12 Msun|1E12 M_sun|1.0D+12 Msol|10^12 solMass|1×10¹² M☉|1e12 solar masses|1e12*M_\\odot"),
        (
            "velocity",
            "-200 km/s|−200 km s^-1|-200 km s-1|-200 kms^-1|-200 KM/SEC|-2e5 m/s|-200 km per s|-200 km·s⁻¹",
        ),
        ("length", "1500 kpc|1.5 Mpc|1.5 MPC|1 500 kpc|1,500,000 pc|1_500 kpc|  1500\u00a0kpc |1.500,0 kpc"),
        ("time", "0.3 Gyr|300 Myr|3e8 years|.3 gyr|0,300 Gyr"),
        ("duration", "5400 s|90 min|1.5 h|1.5 hours|01:30:00"),
    ],
)
def test_usual_spellings_give_the_same_bits(dimension, spellings):
    first, *others = spellings.split("|")
    assert {text: units.parse(text, dimension) for text in others} == dict.fromkeys(
        others, units.parse(first, dimension)
    )


@pytest.mark.parametrize(
    ("text", "dimension", "message"),
    [
        ("5 kpc/h", "length", "has an h in it"),
        ("5 h^-1 Mpc", "length", "has an h in it"),
        ("5 h⁻¹kpc", "length", "has an h in it"),
        ("5 kpc/h", "velocity", "has an h in it"),
        ("1e10 Msun/h70", "mass", "has an h in it"),
        ("5", "length", "unit is missing"),
        (5.0, "length", "unit is missing"),
        ("kpc", "length", "a number and its unit"),
        ("5 km/s", "length", "not the unit of a length"),
        ("1 cm^2", "cross_section", "not the unit of a cross-section"),
        ("5 kpcs", "length", 'Did you mean "kpc"'),
        ("1,626 kpc", "length", "ambiguous.*1.626 or 1626"),
        ("1 2 kpc", "length", "not a number"),
        ("nan kpc", "length", "finite"),
        ("1e999999999 kpc", "length", "finite"),
        ("1 cm\ufffd/g", "cross_section", "not in UTF-8"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused_with_its_cause(text, dimension, message):
    with pytest.raises(InputError, match=message):
        units.parse(text, dimension)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(list(INSIDE)))
def test_written_values_read_back_exactly(value, dimension):
    assert units.parse(units.write(value, dimension), dimension) == value


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*"0159.,e-^*/() {}²_hdx٣", "kpc", "Gyr", "Msun", "10", "mag"]), max_size=9))
def test_any_text_gives_a_finite_number_or_an_input_error(parts):
    try:
        value = units.parse("1" + "".join(parts), "length")
    except InputError:
        return
    assert abs(value) < float("inf")


def test_planning_an_example_imports_neither_astropy_nor_scipy():
    script = (
        "import sys; from daskbody.config import load; from daskbody.initial.plan import plan_initial;"
        "plan_initial(load('halo')); print({'astropy', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
