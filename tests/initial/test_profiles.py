"""The kinds of profile, and the ways to state a halo's size and its number of particles."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from daskbody.config import load
from daskbody.core.constants import G
from daskbody.core.errors import InputError
from daskbody.initial.equilibrium import find_equilibria
from daskbody.initial.plan import plan_initial
from daskbody.physics.external import build_field
from daskbody.physics.haloes.profiles import Profile

RHO_S, R_S = 2.73e7, 1.18
BY_DENSITY = {"scale_density": f"{RHO_S} Msun/kpc^3", "scale_radius": f"{R_S} kpc"}
NFW = {"kind": "nfw", "particles": 20_000, "cutoff": "20 kpc", **BY_DENSITY}
KINDS = {
    "nfw": ({}, lambda x: 1 / (x * (1 + x) ** 2)),
    "einasto": ({"alpha": 0.25}, lambda x: np.exp(-8 * (x**0.25 - 1))),
    "burkert": ({}, lambda x: 1 / ((1 + x) * (1 + x * x))),
    "cored_nfw": ({"core_radius": f"{R_S / 4} kpc"}, lambda x: 1 / ((x + 0.25) * (1 + x) ** 2)),
}
HEADER = "radius [kpc], density [Msun/kpc^3]\n"


def configure(*entries, **more):
    return load({"initial": entries, "gravity": {"softening": "1 pc"}, "time": {"end": "0 Gyr"}, **more})


def rows(kind, radii):
    return "".join(f"{r:.4g}, {RHO_S * KINDS[kind][1](float(f'{r:.4g}') / R_S):.4g}\n" for r in radii)


def table_entry(folder, text, **more):
    (folder / "profile.csv").write_text(text)
    return {"kind": "table", "particles": 20_000, "table": folder / "profile.csv", **more}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tabulated", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_particles_have_the_profiles_mass_and_its_central_dispersion(kind, tabulated, tmp_path):
    entry = NFW | {"kind": kind, "cutoff": "100 kpc"} | KINDS[kind][0]
    if tabulated:
        entry = table_entry(tmp_path, HEADER + rows(kind, np.geomspace(0.01, 100, 33)))
    batch = pickle.loads(pickle.dumps(plan_initial(configure(entry)).pieces[0]))()

    grid = np.geomspace(1e-5, 100, 3000)
    density = RHO_S * KINDS[kind][1](grid / R_S)
    mass = integrate.cumulative_trapezoid(4 * np.pi * grid**3 * density, np.log(grid), initial=0)
    pressure = integrate.cumulative_trapezoid(density * G * mass / grid, np.log(grid), initial=0)
    radius = np.linalg.norm(batch.position, axis=1)
    inside = radius < 100
    assert batch.mass[inside].sum() == pytest.approx(
        mass[-1], rel=4 * np.sqrt((~inside).sum()) / inside.sum()
    )
    assert stats.kstest(np.interp(radius[inside], grid, mass) / mass[-1], "uniform").pvalue > 1e-3
    variance = np.interp(radius[radius < 8], grid, (pressure[-1] - pressure) / density)
    ratio = (batch.velocity[radius < 8] ** 2).mean(axis=1) / variance
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.std() / np.sqrt(len(ratio)))


@pytest.mark.parametrize("kind", ["nfw", "hernquist", "plummer", "einasto", "burkert"])
def test_the_rotation_curve_peaks_at_v_max_and_r_max(kind):
    entry = {"kind": kind, "particles": 1, "v_max": "30 km/s", "r_max": "4 kpc", "cutoff": "20 kpc"}
    radius = np.linspace(2, 6, 401)
    speed = np.sqrt(G * Profile.of(configure(entry).initial[0]).enclosed_mass(radius) / radius)
    assert (speed.max(), radius[speed.argmax()]) == pytest.approx((30, 4))


def test_an_external_nfw_takes_the_same_forms():
    v_max = 1.64835 * R_S * np.sqrt(G * RHO_S)
    radius = np.array([0.1, R_S, 500])
    for form in (BY_DENSITY, {"v_max": f"{v_max} km/s", "r_max": f"{2.16258 * R_S} kpc"}):
        sphere = build_field(configure(external={"kind": "nfw", **form}).external).spherical_about([0, 0, 0])
        assert sphere.density(radius) == pytest.approx(RHO_S * KINDS["nfw"][1](radius / R_S), rel=1e-4)


def test_a_particle_mass_is_kept_exactly_and_sets_the_number():
    by_number = plan_initial(configure(NFW)).pieces[0]()
    box = {"kind": "box", "particle_mass": "1e5 Msun", "mass": "1.004e7 Msun", "size": "1 kpc"}
    config = load(configure(NFW, box), ["initial.0.particle_mass=1e5 Msun"])
    halo, gas = (piece() for piece in plan_initial(config).pieces)
    assert (len(halo), len(gas)) == (round(by_number.mass.sum() / 1e5), 100)
    assert {*halo.mass, *gas.mass} == {1e5}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"concentration": 10}, "virial_mass must be given. The"),
        ({"concentration": 10, "scale_radius": "1 kpc", "cutoff": "9 kpc"}, "virial_mass must be given. The"),
        ({"virial_mass": "1e9 Msun"}, "concentration must be given. The"),
        ({"r_max": "1 kpc", "cutoff": "9 kpc"}, "v_max must be given. The"),
        ({"v_max": "9 km/s", "cutoff": "9 kpc"}, "r_max must be given. The"),
        (BY_DENSITY | {"cutoff": "9 kpc", "concentration": 3}, "Leave out concentration, which goes with"),
        (BY_DENSITY | {"mass": "1e9 Msun"}, "mass and scale_density are alternatives"),
    ],
)
@pytest.mark.parametrize("table", ["initial", "external"])
def test_a_message_asks_for_what_completes_the_nearest_form(table, settings, message):
    entry = {"kind": "nfw", **settings} | ({"particles": 9} if table == "initial" else {})
    with pytest.raises(InputError, match=f"{table}.0: {message}"):
        configure(**{table: entry})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"particles": None}, "particles must be given.*particle_mass"),
        ({"particles": None, "particle_mass": "1e12 Msun"}, "makes 0.001.* particles"),
        ({"particles": None, "particle_mass": "1 kg"}, "Check the unit"),
        ({"cutoff": None}, "cutoff must be given"),
        ({"alpha": 0.2}, "Leave out alpha"),
        ({"kind": "cored_nfw"}, "core_radius must be given"),
        ({"kind": "einasto", "alpha": 2}, "No mass is left at its cutoff"),
    ],
)
def test_a_halo_that_cannot_be_made_is_refused(settings, message):
    with pytest.raises(InputError, match=f"initial.0.*{message}"):
        plan_initial(configure(NFW | settings))


def test_a_table_may_have_other_units_more_columns_any_order_and_empty_ends(tmp_path):
    radii = [8, 4, 2, 1, 0.5]
    text = "rho (Msun/pc^3);note;r (pc)\n0;1;9000\n" + "".join(f"{1 / r};1;{1000 * r}\n" for r in radii)
    profile = Profile.of(configure(table_entry(tmp_path, text + "inf;1;0\n")).initial[0])
    radius = np.array([0.01, 3.0])
    assert profile.cutoff == 8
    assert profile.enclosed_mass(radius) == pytest.approx(2 * np.pi * 1e9 * radius**2)


GOOD = rows("nfw", [0.1, 0.3, 1, 3, 10])


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (GOOD, {}, "no column named radius"),
        ("radius, density\n" + GOOD, {}, "radius has no unit"),
        (HEADER + GOOD + "3, 1\n", {}, "line 7.*same radius as line 5"),
        (HEADER + GOOD + "2, -1\n", {}, "line 7, column density.*not negative"),
        (HEADER + GOOD + "2, 0\n", {}, "line 7.*only at the outer end"),
        (HEADER + rows("nfw", [1, 2, 3]), {}, "at least 4"),
        (HEADER + rows("nfw", [10, 20, 40, 80]), {}, "too steep"),
        (HEADER + GOOD, {"cutoff": "11 kpc"}, "from 0.1 to 10 kpc"),
        (HEADER + GOOD + "1.5, 2e7\n", {}, "negative.*smoother"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(tmp_path, text, more, message):
    with pytest.raises(InputError, match=f"initial.0.*{message}"):
        find_equilibria(configure(table_entry(tmp_path, text, **more)))
