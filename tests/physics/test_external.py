"""Each external potential against numerical derivatives and Poisson's equation."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from daskbody.config import load
from daskbody.core.constants import KM_PER_S, G
from daskbody.core.errors import InputError
from daskbody.physics.external import build_field

MASS = 1e11
CENTRE = np.array([3.0, -2.0, 40.0])
KINDS = {
    "point_mass": {},
    "plummer": {"scale_radius": "2 kpc"},
    "hernquist": {"scale_radius": "2 kpc"},
    "nfw": {"scale_radius": "2 kpc", "cutoff": "12 kpc"},
    "miyamoto_nagai": {"scale_radius": "3 kpc", "scale_height": "0.5 kpc"},
}
_random = np.random.default_rng(0)
OFFSETS = _random.normal(size=(60, 3)) * np.geomspace(0.1, 30, 60)[:, None]


def field_of(*entries):
    return build_field(
        load({"external": entries, "gravity": {"enabled": False}, "time": {"end": "1 Gyr"}}).external
    )


def entry(kind):
    return {"kind": kind, "mass": f"{MASS} Msun", "position": [f"{x} kpc" for x in CENTRE], **KINDS[kind]}


def derivatives(function, position, step=1e-5):
    return [
        (function(position + shift) - function(position - shift)) / (2 * step) for shift in step * np.eye(3)
    ]


def density(kind, offset):
    """Binney & Tremaine 2008, chapter 2."""
    r = np.linalg.norm(offset, axis=1)
    if kind == "miyamoto_nagai":
        a, b = 3, 0.5
        across2, zeta = r**2 - offset[:, 2] ** 2, np.hypot(offset[:, 2], b)
        shape = (a * across2 + (a + 3 * zeta) * (a + zeta) ** 2) / (across2 + (a + zeta) ** 2) ** 2.5
        return b**2 * MASS / (4 * np.pi) * shape / zeta**3
    x = r / 2
    return (MASS / (4 * np.pi * 2**3)) * {
        "point_mass": 0 * x,
        "plummer": 3 * (1 + x**2) ** -2.5,
        "hernquist": 2 / (x * (1 + x) ** 3),
        "nfw": (x < 6) / (x * (1 + x) ** 2) / (np.log(7) - 6 / 7),
    }[kind]


@pytest.mark.parametrize("kind", KINDS)
class TestEveryKind:
    def test_the_acceleration_is_minus_the_gradient(self, kind):
        field = field_of(entry(kind))
        gradient = np.transpose(derivatives(field.potential, CENTRE + OFFSETS))
        error = np.linalg.norm(field.acceleration(CENTRE + OFFSETS) + gradient, axis=1)
        assert (error < 1e-6 * np.linalg.norm(gradient, axis=1)).all()

    def test_poissons_equation_gives_the_density(self, kind):
        jacobian = np.array(derivatives(field_of(entry(kind)).acceleration, CENTRE + OFFSETS))
        error = np.einsum("ini->n", jacobian) + 4 * np.pi * G * density(kind, OFFSETS)
        assert (np.abs(error) < 1e-5 * np.abs(jacobian).max(axis=(0, 2))).all()

    def test_from_afar_it_is_a_point_of_its_mass(self, kind):
        far = CENTRE + np.array([[6e6, 0, 8e6]])
        assert field_of(entry(kind)).potential(far) == pytest.approx([-G * MASS / 1e7], rel=1e-6)

    def test_a_circular_orbit_takes_between_200_and_1000_steps(self, kind):
        field, radius = field_of(entry(kind)), np.geomspace(0.1, 100, 20)
        position = CENTRE + np.outer(radius, [1, 0, 0])
        speed = np.sqrt(-field.acceleration(position)[:, 0] * radius)
        period = 2 * np.pi * radius / speed / KM_PER_S
        steps = period / field.longest_step(position, np.outer(speed, [0, 1, 0]))
        assert steps.min() > 190 and steps.max() < 1000

    def test_a_fast_particle_does_not_jump_the_centre(self, kind):
        step = field_of(entry(kind)).longest_step(CENTRE + np.array([[0, 0, 9.0]]), np.array([[0, 0, -1e5]]))
        assert 0.5 < 1e5 * KM_PER_S * step[0] < 1

    def test_the_very_centre_pulls_nowhere_and_only_a_point_mass_stops_the_clock_there(self, kind):
        field, centre = field_of(entry(kind)), CENTRE[None]
        with np.errstate(all="raise"):
            assert (field.acceleration(centre) == 0).all()
            assert np.isfinite(field.potential(centre)[0]) == (kind != "point_mass")
            assert (field.longest_step(centre, np.full((1, 3), 100.0))[0] > 1e-6) == (kind != "point_mass")


@pytest.mark.parametrize("kind", ["plummer", "hernquist", "nfw"])
def test_the_radial_profiles_agree_with_each_other(kind):
    sphere = field_of(entry(kind)).spherical_about(CENTRE)
    radius = np.linalg.norm(OFFSETS, axis=1)
    assert sphere.density(radius) == pytest.approx(density(kind, OFFSETS))
    for r in (1e-7, 1e-3, 5.0):
        mass = quad(lambda s: 4 * np.pi * s**2 * sphere.density(np.array(s)), 0, r, epsabs=0)[0]
        assert sphere.enclosed_mass(np.array([r])) == pytest.approx([mass], rel=1e-8, abs=0)


def test_potentials_add_up_and_reach_a_worker():
    entries = [entry("hernquist"), entry("miyamoto_nagai"), entry("plummer") | {"position": [0, 0, 0]}]
    field, parts = pickle.loads(pickle.dumps(field_of(*entries))), [field_of(each) for each in entries]
    assert field.potential(OFFSETS) == pytest.approx(sum(part.potential(OFFSETS) for part in parts))
    assert field.acceleration(OFFSETS) == pytest.approx(sum(part.acceleration(OFFSETS) for part in parts))
    steps = [part.longest_step(OFFSETS, OFFSETS) for part in parts]
    assert (field.longest_step(OFFSETS, OFFSETS) <= np.min(steps, axis=0)).all()
    assert field.spherical_about(CENTRE).terms == parts[0].terms
    assert field.spherical_about([1, 1, 1]) is None


def test_a_virial_mass_lies_within_200_critical_densities_and_the_profile_goes_on():
    sphere = field_of({"kind": "nfw", "virial_mass": "1e12 Msun", "concentration": 10}).spherical_about(
        [0, 0, 0]
    )
    virial_radius = np.cbrt(G * 1e12 / (100 * 0.07**2))
    shape = np.log([11, 21]) - [10 / 11, 20 / 21]
    assert sphere.enclosed_mass(virial_radius * np.array([1, 2])) == pytest.approx(1e12 * shape / shape[0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (entry("hernquist") | {"scale_radius": None}, "scale_radius must be given"),
        (entry("point_mass") | {"scale_radius": "1 kpc"}, "Leave out scale_radius"),
        (entry("miyamoto_nagai") | {"scale_height": None}, "scale_height must be given"),
        (entry("nfw") | {"cutoff": None}, "cutoff must be given.*virial_mass and concentration"),
        (entry("nfw") | {"concentration": 10}, "Leave out concentration"),
    ],
)
def test_missing_and_idle_settings_are_named(given, message):
    with pytest.raises(InputError, match=f"external.0: {message}"):
        field_of(given)
