"""The user's own potentials against built-in ones, and against the forces of galpy and gala."""

import json
import pickle

import numpy as np
import pytest
from astropy import units as u

import daskbody
from daskbody.config import load
from daskbody.core.constants import G
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial.equilibrium import find_equilibria
from daskbody.physics.external import build_field

_random = np.random.default_rng(1)
PLACES = _random.normal(size=(300, 3)) * np.geomspace(0.02, 500, 300)[:, None]
PLACES[::2, 2] *= 0.01
DISC = {"kind": "miyamoto_nagai", "mass": "5e10 Msun", "scale_radius": "3 kpc", "scale_height": "0.3 kpc"}
CUSP = {"kind": "hernquist", "mass": "5e10 Msun", "scale_radius": "3 kpc"}


def disc(x, y, z):
    return -G * 5e10 / np.sqrt(x * x + y * y + (3 + np.hypot(z, 0.3)) ** 2)


def cusp(x, y, z):
    return -G * 5e10 / (np.sqrt(x * x + y * y + z * z) + 3)


def settings(entry, **more):
    return {"external": entry, "gravity": {"enabled": False}, "time": {"end": "0 Gyr"}, **more}


def own(potential, **more):
    return {"kind": "tabulated", "potential": potential, **more}


def field_of(entry):
    return build_field(load(settings(entry)).external)


def assert_forces(field, expected, places=PLACES):
    error = np.linalg.norm(field.acceleration(places) - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert error.max() < 2e-4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("function", "built_in"), [(disc, DISC), (cusp, CUSP)])
def test_a_function_acts_as_the_built_in_potential(function, built_in):
    more = {"position": ["1 kpc", 0, "2 kpc"], "growth": [[0, 0.5], ["1 Gyr", 1]]}
    field, exact = pickle.loads(pickle.dumps(field_of(own(function, **more)))), field_of(built_in | more)
    places, velocity = PLACES + np.array([1, 0, 2]), _random.normal(0, 100, PLACES.shape)
    assert_forces(field, exact.acceleration(places), places)
    assert field.potential(places) == pytest.approx(exact.potential(places), rel=1e-5)
    assert (field.spherical_about([1, 0, 2]) is None) == (function is disc)
    radius = np.geomspace(0.01, 100, 9)
    assert field.enclosed_mass([1, 0, 2], radius) == pytest.approx(
        exact.enclosed_mass([1, 0, 2], radius), 1e-3
    )
    assert (field.longest_step(places, velocity) < 1.2 * exact.longest_step(places, velocity)).all()
    centre = np.array([[1.0, 0, 2]])
    assert not field.acceleration(centre).round(9).any() and field.longest_step(centre, velocity[:1]) > 0


def test_beyond_its_range_the_table_is_a_core_and_a_point_and_the_force_is_still_the_gradient():
    field = field_of(own(disc, min_radius="1 kpc", max_radius="100 kpc"))
    steps = 1e-6 * np.eye(3)
    gradient = np.transpose([field.potential(PLACES + h) - field.potential(PLACES - h) for h in steps]) / 2e-6
    assert_forces(field, -gradient)
    inner, outer = field.enclosed_mass([0, 0, 0], np.array([0.1, 0.2, 1e3, 1e6])).reshape(2, 2)
    assert (inner[1] / inner[0], *outer) == pytest.approx((8, 5e10, 5e10), rel=0.05)


def test_a_function_may_take_single_numbers_return_quantities_and_be_one_of_a_list():
    def in_si(x, y, z):
        return cusp(x, y, z) * 1e6 * u.J / u.kg

    field = field_of(own([in_si, lambda x, y, z: float(cusp(x, y, z))]))
    assert_forces(field, 2 * field_of(CUSP).acceleration(PLACES))


def test_galpy_gives_its_own_forces_in_its_own_scales():
    galpy = pytest.importorskip("galpy.potential")
    scales = {"ro": 9.0, "vo": 180.0}
    parts = [galpy.MiyamotoNagaiPotential(a=0.4, b=0.03, **scales), galpy.NFWPotential(a=2, **scales)]
    across, height = np.hypot(*PLACES.T[:2]), PLACES[:, 2]
    inward, upward = (
        sum(force(part, across / 9, height / 9, use_physical=False) for part in parts) * 180**2 / 9
        for force in (galpy.evaluateRforces, galpy.evaluatezforces)
    )
    assert_forces(field_of(own(parts)), np.column_stack([PLACES[:, :2] * (inward / across)[:, None], upward]))
    with pytest.raises(InputError, match="changes with time"):
        field_of(own(galpy.DehnenSmoothWrapperPotential(pot=parts[1], tform=-1, tsteady=9)))
    with pytest.raises(InputError, match="depends on velocity"):
        field_of(own(parts[1] + galpy.NonInertialFrameForce(Omega=1.0, **scales)))


def test_gala_gives_its_own_forces():
    gala = pytest.importorskip("gala.potential")
    units = [u.pc, u.Myr, u.Msun, u.rad]
    galaxy = gala.MiyamotoNagaiPotential(5e10, 3000, 300, units=units) + gala.NFWPotential(
        6e11, 2e4, units=units
    )
    expected = galaxy.acceleration(PLACES.T * u.kpc).to_value("km2 / (s2 kpc)").T
    assert_forces(field_of(own(galaxy)), expected)
    with pytest.raises(InputError, match="has no units"):
        field_of(own(gala.KeplerPotential(1.0)))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (own(lambda x, y, z: disc(x, 1.2 * y, z)), "symmetric about the z axis"),
        (own(lambda x, y, z: disc(x, y, z - 1)), "symmetric about the z axis"),
        (own(lambda x, y, z: np.minimum(cusp(x, y, z), -1e4)), "misses its force.*sharp edge"),
        (own(lambda x, y, z: -cusp(x, y, z)), "Check its sign"),
        (own(lambda x, y, z: np.log(cusp(x, y, z) + 1e4)), "not finite at.*min_radius"),
        (own(lambda r: -1 / r), "fails at.*TypeError.*f\\(x, y, z\\)"),
        (own(lambda x, y, z: cusp(x, y, z) * u.km / u.s), "not the unit of an energy per mass"),
        (own("MWPotential2014"), "no potential.*from Python"),
        (own("<potential table>AAAA"), "damaged"),
        (own(cusp, min_radius="20 Mpc"), "max_radius"),
        (own(cusp, mass="1 Msun"), "Leave out mass"),
    ],
)
def test_what_the_table_cannot_hold_is_refused(entry, message):
    with pytest.raises(InputError, match=f"external.0.*{message}"):
        field_of(entry)


def test_a_slight_departure_from_symmetry_is_warned_of():
    with pytest.warns(AccuracyWarning, match="symmetric about the z axis"):
        field_of(own(lambda x, y, z: cusp(x, 1.003 * y, z)))


def test_a_halo_is_in_equilibrium_with_the_table_as_it_is_when_the_clock_starts():
    halo = CUSP | {"particles": 10, "scale_radius": "10 kpc"}
    later = {"time": {"start": "2 Gyr", "end": "2 Gyr"}, "initial": halo}
    found = find_equilibria(load(settings(own(cusp, growth=[[0, 0], ["1 Gyr", 1]]), **later)))[0].velocities
    exact = find_equilibria(load(settings(CUSP, initial=halo)))[0].velocities
    within = (exact.radius > 0.02) & (exact.radius < 1000)
    np.testing.assert_allclose(found.value[within], exact.value[within], rtol=1e-3)


def test_a_run_resumes_bitwise_from_the_table_in_its_store(tmp_path):
    star = daskbody.Particles([[8, 0, 1]], [[0, 150, 0]], 1)
    given = settings(own(lambda *place: disc(*place)), output={"every": "0.01 Gyr"})
    quiet = {"particles": star, "chunks": 1, "progress": False}
    whole = daskbody.run(given, tmp_path / "whole.zarr", overrides=["time.end=0.02 Gyr"], **quiet)
    stored = json.loads(json.dumps(load(whole.attrs["config"]).to_dict()))
    daskbody.run(stored, tmp_path / "part.zarr", overrides=["time.end=0.01 Gyr"], **quiet)
    resumed = daskbody.resume(tmp_path / "part.zarr", until="0.02 Gyr", progress=False)
    assert whole.velocity[-1, 0, 0] < -20
    assert np.array_equal(resumed.velocity[-1], whole.velocity[-1])
    with pytest.raises(InputError, match="already tabulated"):
        load(stored, ["external.0.min_radius=1 kpc"])
