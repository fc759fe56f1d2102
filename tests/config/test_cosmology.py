"""[cosmology], and what it changes in the other tables."""

import h5py
import numpy as np
import pytest

import daskbody
from daskbody.config import load
from daskbody.config.comoving import check_agreement
from daskbody.core.errors import InputError
from daskbody.initial.file_cosmology import stated_by_file
from daskbody.initial.file_settings import load_with_header

BOX = {
    "cosmology": {"name": "planck 2018"},
    "box": {"size": "32 Mpc/h"},
    "initial": [{"kind": "lpt", "particles": 512, "redshift": 49}],
    "gravity": {"softening": "25 h⁻¹ kpc"},
    "time": {"end_redshift": 0},
    "output": {"redshifts": [1, 3]},
}


def test_h_and_redshifts_become_plain_numbers_and_load_back():
    config = load(BOX)
    assert (config.box.size, config.gravity.softening) == pytest.approx((32000 / 0.6766, 25 / 0.6766))
    assert config.cosmology.omega_matter == pytest.approx(0.3111, abs=1e-4)  # Planck 2018 VI, table 2
    assert config.output_times() == pytest.approx([0.0489, 2.149, 5.854, 13.79], rel=2e-3)
    assert load(config.to_dict()) == config


def test_derived_values_follow_an_override():
    changed = load(load(BOX), ["cosmology.omega_matter=1", "initial.redshift=9"])
    assert (changed.cosmology.omega_lambda, changed.time.start_redshift) == (0, 9)
    assert changed.time.end == pytest.approx(2 / 3 * 977.792 / 67.66)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["cosmology="], "has an h in it, and only a run with .cosmology."),
        (["cosmology=", "box=", "gravity.softening=1 kpc"], "end_redshift belongs to a cosmological run"),
        (["cosmology.name="], "omega_matter must be given"),
        (["cosmology.name=Plank18"], "Planck18"),
        (["cosmology.hubble_constant=0.7 km/s/Mpc"], "Give H₀, not h"),
        (["cosmology={omega_matter=0.3, hubble_constant='70 km/s/Mpc'}"], "needs omega_baryon and sigma8"),
        (["box="], "Add .box."),
        (["box.size=32 Mpc/h70"], "H₀ over 100"),
        (["initial.particles=500"], "nearest is 512"),
        (["time.end_redshift="], "time.end_redshift must be given"),
        (["time.end_redshift=50"], "before the start"),
        (["time.end_redshift=2"], "holds 1, which is after the end"),
        (["output.redshifts=[99]"], "holds 99, which is before the start"),
    ],
)
def test_a_wrong_setting_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load(BOX, overrides)


def test_a_file_completes_the_settings_and_may_not_contradict_them(tmp_path):
    path = tmp_path / "ics.hdf5"
    with h5py.File(path, "w") as file:
        counts = [0, 1, 0, 0, 0, 0]
        file.create_group("Header").attrs.update(
            NumPart_ThisFile=counts, NumPart_Total=counts, MassTable=np.array(counts, float), Time=0.02,
            Redshift=49.0, BoxSize=1000.0, Omega0=0.3, OmegaLambda=0.7, HubbleParam=0.5,
        )  # fmt: skip
        file["PartType1/Coordinates"] = file["PartType1/Velocities"] = np.ones((1, 3))
    entry = {"kind": "file", "path": str(path), "units": "gadget"}
    settings = BOX | {"cosmology": {}, "box": None, "initial": [entry]}
    config = load_with_header(settings)
    assert daskbody.Config(**settings).to_dict() == config.to_dict()
    assert (config.box.size, config.gravity.softening, config.time.start_redshift) == (2000, 50, 49)
    check_agreement(config, stated := stated_by_file(config.initial[0]))
    with pytest.raises(InputError, match=r"ics.hdf5 has Ω_m of 0.3, but the run has 0.25"):
        check_agreement(load_with_header(settings, ["cosmology.omega_matter=0.25"]), stated)
    path.unlink()
    assert load(config.to_dict()) == config
