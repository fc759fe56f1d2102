"""External potentials whose mass changes with time."""

import numpy as np
import pytest

from daskbody.config import load
from daskbody.core.constants import G
from daskbody.core.errors import InputError
from daskbody.physics.external import build_field

POINT = {"kind": "point_mass", "mass": "1e10 Msun"}
RAMP = [["1 Gyr", 0], ["3000 Myr", 1], ["4 Gyr", 0.25]]
PLACES = np.array([[2.0, 0, 0], [0, 0, 5000.0]])
AT_REST = np.zeros((2, 3))


def config_of(*entries):
    return load({"external": entries, "gravity": {"enabled": False}, "time": {"end": "1 Gyr"}})


def field_of(*entries):
    return build_field(config_of(*entries).external)


@pytest.mark.parametrize(("time", "share"), [(0, 0), (1, 0), (1.5, 0.25), (3, 1), (3.5, 0.625), (9, 0.25)])
def test_the_mass_is_linear_between_the_times_and_constant_outside(time, share):
    field = field_of(POINT | {"growth": RAMP}, POINT).at(time)
    assert field.potential(PLACES)[0] == pytest.approx(-G * 1e10 * (1 + share) / 2)
    assert field.acceleration(PLACES)[0] == pytest.approx([-G * 1e10 * (1 + share) / 4, 0, 0])
    assert field.spherical_about([0, 0, 0]).enclosed_mass(np.ones(1)) == pytest.approx([1e10 * (1 + share)])


def test_a_field_without_growth_is_the_same_at_all_times():
    field = field_of(POINT, POINT | {"growth": [[0, 0.5]]})
    assert not field.grows and field.at(3.0) is field
    assert field.work(PLACES, np.ones(2), 0, 5) == 0


def test_the_work_is_the_change_in_potential_energy():
    field, mass = field_of(POINT | {"growth": RAMP}, POINT), np.array([3.0, 7.0])
    assert field.grows
    assert field.work(PLACES, mass, 0.5, 2) == pytest.approx(-G * 0.5e10 * (3 / 2 + 7 / 5000))


def test_steps_foresee_the_mass_to_come_and_resolve_its_growth():
    field, full = field_of(POINT | {"growth": RAMP}), field_of(POINT).longest_step(PLACES, AT_REST)
    assert field.longest_step(PLACES, AT_REST) == pytest.approx([full[0], 1.02])
    assert field.at(2).longest_step(PLACES, AT_REST) == pytest.approx([full[0], 0.02])
    assert field.at(5).longest_step(PLACES, AT_REST) == pytest.approx(2 * full)


def test_a_mass_that_is_gone_sets_no_step_and_has_no_singularity():
    field = field_of(POINT | {"growth": [[0, 1], ["1 Gyr", 0]]}).at(2)
    assert np.isinf(field.longest_step(AT_REST, PLACES)).all() and not field.potential(AT_REST).any()


def test_growth_survives_the_store():
    config = config_of(POINT | {"growth": RAMP})
    assert load(config.to_dict()).external[0].growth == ((1, 0), (3, 1), (4, 0.25))


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        (["2 Gyr", 1], "pairs of a time and a share"),
        ([], "pairs of a time and a share"),
        ([["2 Gyr", 0], ["1 Gyr", 1]], "must increase"),
        ([["1 Gyr", -1]], "at least 0"),
        ([[2, 1]], "unit"),
    ],
)
def test_a_bad_growth_is_explained(growth, message):
    with pytest.raises(InputError, match=f"external.0.growth.*{message}"):
        config_of(POINT | {"growth": growth})
