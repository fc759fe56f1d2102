"""A host's tables against closed forms and quadrature, and its friction against Chandrasekhar's integral."""

import numba
import numpy as np
import pytest
from scipy import integrate, special, stats

from daskbody.config import load
from daskbody.core.constants import G
from daskbody.core.errors import InputError
from daskbody.physics.external import build_field
from daskbody.physics.external.host import (
    density_at,
    dispersion_at,
    draw_speeds,
    dynamical_friction,
    host_tables,
)

PLUMMER = {"kind": "plummer", "mass": "1e12 Msun", "scale_radius": "10 kpc"}
NFW = {"kind": "nfw", "scale_density": "5e6 Msun/kpc^3", "scale_radius": "20 kpc"}
LOGITS = np.linspace(-20, 20, 4001)
UNIFORM = special.expit(LOGITS)


def field_of(*entries):
    settings = {"external": entries, "gravity": {"enabled": False}, "time": {"end": "1 Gyr"}}
    return build_field(load(settings).external)


@pytest.mark.parametrize("radius", [0.5, 12.3, 300])
def test_a_plummer_host_has_its_closed_forms(radius):
    host, at = host_tables(field_of(PLUMMER), 0), np.array([radius])
    depth = G * 1e12 / np.hypot(radius, 10)
    assert density_at(host, at) == pytest.approx(
        [3e9 / (4 * np.pi) * (1 + radius**2 / 100) ** -2.5], rel=4e-3
    )
    assert dispersion_at(host, at) == pytest.approx([np.sqrt(depth / 6)], rel=1e-3)
    # (v / v_escape)² has a beta distribution (Aarseth, Hénon & Wielen 1974).
    uniform = np.array([1e-3, 0.1, 0.5, 0.9, 0.9999])
    expected = np.sqrt(2 * depth * stats.beta.ppf(uniform, 1.5, 4.5))
    assert draw_speeds(host, np.full(5, radius), uniform) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("radius", [0.05, 3, 30, 150])
def test_an_nfw_host_is_in_equilibrium_with_all_that_lies_at_its_centre(radius):
    # With a vanishing scale radius, a Miyamoto-Nagai disc is a Plummer sphere.
    disc = {
        "kind": "miyamoto_nagai",
        "mass": "2e11 Msun",
        "scale_radius": "1e-6 kpc",
        "scale_height": "3 kpc",
    }
    elsewhere = PLUMMER | {"position": ["50 kpc", 0, 0]}
    field = field_of(elsewhere, NFW | {"cutoff": "200 kpc"}, disc | {"growth": [[0, 0], ["2 Gyr", 1]]})
    host = host_tables(field.at(1.0), 1)

    def density(r):
        return 5e6 / (r / 20 * (1 + r / 20) ** 2)

    def weight(log_radius):
        r, x = np.exp(log_radius), min(np.exp(log_radius), 200) / 20
        mass = 4 * np.pi * 5e6 * 20**3 * (np.log1p(x) - x / (1 + x)) + 1e11 * r**3 / (r**2 + 9) ** 1.5
        return density(r) * G * mass / r

    variance = integrate.quad(weight, np.log(radius), 20, points=[np.log(200)])[0] / density(radius)
    assert density_at(host, np.array([radius, 201])) == pytest.approx([density(radius), 0], rel=2e-3)
    assert dispersion_at(host, np.array([radius])) ** 2 == pytest.approx([variance], rel=3e-3)
    speeds = draw_speeds(host, np.full(len(UNIFORM), radius), UNIFORM)
    assert np.trapezoid(speeds**2, UNIFORM) / 3 == pytest.approx(variance, rel=5e-3)


def test_the_tables_suit_a_kernel_and_are_finite_at_their_ends_and_before_the_host_has_grown():
    host = host_tables(field_of(NFW | {"growth": [[0, 0], ["1 Gyr", 1]]}), 0)
    assert {kind.layout for kind in numba.typeof(host) if isinstance(kind, numba.types.Array)} == {"C"}
    assert np.array_equal(host.speeds, host_tables(field_of(NFW), 0).speeds)
    assert (np.diff(host.speeds) > 0).all()
    assert (draw_speeds(host, np.array([0, 1e9]), np.array([0, 1 - 1e-16])) > 0).all()


def test_a_host_without_an_equilibrium_or_without_a_density_is_refused():
    field = field_of(PLUMMER, {"kind": "point_mass", "mass": "1e13 Msun"})
    with pytest.raises(InputError, match=r"external\.0.*no isotropic equilibrium"):
        host_tables(field, 0)
    with pytest.raises(InputError, match=r"external\.1.*nfw"):
        host_tables(field, 1)


@pytest.mark.parametrize("speed", [1e-4, 50, 200, 3000])
def test_friction_comes_from_the_slower_part_of_the_host(speed):
    direction = np.array([0.6, 0, -0.8])
    slower = integrate.quad(
        lambda v: 4 * np.pi * v**2 * stats.norm.pdf(v, 0, 120) / (2 * np.pi * 120**2), 0, speed
    )
    expected = -4 * np.pi * G**2 * 1e9 * 1e6 * 4.5 * slower[0] / speed**2 * direction
    assert dynamical_friction(speed * direction, 1e9, 1e6, 120, 4.5) == pytest.approx(expected, 1e-6, abs=0)


def test_friction_vanishes_at_rest_and_never_accelerates():
    assert not dynamical_friction(np.zeros(3), 1e9, 1e6, 120, 4.5).any()
    assert not dynamical_friction(np.ones(3), 1e9, 1e6, 120, -1).any()
