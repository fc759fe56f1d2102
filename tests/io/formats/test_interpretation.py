"""What a file says about itself: how units, h and a are decided, and what is refused as open."""

import tomllib
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
from formats.sample_files import KPC, MSUN, assert_holds, sample, tipsy_of, write_as, write_binary, write_hdf5

import daskbody
from daskbody.config import load
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.io.formats import Units, describe, open_particles
from daskbody.io.formats.contents import GADGET_UNITS
from daskbody.runs.virial import virial_warning

UNIVERSE = {"omega": (0.3, 0.7), "h": 0.7}
HALO = sample(counts=(0, 50, 0, 0, 0, 0))  # within 50 of the origin
IN_BOX = replace(HALO, position=HALO.position + 50)


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ({"time": 1.0}, "it has no box"),
        ({"time": 1.0, "box": 1000.0}, "its particles lie outside its box"),
        ({"time": 0.5, "redshift": 1.0, "box": 10.0}, "its particles lie outside its box"),
    ],
)
def test_a_generators_cosmology_does_not_scale_an_isolated_galaxy(tmp_path, header, reason):
    path = write_binary(tmp_path / "galaxy", HALO, **UNIVERSE, **header)
    assert f"no, as {reason}" in describe(path) and "daskbody convert" not in describe(path)
    with pytest.warns(AccuracyWarning) as caught:
        assert_holds(open_particles(path, units=GADGET_UNITS), HALO)
    assert "not divided by h" in str(caught[-1].message)


@pytest.mark.parametrize("header", [{"time": 1.0, "box": 200.0}, {"time": 0.5, "redshift": 1.0}])
def test_a_header_that_could_be_either_needs_the_flag(tmp_path, cli, header):
    path = write_binary(tmp_path / "galaxy", IN_BOX, **UNIVERSE, **header)
    assert "not clear" in describe(path) and 'cosmological = "?"' in describe(path)
    command = ["convert", path, "-o", tmp_path / "out", "--units", "gadget", "--overwrite"]
    assert "--cosmological or --not-cosmological" in cli(*command).stderr
    for flag, mass in (("--not-cosmological", 1), ("--cosmological", 1 / 0.7)):
        assert cli(*command, flag).status == 0
        assert open_particles(tmp_path / "out").pieces[0]().mass == pytest.approx(1e10 * mass * HALO.mass)


def test_the_density_of_a_box_shows_a_universe_and_its_unit_of_length(tmp_path, cli):
    mass = 0.3 * 27.7537 * 100**3 / 50  # the critical density is 27.75e10 h² Msun/Mpc³
    path = write_binary(tmp_path / "z0", IN_BOX.changed("mass", ..., mass), time=1.0, box=100.0, **UNIVERSE)
    assert "yes, as" in describe(path) and '--units "1000 kpc' in describe(path)
    outcome = cli("convert", path, "-o", tmp_path / "out", "--units", "gadget")
    assert outcome.status == 2 and "1e+09 times" in outcome.stderr
    assert (
        "does not state its units. Its mass and box fit"
        in cli("convert", path, "-o", tmp_path / "out").stderr
    )
    for units in ("Mpc, 1e10 Msun, km/s", "Mpc/h, 1e10 Msun/h, km/s"):
        assert cli("convert", path, "-o", tmp_path / "out", "--units", units, "--overwrite").status == 0
        with pytest.warns(AccuracyWarning, match="periodic"):
            ds = run(tmp_path, {"path": tmp_path / "out"}, gravity={"enabled": False})
        assert ds.position.max() == pytest.approx(IN_BOX.position.max() * 1000 / 0.7)


def test_swifts_hubble_rate_is_in_its_internal_units(tmp_path, cli):
    path = write_as("SWIFT", tmp_path / "snap", sample(), a=1.0, h=0.68, box=1000)
    with h5py.File(path, "a") as file:
        names = ("Unit length in cgs (U_L)", "Unit mass in cgs (U_M)", "Unit time in cgs (U_t)")
        internal = zip(names, ([KPC], [MSUN], [KPC / 1e5]), strict=True)
        file.create_group("InternalCodeUnits").attrs.update(internal)
        file["Cosmology"].attrs["H [internal units]"] = [0.068]
    outcome = cli("convert", path, "-o", tmp_path / "out", "--centre", "0,0,0", "--radius", "90 kpc")
    assert "at 68 km/s/Mpc" in outcome.stdout


@pytest.mark.parametrize(
    ("groups", "flags", "wraps"),
    [
        ({"Config": {"PERIODIC": ""}}, [], True),
        ({"Parameters": {"InitialConditions:periodic": "1"}}, [], True),
        ({"Config": {}, "Parameters": {}}, [], False),
        ({}, ["--periodic"], True),
        ({}, ["--not-periodic"], False),
        ({}, [], None),
    ],
)
def test_a_sphere_wraps_around_a_static_periodic_box(tmp_path, cli, groups, flags, wraps):
    path = write_hdf5(tmp_path / "box", IN_BOX, groups=groups, BoxSize=100.0)
    sphere = ["--centre", "0,50,50", "--radius", "45 kpc"]
    outcome = cli("convert", path, "-o", tmp_path / "out", "--units", "gadget", *sphere, *flags)
    if wraps is None:
        assert outcome.status == 2 and "--periodic or --not-periodic" in outcome.stderr
        return
    offset = IN_BOX.position - [0, 50, 50]
    offset[:, 0] -= 100 * wraps * (offset[:, 0] > 50)
    assert (
        open_particles(tmp_path / "out").counts["dark_matter"] == (np.linalg.norm(offset, axis=1) < 45).sum()
    )


def run(folder, entry, **settings):
    usual = {
        "initial": [{"kind": "file", **entry}],
        "gravity": {"softening": "0.1 kpc"},
        "time": {"end": "0 Gyr"},
    }
    return daskbody.run(usual | settings, folder / "run.zarr", progress=False, overwrite=True)


def test_a_start_in_the_wrong_units_gets_a_warning_that_names_them(tmp_path):
    binary = replace(
        HALO[:2],
        position=np.outer([-5, 5], [1, 0, 0]),
        velocity=np.outer([-46.4, 46.4], [0, 1, 0]),
        mass=np.ones(2),
    )
    (tmp_path / "kms").write_bytes(tipsy_of(binary))
    units = {"length": "1 kpc", "mass": "1e10 Msun"}
    with pytest.warns(AccuracyWarning, match=r"2K/\|W\| = 4.3\de\+04.*units of .*kms \(length = 1.0 kpc"):
        assert "virial_ratio" in run(tmp_path, {"path": tmp_path / "kms", "units": units}).attrs["warnings"]
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        run(tmp_path, {"path": tmp_path / "kms", "units": units | {"velocity": "1 km/s"}})
    assert_holds(open_particles(tmp_path / "kms", units=Units(1, 1e10, 1)), binary, ids=False, rtol=1e-7)


@pytest.mark.parametrize(
    ("kinetic", "external", "momentum", "fate"),
    [(0.5, 0, 0, None), (1e-3, 0, 0, "collapse"), (50.5, 0, 10, None), (50, 0, 0, "fly"), (50, -99, 0, None)],
)
def test_the_virial_ratio_leaves_out_bulk_motion_and_allows_for_a_host(kinetic, external, momentum, fate):
    config = load(
        tomllib.loads(
            'initial = {kind = "file", path = "a"}\ngravity.softening = "1 kpc"\ntime.end = "0 Gyr"'
        )
    )
    totals = {"potential": external - 1, "external": external, "momentum": (momentum, 0, 0), "mass": 1}
    message = virial_warning(config, kinetic=kinetic, **totals)
    assert fate in message if fate else message is None


def test_a_unit_with_h_is_refused_for_an_isolated_file(tmp_path):
    units = {"length": "1 kpc/h", "mass": "1e10 Msun/h", "velocity": "1 km/s"}
    with pytest.raises(InputError, match="has an h in it"):
        run(tmp_path, {"path": write_binary(tmp_path / "halo", HALO, h=0.7), "units": units})
