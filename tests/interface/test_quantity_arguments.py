"""Quantities given to `accelerations`, `Particles`, `Config` and `resume`."""

import astropy.units as u
import numpy as np
import pint
import pytest
import unyt
import xarray as xr
from pynbody.array import SimArray

import daskbody
from daskbody import InputError

LIBRARIES = {
    "astropy": lambda value, unit: u.Quantity(value, unit),
    "unyt": lambda value, unit: np.array(value, float) * unyt.Unit(unit.replace(" ", "*")),
    "pynbody": lambda value, unit: SimArray(np.array(value, float), unit),
    "pint": lambda value, unit: pint.get_application_registry().Quantity(np.array(value, float), unit),
    "xarray": lambda value, unit: xr.DataArray(
        value, dims=["particle", "axis"][2 - np.ndim(value) :], attrs={"units": unit}
    ),
}
G = 4.300917e-6  # kpc km²/s²/Msun
AU = 4.848137e-9  # kpc


@pytest.fixture(params=LIBRARIES)
def quantity(request):
    return LIBRARIES[request.param]


def test_accelerations_convert_their_arguments(quantity):
    position = quantity([[0, 0, 0], [0.01, 0, 0]], "Mpc")
    found = daskbody.accelerations(position, quantity(1.98841e40, "kg"), quantity(0.1, "pc"), threads=1)
    np.testing.assert_allclose(found[:, 0], [430.09, -430.09], rtol=1e-3)  # pynbody's Msol is 1.98892e30 kg


def test_two_suns_at_100_au_attract_as_newton_says():
    found = daskbody.accelerations([[0, 0, 0], [100 * AU, 0, 0]], "1 Msun", "0.1 AU", threads=1)
    np.testing.assert_allclose(found[0, 0], G / (100 * AU) ** 2, rtol=1e-5)


def test_settings_take_single_quantities_vectors_and_lists(quantity):
    def config(position, times, end):
        point = {"kind": "point", "mass": "1 Msun", "position": position}
        settings = {"gravity": {"enabled": False}, "time": {"end": end}, "output": {"times": times}}
        return daskbody.Config(initial=[point], **settings)

    given = config(quantity([1, 0, -2], "Mpc"), quantity([100, 300], "Myr"), quantity(500, "Myr"))
    assert given == config(["1000 kpc", 0, "-2000 kpc"], ["0.1 Gyr", "0.3 Gyr"], "0.5 Gyr")
    assert config([0, 0, 0], quantity(100, "Myr"), "1 Gyr").output.times == (0.1,)
    with pytest.raises(InputError, match=r"initial.0.position.* not the unit of a length"):
        config(quantity([1, 0, 0], "s"), None, "1 Gyr")


def test_comoving_particles_become_physical():
    from swiftsimio import cosmo_array

    position = cosmo_array([[10.0, 0, 0]], unyt.kpc, comoving=True, scale_factor=0.5, scale_exponent=1)
    assert daskbody.Particles(position, [[0, 0, 0]], 1).position.tolist() == [[5, 0, 0]]


def test_particles_keep_what_they_were_given():
    arrays = {
        "position": np.zeros((2, 3)),
        "velocity": np.zeros((2, 3)),
        "mass": np.ones(2),
        "id": np.arange(2),
    }
    first = daskbody.Particles(**arrays)
    for array in arrays.values():
        array += 5
    second = daskbody.Particles(**arrays)
    for name in arrays:
        np.testing.assert_array_equal(getattr(first, name) + 5, getattr(second, name))
