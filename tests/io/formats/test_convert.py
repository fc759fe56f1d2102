"""daskbody convert: exports that other tools read, round trips, and haloes cut out of a universe."""

import importlib
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.cosmology import LambdaCDM
from formats.sample_files import assert_holds, sample, table_of, table_rows, write_as, write_binary

import daskbody
from daskbody.cli import main
from daskbody.io.formats import export, open_particles

CODES = ["GADGET-4", "AREPO", "GIZMO", "SWIFT"]
SPECIES = ["dark_matter", "stars", "galaxies", "bcg"]


def settings(end="0 Gyr", **more):
    return {"gravity": {"softening": "5 kpc"}, "time": {"end": end}, **more}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Mixed species, masses that 1e10 does not divide exactly, and ids beyond a double's reach."""
    rng = np.random.default_rng(3)
    particles = daskbody.Particles(
        rng.normal(0, 100, (60, 3)),
        rng.normal(0, 200, (60, 3)),
        rng.uniform(1e8, 1e9, 60),
        rng.choice(SPECIES, 60),
        2**60 + 7 * rng.permutation(60),
    )
    path = tmp_path_factory.mktemp("store") / "run.zarr"
    daskbody.run(
        settings("0.02 Gyr", output={"every": "0.01 Gyr"}), path, particles=particles, progress=False
    )
    return path


@pytest.fixture(scope="module")
def exported(store):
    """The middle snapshot as a file, and as the store has it."""
    path = store.with_name("middle.hdf5")
    with pytest.raises(SystemExit) as stop:
        main(["convert", str(store), "-o", str(path), "--time", "10 Myr"])
    assert not stop.value.code
    return path, daskbody.open(store).isel(time=1).load()


@pytest.mark.parametrize("through", ["export", "store"])
def test_round_trip_loses_nothing(tmp_path, store, exported, through):
    path, snapshot = exported
    assert np.any(snapshot.mass / 1e10 * 1e10 != snapshot.mass)
    entry = {"path": path} if through == "export" else {"path": store, "time": "0.01 Gyr"}
    again = daskbody.run(
        settings(initial=[{"kind": "file", **entry}]), tmp_path / "again.zarr", progress=False
    )
    for name in ("particle", "position", "velocity", "mass", "species"):
        assert again.isel(time=0)[name].values.tolist() == snapshot[name].values.tolist(), name


def test_export_keeps_the_time_the_potential_and_the_component(exported):
    path, snapshot = exported
    with h5py.File(path) as file:
        assert file["Header"].attrs["Time"] * 0.977792 == pytest.approx(0.01, rel=1e-6)  # Gyr in kpc/(km/s)
        dark = snapshot.sel(particle=file["PartType1/ParticleIDs"][:].astype(int))
        assert set(dark.species.values) == {"dark_matter"}
        assert np.array_equal(file["PartType1/Potential"], dark.potential)
        assert np.array_equal(file["PartType1/Component"], dark.component)


def assert_reads(snapshot, position, velocity, mass):
    ours, theirs = np.argsort(snapshot.mass.values), np.argsort(mass)
    # pynbody's and yt's kiloparsec and solar mass differ from the IAU's in the fourth digit or later.
    for read, name in ((position, "position"), (velocity, "velocity"), (mass, "mass")):
        np.testing.assert_allclose(np.asarray(read)[theirs], snapshot[name].values[ours], rtol=5e-4)


def test_pynbody_reads_the_right_masses_lengths_and_speeds_without_guessing(exported):
    pynbody = pytest.importorskip("pynbody")
    path, snapshot = exported
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="pynbody")
        data = pynbody.load(str(path))
        data.physical_units("kpc", "km s^-1", "Msol")
        assert_reads(snapshot, data["pos"], data["vel"], data["mass"])
    assert len(data.dm) == (snapshot.species == "dark_matter").sum() + (snapshot.species == "bcg").sum()
    assert data.properties["time"].in_units("Gyr") == pytest.approx(0.01)
    assert np.asarray(data["eps"]) == pytest.approx(5, rel=1e-4) and np.all(data["phi"] < 0)
    assert np.isfinite(pynbody.analysis.profile.Profile(data, nbins=4)["v_circ"]).all()


def test_swiftsimio_reads_the_right_masses_lengths_and_speeds(exported):
    swiftsimio = pytest.importorskip("swiftsimio")
    path, snapshot = exported
    data = swiftsimio.load(str(path))
    dark, fields = data.dark_matter, {"coordinates": "kpc", "velocities": "km/s", "masses": "Msun"}
    values = (getattr(dark, field).to_physical().to_value(unit) for field, unit in fields.items())
    assert_reads(snapshot.isel(particle=snapshot.species.values == "dark_matter"), *values)
    assert data.metadata.time.to_value("Gyr") == pytest.approx(0.01, rel=1e-4)


def test_yt_selects_at_negative_coordinates_as_its_first_call(exported):
    yt = pytest.importorskip("yt")
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    module, _, name = project["entry-points"]["yt.frontends"]["daskbody"].partition(":")
    frontend = getattr(importlib.import_module(module), name)
    path, snapshot = exported
    dataset, offset = yt.load(str(path)), snapshot.position.values + 100
    assert type(dataset) is frontend
    sphere, cube = dataset.sphere([-100.0] * 3, (99, "kpc")), dataset.box([-199.0] * 3, [-1.0] * 3)
    assert len(sphere["all", "particle_mass"]) == (np.linalg.norm(offset, axis=1) < 99).sum() > 0
    assert len(cube["all", "particle_mass"]) == (np.abs(offset).max(axis=1) < 99).sum()


def test_yt_reads_the_right_masses_lengths_and_speeds(exported):
    yt = pytest.importorskip("yt")
    path, snapshot = exported
    dataset = yt.load(str(path))
    data = dataset.all_data()
    fields = {"particle_position": "kpc", "particle_velocity": "km/s", "particle_mass": "Msun"}
    assert_reads(snapshot, *(data["all", field].to_value(unit) for field, unit in fields.items()))
    assert dataset.current_time.to_value("Gyr") == pytest.approx(0.01)


def test_last_snapshot_is_the_default_and_a_missing_one_names_its_neighbours(tmp_path, store, cli):
    assert "at 0.02 Gyr" in cli("convert", store, "-o", tmp_path / "a.hdf5").stdout
    outcome = cli("convert", store, "-o", tmp_path / "b.hdf5", "--time", "0.013 Gyr")
    assert outcome.status == 2 and "0.01 Gyr and 0.02 Gyr" in outcome.stderr


@pytest.mark.parametrize("code", CODES)
def test_each_code_loses_its_own_factors_of_a_and_h(tmp_path, cli, code):
    source = write_as(code, tmp_path / "z3.hdf5", sample(), a=0.25, h=0.5, box=1000)
    assert cli("convert", source, "-o", tmp_path / "out.hdf5").status == 0
    assert_holds(open_particles(tmp_path / "out.hdf5"), sample(), rtol=1e-14)


@pytest.mark.parametrize("physical_centre", [False, True])
@pytest.mark.parametrize("code", CODES)
def test_sphere_wraps_around_the_box_and_gets_the_hubble_flow(tmp_path, cli, code, physical_centre):
    halo, centre, box = sample(counts=(0, 40, 9, 0, 9, 0)), np.array([10.0, 500, 990]), 1000
    in_box = replace(halo, position=(halo.position + centre) % box)
    source = write_as(code, tmp_path / "z3.hdf5", in_box, a=0.25, h=0.5, box=box)
    stored = centre / 0.25 / 1000 * (1 if code == "SWIFT" else 0.5)
    where = "0.01, 0.5, 0.99 Mpc" if physical_centre else ",".join(map(str, stored))
    assert (
        cli("convert", source, "-o", tmp_path / "out.hdf5", "--centre", where, "--radius", "45 kpc").status
        == 0
    )

    rate = LambdaCDM(H0=50, Om0=0.3, Ode0=0.7).H(3).to_value("km / (s kpc)")
    expected = replace(halo, velocity=halo.velocity + rate * halo.position)
    expected = expected[np.linalg.norm(halo.position, axis=1) < 45]
    assert (
        expected.position[:, 0].min() < -10 and expected.position[:, 2].max() > 10 and len(expected.id) < 40
    )
    assert_holds(open_particles(tmp_path / "out.hdf5"), expected, rtol=1e-9)


@pytest.mark.parametrize(("omega", "told"), [((0.3, 0.2), []), ((0.0, 0.0), ["--omega-matter", 0.3])])
def test_cosmology_comes_from_a_classic_header_or_else_from_the_user(tmp_path, cli, omega, told):
    source = write_binary(tmp_path / "snap", sample(), time=0.25, redshift=3.0, omega=omega)
    command = ["convert", source, "-o", tmp_path / "out.hdf5", "--units", "kpc, 1e10 Msun, km/s"]
    command += ["--centre", "0 0 0", "--radius", "1 Mpc"]
    assert "--hubble-param" in cli(*command).stderr
    if told:
        assert "--omega-matter" in cli(*command, "--hubble-param", 0.7).stderr
    assert cli(*command, "--hubble-param", 0.7, *told).status == 0
    s, rate = sample(), LambdaCDM(70, 0.3, omega[1] or 0.7).H(3).to_value("km / (s kpc)")
    position = s.position * 0.25 / 0.7
    expected = replace(s, position=position, velocity=s.velocity / 2 + rate * position, mass=s.mass / 0.7)
    assert_holds(open_particles(tmp_path / "out.hdf5"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--radius", "5 kpc"], "needs both"),
        (["--centre", "0,0,0", "--radius", "5"], "unit is missing"),
        (["--centre", "0,0,0", "--radius", "5 kpc/h"], "has an h in it"),
        (["--centre", "1,2", "--radius", "5 kpc"], "three numbers"),
        (["--centre", "0,0,0", "--radius", "501 kpc"], "half of that"),
        (["--centre", "500,500,500", "--radius", "5 kpc"], "outside the box"),
        (["--centre", "1,1,1", "--radius", "5 kpc"], "no particles within"),
        (["--hubble-param", "0.7"], "states 0.5"),
        (["--units", "gadget"], "states a length unit"),
        (["--species", "disk"], "OLD=NEW"),
        (["--not-cosmological"], "says itself"),
    ],
)
def test_wrong_option_is_refused_and_writes_nothing(tmp_path, cli, options, message):
    source = write_as("AREPO", tmp_path / "z3.hdf5", sample(), a=0.25, h=0.5, box=1000)
    outcome = cli("convert", source, "-o", tmp_path / "out.hdf5", *options)
    assert outcome.status == 2 and message in outcome.stderr
    assert list(tmp_path.iterdir()) == [source]


def test_output_is_replaced_only_on_request_and_never_if_it_is_the_input(tmp_path, cli):
    source, target = write_as("GIZMO", tmp_path / "in.hdf5", sample()), tmp_path / "out.hdf5"
    target.write_text("precious")
    assert cli("convert", source, "-o", target).status == 2
    assert target.read_text() == "precious"
    assert cli("convert", source, "-o", source, "--overwrite").status == 2
    assert cli("convert", source, "-o", target, "--overwrite", "--drop", "stars").status == 0
    assert_holds(open_particles(target), sample()[:12], rtol=1e-14)


def test_failed_write_leaves_the_old_output_and_nothing_else(tmp_path, cli, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    source, target = write_as("GIZMO", tmp_path / "in.hdf5", sample()), tmp_path / "out.hdf5"
    target.write_text("precious")
    monkeypatch.setattr(export, "_dataset", full)
    outcome = cli("convert", source, "-o", target, "--overwrite")
    assert outcome.status == 1 and "No space left" in outcome.stderr
    assert target.read_text() == "precious" and len(list(tmp_path.iterdir())) == 2


def printed_entry(outcome):
    assert outcome.status == 0, outcome.stderr
    return tomllib.loads(outcome.stdout[outcome.stdout.rindex("\n[[initial]]\n") :])


@pytest.mark.parametrize("name", ["snap", 'a "b" \\n $(c)\n[time] é'])
def test_info_prints_an_entry_that_runs(tmp_path, cli, name):
    s = sample(counts=(4, 7, 5, 0, 3, 0))
    outcome = cli("info", write_binary(tmp_path / name, s))
    assert f"7 particles, {s.mass[4:11].sum():.6g}" in outcome.stdout and "not stated" in outcome.stdout
    ds = daskbody.run(settings(**printed_entry(outcome)), tmp_path / "run.zarr", progress=False)
    assert ds.particle.values.tolist() == sorted(s.id[4:])


def test_info_sends_a_cosmological_file_through_convert(tmp_path, cli):
    outcome = cli("info", write_as("SWIFT", tmp_path / "z3.hdf5", sample(), a=0.25))
    assert f"daskbody convert {tmp_path}/z3.hdf5 -o physical.hdf5\n" in outcome.stdout
    assert printed_entry(outcome) == {"initial": [{"kind": "file", "path": "physical.hdf5"}]}


def test_info_leaves_the_columns_and_units_of_a_bare_table_to_the_user(tmp_path, cli):
    (tmp_path / "halo.txt").write_text(table_of(table_rows(sample())[1:], " "))
    outcome = cli("info", tmp_path / "halo.txt")
    assert "9 columns" in outcome.stdout
    assert printed_entry(outcome)["initial"][0]["units"]["length"] == "? kpc"
