import subprocess
import sys

import astropy.table
import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import pynbody
import pytest
import unyt
import xarray as xr
from astropy.utils.masked import Masked
from pynbody.array import SimArray

from daskbody.core.errors import InputError
from daskbody.parsing import quantities

PINT = pint.get_application_registry()
MPC = np.array([1.0, 2.0])
TWO_LENGTHS = {
    "plain": [1000, 2000],
    "astropy": MPC * u.Mpc,
    "astropy's logarithm": np.log10(MPC) * u.dex(u.Mpc),
    "astropy's column": astropy.table.Column(MPC, unit="Mpc"),
    "unyt": unyt.unyt_array(MPC, "Mpc"),
    "unyt's integers": unyt.unyt_array([1, 2], "Mpc"),
    "pynbody": SimArray(MPC, "Mpc"),
    "pynbody's scaled unit": SimArray(MPC / 1.00004, "1.00004 Mpc"),
    "pint": PINT.Quantity(MPC, "Mpc"),
    "xarray": xr.DataArray(MPC, attrs={"units": "Mpc"}),
    "lazy xarray": xr.DataArray(MPC, attrs={"units": "Mpc"}).chunk(),
    "pint in xarray": xr.DataArray(PINT.Quantity(MPC, "Mpc")),
    "lazy pint in xarray": xr.DataArray(PINT.Quantity(da.from_array(MPC), "Mpc")),
    "text": ["1 Mpc", "2e6 pc"],
    "an array of text": np.array(["1 Mpc", "2e6 pc"]),
    "pandas' text": pd.Series(["1 Mpc", "2e6 pc"]),
    "a mixed list": [1 * u.Mpc, unyt.unyt_quantity(2e6, "pc")],
    "pynbody's units": (pynbody.units.Unit("1 Mpc"), 2 * pynbody.units.Mpc),
}


@pytest.mark.parametrize("kind", TWO_LENGTHS)
def test_lengths_of_every_kind_are_converted(kind):
    converted = quantities.array("radius", TWO_LENGTHS[kind], "length")
    assert type(converted) is np.ndarray
    np.testing.assert_allclose(converted, [1000, 2000], rtol=1e-9)


@pytest.mark.parametrize(
    ("dimension", "ours", "theirs", "expected"),
    [
        ("mass", "kg", "kg", 1 / 1.98841e30),
        ("velocity", "m/s", "m s**-1", 1e-3),
        ("time", "Myr", "Myr", 1e-3),
        ("density", "g/cm**3", "g cm**-3", 1.47755e31),
        ("cross_section", "cm**2/g", "cm**2 g**-1", 2.08836e-10),
        ("expansion_rate", "km/(s*kpc)", "km s**-1 kpc**-1", 1e3),
    ],
)
def test_every_library_agrees_on_every_dimension(dimension, ours, theirs, expected):
    for one in (
        u.Quantity(1, ours),
        unyt.unyt_quantity(1, ours),
        PINT.Quantity(1, ours),
        SimArray(1.0, theirs),
    ):
        assert quantities.setting(one, dimension) == pytest.approx(expected, rel=2e-5, abs=0)


def test_each_librarys_solar_mass_is_one_and_settings_equal_their_text_bitwise():
    for mass in (3e10 * u.Msun, unyt.unyt_quantity(3e10, "Msun"), SimArray(3.0, "1e10 Msol")):
        assert quantities.scalar("mass", mass, "mass") == 3e10
    assert quantities.setting(700 * u.Myr, "time") == quantities.setting("0.7 Gyr", "time") == 0.7


def test_comoving_quantities_become_physical():
    from swiftsimio import cosmo_array

    swift = cosmo_array([10.0], unyt.kpc, comoving=True, scale_factor=0.5, scale_exponent=1)
    assert quantities.array("x", swift, "length") == [5]
    assert quantities.array("x", swift.to_physical(), "length") == [5]
    assert swift.comoving

    snapshot = pynbody.new(2)
    snapshot.properties.update(a=0.5, h=0.8)
    snapshot["pos"] = SimArray(np.full((2, 3), 10.0), "kpc a h**-1")
    assert quantities.array("x", snapshot[[1]]["pos"], "length") == pytest.approx(6.25)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (1 * u.s, "not the unit of a length"),
        (u.Quantity(1), "not the unit of a length"),
        (unyt.unyt_quantity(1, "km/s"), "not the unit of a length"),
        (PINT.Quantity(1, "kg"), "not the unit of a length"),
        (SimArray([1.0], "kpc a"), "pynbody cannot convert"),
        (SimArray([1.0]), "pynbody cannot convert"),
        (xr.DataArray(1.0, attrs={"units": "Mpc/h"}), "has an h in it"),
        ("far", "a number and its unit"),
        ([1, 2 * u.pc], "Some items"),
        ([[1, 2], [3]], "real numbers"),
        (1j, "real numbers"),
        (None, "real numbers"),
        (u.kpc, "real numbers"),
        (np.ma.masked_equal([1, 2], 2), "masked"),
        (Masked([1, 2] * u.pc, mask=[False, True]), "masked"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_cannot_be_converted_is_refused_by_name(value, message):
    with pytest.raises(InputError, match=f"radius: .*{message}"):
        quantities.array("radius", value, "length")


def test_a_zero_needs_no_unit_and_the_result_is_a_copy():
    assert quantities.array("centre", [[0, 0], [0, "1 Mpc"]], "length").tolist() == [[0, 0], [0, 1000]]
    assert not np.shares_memory(quantities.array("x", MPC, "length"), MPC)


def test_pure_numbers_take_no_unit():
    assert quantities.scalar("share", 50 * u.percent, None) == 0.5
    assert quantities.count("bins", 20.0) == 20
    for bad in (20 * u.kpc, unyt.unyt_quantity(20, "pc"), "20 kpc", 2.5, 0):
        with pytest.raises(InputError, match="bins"):
            quantities.count("bins", bad)


def test_a_labelled_value_keeps_its_labels_and_stays_lazy():
    given = xr.DataArray(MPC, coords={"time": [0, 1]}, attrs={"units": "Mpc"}).chunk()
    converted = quantities.labelled("centre", given, "length")
    assert converted.chunks
    assert (converted.sel(time=1), converted.units, given.units) == (2000, "kpc", "Mpc")
    assert quantities.labelled("centre", TWO_LENGTHS["pint in xarray"], "length")[1] == 2000


def test_no_library_of_units_is_imported():
    code = (
        "import sys; from daskbody.parsing import quantities; quantities.array('x', ['1 Mpc', 0], 'length');"
        "assert not {'astropy', 'unyt', 'pint', 'pynbody', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
