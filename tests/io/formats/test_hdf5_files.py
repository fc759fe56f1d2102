"""The HDF5 of each code: its units, its cosmology and its faults."""

import errno

import h5py
import numpy as np
import pytest
from formats.sample_files import KPC, MSUN, assert_holds, sample, write_as, write_hdf5

from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.io.formats import Units, describe, open_particles
from daskbody.io.formats.contents import GADGET_UNITS

CODES = ["GADGET-4", "AREPO", "GIZMO", "SWIFT"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "snap.dat"  # the name must not matter


def replace_dataset(path, name, **dataset):
    with h5py.File(write_hdf5(path, sample()), "a") as file:
        del file[name]
        if dataset:
            file.create_dataset(name, **dataset)


@pytest.mark.parametrize("code", CODES)
def test_units_come_from_the_file(path, code):
    assert_holds(open_particles(write_as(code, path, sample())), sample(), rtol=1e-14)
    assert f"HDF5 from {code}" in describe(path)


def test_file_without_units_is_not_guessed_at(path):
    with pytest.raises(InputError, match=r'snap\.dat does not state its units.*units = "gadget"'):
        open_particles(write_hdf5(path, sample()))
    assert_holds(open_particles(path, units=Units(2, 3, 5)), sample(), scale=(2, 3, 5))


def test_units_of_the_file_win_over_nearly_equal_ones(path):
    file = open_particles(write_as("AREPO", path, sample()), units=Units(1000.9, 0.9991e12, 10))
    assert_holds(file, sample(), rtol=1e-14)


@pytest.mark.parametrize(
    ("units", "dimension"),
    [(Units(1001.2, 1e12, 10), "length"), (Units(1e3, 1e10, 10), "mass"), (Units(1e3, 1e12, 1), "velocity")],
)
def test_units_that_contradict_the_file_are_refused(path, units, dimension):
    with pytest.raises(InputError, match=f"states a {dimension} unit"):
        open_particles(write_as("AREPO", path, sample()), units=units)


def test_file_that_contradicts_its_own_units_is_refused(path):
    write_hdf5(path, sample(), UnitLength_in_cm=3e21, groups={"Parameters": {"UnitLength_in_cm": 3e24}})
    with pytest.raises(InputError, match="UnitLength_in_cm as 3e"):
        open_particles(path)


@pytest.mark.parametrize("a", [0.25, 1.0])
@pytest.mark.parametrize("code", CODES)
def test_cosmological_file_is_refused_with_the_way_out(path, code, a):
    with pytest.raises(InputError, match=r"is cosmological.*daskbody convert"):
        open_particles(write_as(code, path, sample(), a=a))
    with pytest.raises(InputError, match="says itself that it is cosmological"):
        open_particles(path, cosmological=False)


@pytest.mark.parametrize(
    "header", [{"Time": 0.25, "Redshift": 3.0}, {"Time": 1.0, "Omega0": 0.3, "BoxSize": 100.0}]
)
def test_header_without_a_flag_shows_cosmology_unless_the_user_knows_better(path, header):
    with pytest.raises(InputError, match="is cosmological"):
        open_particles(write_hdf5(path, sample(), **header), units=GADGET_UNITS)
    assert_holds(open_particles(path, units=GADGET_UNITS, cosmological=False), sample())


def test_time_of_one_alone_is_not_cosmological(path):
    assert_holds(open_particles(write_hdf5(path, sample(), Time=1.0), units=GADGET_UNITS), sample())


@pytest.mark.parametrize(
    ("header", "doubt"), [({"HubbleParam": 0.7}, "not divided by h"), ({"Redshift": 3.0}, "redshift of 3")]
)
def test_stray_cosmology_is_not_applied_but_warned_of(path, header, doubt):
    with pytest.warns(AccuracyWarning, match=doubt):
        assert_holds(open_particles(write_hdf5(path, sample(), **header), units=GADGET_UNITS), sample())


def test_mass_table_wins_over_a_dataset_with_a_warning(path):
    with h5py.File(write_hdf5(path, sample()), "a") as file:
        file["PartType2/Masses"] = np.full(5, 9.0)
    with pytest.warns(AccuracyWarning, match="PartType2/Masses differs"):
        assert_holds(open_particles(path, units=GADGET_UNITS), sample())


@pytest.mark.parametrize(
    ("name", "dataset", "message"),
    [
        ("PartType1/Masses", {}, "has no Masses"),
        ("PartType1/Velocities", {}, "no dataset PartType1/Velocities"),
        ("PartType1/ParticleIDs", {}, "PartType1 has no ParticleIDs"),
        ("PartType1", {}, "claims 7 particles of type 1"),
        ("Header", {}, "without a /Header"),
        ("PartType1/Coordinates", {"data": np.ones((6, 3))}, "claims 7 particles of type 1"),
        ("PartType1/Velocities", {"data": np.ones((3, 7))}, r"shape \(3, 7\)"),
        ("PartType1/Coordinates", {"shape": (7, 3), "dtype": "f4"}, "not all were written"),
        ("PartType1/Coordinates", {"shape": (7, 3), "dtype": "f4", "chunks": (2, 3)}, "not all were written"),
        ("PartType1/ParticleIDs", {"data": np.arange(7, dtype="u8") + 2**63}, "whole number from 0"),
        ("PartType1/ParticleIDs", {"data": np.arange(7) + 0.5}, "whole number from 0"),
    ],
)
def test_faulty_dataset_is_refused_by_name(path, name, dataset, message):
    replace_dataset(path, name, **dataset)
    with pytest.raises(InputError, match=message):
        open_particles(path, units=GADGET_UNITS).id_range()


def test_virtual_dataset_needs_the_file_that_it_points_to(path):
    replace_dataset(path, "PartType1/Velocities")
    part = write_hdf5(path.with_name("part.hdf5"), sample())
    layout = h5py.VirtualLayout((7, 3), "f4")
    layout[:] = h5py.VirtualSource(part.name, "PartType1/Velocities", (7, 3))
    with h5py.File(path, "a") as file:
        file["PartType1"].create_virtual_dataset("Velocities", layout)
    assert_holds(open_particles(path, units=GADGET_UNITS), sample())
    part.unlink()
    with pytest.raises(InputError, match=r"part\.hdf5 is missing"):
        open_particles(path, units=GADGET_UNITS)


def test_cut_off_file_is_refused(path):
    path.write_bytes(write_hdf5(path, sample()).read_bytes()[:-20])
    with pytest.raises(InputError, match=r"snap\.dat is cut off"):
        open_particles(path, units=GADGET_UNITS)


@pytest.mark.parametrize("damage", ["Coordinates", "Masses", "Velocities", "ParticleIDs"])
def test_a_dropped_type_is_never_checked_and_info_describes_the_rest(path, damage):
    with h5py.File(write_hdf5(path, sample()), "a") as file:
        del file[f"PartType4/{damage}"]
    assert_holds(open_particles(path, units=GADGET_UNITS, drop=["4"]), sample()[:12])
    with pytest.raises(InputError, match="PartType4"):
        open_particles(path, units=GADGET_UNITS)
    text = describe(path)
    assert "dark_matter  7 particles" in text
    assert ("particle_mass" if damage == "Masses" else 'drop = ["stars"]') in text


def test_info_suggests_to_drop_gas_without_mass(path):
    write_hdf5(path, sample(counts=(2, 3, 0, 0, 0, 0)).changed("mass", slice(2), 0))
    assert "(2 without mass)" in describe(path) and 'drop = ["gas"]\n' in describe(path) + "\n"


def test_eagles_singular_names_and_units_on_each_dataset_are_read(path, cli):
    s = sample(counts=(0, 7, 0, 0, 0, 0))
    s = s.changed("position", slice(None), s.position + 50)
    with h5py.File(write_hdf5(path, s, Time=0.25, Redshift=3.0, BoxSize=100.0, HubbleParam=0.5), "a") as file:
        group = file["PartType1"]
        group.move("Velocities", "Velocity")
        group.move("Masses", "Mass")
        stated = {"Coordinates": (1000 * KPC, 1, -1), "Velocity": (1e5, 1.5, 0), "Mass": (1e10 * MSUN, 0, -1)}
        for name, values in stated.items():
            keys = ("CGSConversionFactor", "aexp-scale-exponent", "h-scale-exponent")
            group[name].attrs.update(zip(keys, values, strict=True))
    assert cli("convert", path, "-o", path.with_name("out")).status == 0
    assert_holds(open_particles(path.with_name("out")), s, scale=(500, 2e10, 1 / 8), rtol=1e-14)
    with h5py.File(path, "a") as file:
        file["Header"].attrs["UnitLength_in_cm"] = KPC
    with pytest.raises(InputError, match="contradicts itself"):
        describe(path)


def test_files_are_read_and_written_where_the_file_system_refuses_locks(path, cli, monkeypatch):
    class Unlockable(h5py.File):
        def __init__(self, name, *arguments, locking=None):
            if arguments and locking is not False:
                raise OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")
            super().__init__(name, *arguments, locking=locking)

    write_as("AREPO", path, sample())
    monkeypatch.setattr(h5py, "File", Unlockable)
    assert cli("convert", path, "-o", path.with_name("out")).status == 0
    assert_holds(open_particles(path.with_name("out")), sample(), rtol=1e-14)
