"""Cosmological runs from files, zooms among them, and comoving exports."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import zarr
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from formats.sample_files import Sample, table_of, tipsy_of, write_as, write_binary

import daskbody
from daskbody.cli import main
from daskbody.config import load
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial.file_settings import load_with_header
from daskbody.initial.plan import plan_initial
from daskbody.io.formats import open_particles

pytestmark = pytest.mark.filterwarnings("error::daskbody.AccuracyWarning")

A, H, SIDE = 0.25, 0.5, 4000.0  # comoving kpc
UNIVERSE = FlatLambdaCDM(100 * H, 0.3)
MASS = (0.3 * UNIVERSE.critical_density0 * (SIDE * u.kpc) ** 3).to_value("Msun")
COSMOLOGY = {"omega_matter": 0.3, "hubble_constant": "50 km/s/Mpc"}


def box(masses=(1,) * 40, types=1):
    """Comoving kpc, peculiar km/s and 1e10 Msun, all without h."""
    rng, n = np.random.default_rng(2), len(masses)
    position, velocity = rng.uniform(0.01, 0.99, (n, 3)) * SIDE, rng.normal(0, 99, (n, 3))
    position[:2] = [[1.0] * 3, [SIDE - 1] * 3]
    mass = np.divide(masses, sum(masses)) * MASS / 1e10
    return Sample(position, velocity, mass, np.arange(n), np.broadcast_to(types, n), (0,) * 6)


def write(format, path, s):
    """Returns the file's entry, and the settings that the file cannot fill in."""
    entry = {"kind": "file", "path": path}
    if format == "binary":
        stored = replace(s, position=s.position * H / 1000, velocity=s.velocity / A**0.5, mass=s.mass * H)
        write_binary(path, stored, time=A, redshift=3.0, box=SIDE * H / 1000, omega=(0.3, 0.7), h=H)
        return entry | {"units": {"length": "1 Mpc/h", "mass": "1e10 Msun/h", "velocity": "1 km/s"}}, {}
    if format == "TIPSY":
        speed = 100 * H * SIDE / 1000 / np.sqrt(8 * np.pi / 3)  # H₀ is √(8π/3) in its units
        position = (s.position / SIDE + 0.5) % 1 - 0.5
        mass = s.mass * 0.3e10 / MASS
        path.write_bytes(
            tipsy_of(replace(s, position=position, velocity=s.velocity / A / speed, mass=mass), time=A)
        )
        return entry, {"cosmology": {"hubble_constant": "50 km/s/Mpc"}, "box": {"size": "2 Mpc/h"}}
    if format == "table":
        header = [
            "x [kpc/h]",
            "y [kpc/h]",
            "z [kpc/h]",
            "vx [km/s]",
            "vy [km/s]",
            "vz [km/s]",
            "m [1e10 Msun]",
        ]
        rows = np.column_stack([s.position * H, s.velocity, s.mass]).astype(str).tolist()
        path.write_text(table_of([header, *rows]))
        time = {"start_redshift": 3, "end_redshift": 3}
        return entry, {"cosmology": COSMOLOGY, "box": {"size": "4 Mpc"}, "time": time}
    write_as(format, path, replace(s, position=s.position * A), a=A, h=H, box=SIDE * A)
    if format == "SWIFT":
        return entry, {"cosmology": {"omega_matter": 0.3}}
    return entry, {}


def configured(entry, **settings):
    usual = {"cosmology": {}, "gravity": {"softening": "5 kpc/h"}, "time": {"end_redshift": 3}}
    return load_with_header({"initial": [entry], **usual, **settings})


def start_of(config):
    plan = plan_initial(config)
    batches = [piece() for piece in plan.pieces]
    start = {
        key: np.concatenate([vars(b)[key] for b in batches])
        for key in ("position", "velocity", "mass", "species")
    }
    return start | {"species": np.take(plan.species, start["species"]).tolist()}


def assert_starts_as(config, s):
    assert (config.time.start_redshift, config.box.size) == pytest.approx((3, SIDE))
    assert (config.cosmology.hubble_param, config.cosmology.omega_matter) == pytest.approx((H, 0.3))
    start = start_of(config)
    for key, factor in (("position", 1), ("velocity", 1), ("mass", 1e10)):
        np.testing.assert_allclose(start[key], getattr(s, key) * factor, rtol=1e-5, err_msg=key)


@pytest.mark.parametrize("format", ["GADGET-4", "AREPO", "GIZMO", "SWIFT", "binary", "TIPSY", "table"])
def test_every_format_gives_the_same_comoving_start(tmp_path, format):
    entry, settings = write(format, tmp_path / "ics", box())
    config = configured(entry, **settings)
    assert_starts_as(config, box())
    assert_starts_as(load(config.to_dict()), box())


@pytest.mark.parametrize(
    ("format", "change", "message"),
    [
        ("AREPO", {"cosmology": {"hubble_constant": "70 km/s/Mpc"}}, "h of 0.5"),
        ("binary", {"cosmology": {"omega_matter": 0.25}}, "Ω_m of 0.3"),
        ("TIPSY", {"cosmology": {"name": "Planck18"}}, "Ω_m of 0.3"),
        ("GIZMO", {"box": {"size": "2 Mpc"}}, "box size"),
        ("AREPO", {"time": {"start_redshift": 9, "end_redshift": 0}}, "scale factor of 0.25"),
    ],
)
def test_settings_that_contradict_the_file_are_refused(tmp_path, format, change, message):
    entry, settings = write(format, tmp_path / "ics", box())
    with pytest.raises(InputError, match=message):
        start_of(configured(entry, **settings | change))


@pytest.mark.parametrize("format", ["AREPO", "binary", "TIPSY"])
def test_a_header_alone_makes_no_run_comoving(tmp_path, format):
    entry, _ = write(format, tmp_path / "ics", box())
    with pytest.raises(InputError, match=r"is cosmological.*Add a \[cosmology\]"):
        start_of(load({"initial": [entry], "gravity": {"softening": "1 kpc"}, "time": {"end": "0 Gyr"}}))


def test_an_isolated_file_starts_no_cosmological_run(tmp_path):
    with pytest.raises(InputError, match="is not cosmological"):
        configured({"kind": "file", "path": write_as("AREPO", tmp_path / "halo", box())})


def test_mass_that_the_universe_lacks_gets_a_warning(tmp_path):
    s = box(types=[0] * 8 + [1] * 32)
    with pytest.warns(AccuracyWarning, match="Without the mass of its gas"):
        start_of(configured(write("AREPO", tmp_path / "ics", s)[0] | {"drop": "gas"}))
    with pytest.warns(AccuracyWarning, match=r"0\.8 times the density"):
        start_of(configured(write("AREPO", tmp_path / "ics", s[8:])[0]))


LEVELS = [1] * 10 + [8] * 20 + [64] * 10


@pytest.mark.parametrize(
    ("format", "types"),
    [
        ("binary", [1] * 10 + [5] * 30),
        ("binary", [2] * 10 + [5] * 30),
        ("GADGET-4", [1] * 10 + [2] * 20 + [3] * 10),
        ("SWIFT", [1] * 10 + [2] * 30),
        ("TIPSY", 1),
    ],
)
def test_a_zooms_heavy_particles_become_the_boundary(tmp_path, format, types):
    entry, settings = write(format, tmp_path / "ics", box(LEVELS, types))
    config = configured(entry, **settings)
    assert start_of(config)["species"] == ["dark_matter"] * 10 + ["boundary"] * 30
    assert [config.gravity.softening_of(name) for name in ("dark_matter", "boundary")] == pytest.approx(
        [10, 20]
    )


def test_species_that_the_user_names_and_black_holes_are_no_boundary(tmp_path):
    entry, _ = write("AREPO", tmp_path / "ics", box(LEVELS, [1] * 10 + [2] * 20 + [5] * 10))
    species = start_of(configured(entry | {"species": {"2": "heavy"}}))["species"]
    assert species == ["dark_matter"] * 10 + ["heavy"] * 20 + ["black_holes"] * 10


@pytest.mark.parametrize(
    ("name", "entry", "settings", "counts"),
    [
        ("cube300.tbin", {"units": {"length": "300 Mpc", "mass": "3.6718e18 Msun"}}, {}, [48**3]),
        (
            "genetic_zoom_levels.tipsy",
            {},
            {"cosmology": {"hubble_constant": "70.1 km/s/Mpc"}, "box": {"size": "50 Mpc/h"}},
            [512, 10024],
        ),
    ],
)
def test_real_tipsy_starts_are_in_the_growing_mode(shared_files, name, entry, settings, counts):
    """Zel'dovich: v = a H f Ψ, which ties the unit of velocity to that of length."""
    entry = {"kind": "file", "path": shared_files / name, **entry}
    config = configured(entry, **settings)
    assert list(plan_initial(config).counts.values()) == counts
    start, a, side = start_of(config), 1 / (1 + config.time.start_redshift), config.box.size
    rate = FlatLambdaCDM(config.cosmology.hubble_constant, config.cosmology.omega_matter).H(1 / a - 1).value
    coarse, cells = start["mass"] == start["mass"].max(), 48 if len(counts) == 1 else 16

    def lattice_order(factor):
        origin = start["position"] - factor * start["velocity"] / (a * rate / 1000)
        return abs(np.exp(2j * np.pi * cells * origin[coarse] / side).mean())

    assert lattice_order(1) > max(lattice_order(0.95), lattice_order(1.05))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A static box, relabelled as a cosmological run with snapshots at redshifts 3 and 1."""
    path, s = tmp_path_factory.mktemp("comoving") / "run.zarr", box()
    static = {"box": {"size": "4 Mpc"}, "gravity": {"enabled": False}, "time": {"end": "1 Gyr"}}
    particles = daskbody.Particles(s.position, s.velocity, s.mass * 1e10)
    daskbody.run(static, path, particles=particles, progress=False)
    group = zarr.open_group(path, mode="r+", use_consolidated=False)
    time = {"start_redshift": 3, "end_redshift": 1}
    group.attrs["config"] = load(static | {"cosmology": COSMOLOGY, "time": time}).to_dict()
    group["time"][:] = UNIVERSE.age([3, 1]).value
    group.create_array("scale_factor", data=np.array([A, 0.5]), dimension_names=["time"])
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(path)
    return path


@pytest.fixture(scope="module")
def exported(store):
    with pytest.raises(SystemExit) as stop:
        main(["convert", str(store), "-o", str(store.with_name("z3.hdf5")), "--redshift", "3"])
    assert not stop.value.code
    return str(store.with_name("z3.hdf5"))


def test_a_cosmological_store_starts_a_run_and_turns_physical_on_request(tmp_path, cli, store):
    assert_starts_as(configured({"kind": "file", "path": store, "redshift": 3}), box())
    command = ["convert", store, "-o", tmp_path / "out", "--physical", "--redshift"]
    assert "redshift 3 and redshift 1" in cli(*command, 2).stderr
    assert cli(*command, 3).status == 0
    particles = open_particles(tmp_path / "out").pieces[0]()
    assert_physical(particles.position, particles.velocity, particles.mass)


def test_another_codes_file_stays_comoving_on_request(tmp_path, cli):
    write("GIZMO", tmp_path / "ics", box())
    assert cli("convert", tmp_path / "ics", "-o", tmp_path / "out", "--comoving").status == 0
    assert_starts_as(configured({"kind": "file", "path": tmp_path / "out"}), box())


def assert_physical(position, velocity, mass):
    """The libraries' constants differ from the IAU's in the fourth digit."""
    s = box()
    for read, expected in ((position, s.position * A), (velocity, s.velocity), (mass, s.mass * 1e10)):
        np.testing.assert_allclose(np.asarray(read), expected, rtol=5e-4)


def test_a_comoving_export_starts_the_same_run(exported):
    assert_starts_as(configured({"kind": "file", "path": exported}), box())


def test_pynbody_reads_a_comoving_export(exported):
    data = pytest.importorskip("pynbody").load(exported)
    assert [data.properties[key] for key in ("a", "z", "h", "omegaM0")] == pytest.approx([A, 3, H, 0.3])
    data.physical_units("kpc", "km s^-1", "Msol")
    assert_physical(data["pos"], data["vel"], data["mass"])
    assert data.properties["boxsize"].in_units("kpc") == pytest.approx(SIDE * A, rel=1e-4)
    assert data.properties["time"].in_units("Gyr") == pytest.approx(UNIVERSE.age(3).value, rel=1e-4)


def test_yt_reads_a_comoving_export(exported):
    dataset = pytest.importorskip("yt").load(exported)
    assert (dataset.current_redshift, dataset.hubble_constant) == pytest.approx((3, H))
    fields = {"particle_position": "kpc", "particle_velocity": "km/s", "particle_mass": "Msun"}
    assert_physical(*(dataset.all_data()["all", field].to_value(unit) for field, unit in fields.items()))
    assert dataset.domain_width.to_value("kpccm") == pytest.approx([SIDE] * 3)


def test_swiftsimio_reads_a_comoving_export(exported):
    data = pytest.importorskip("swiftsimio").load(exported)
    cosmology = data.metadata.cosmology
    assert (data.metadata.scale_factor, cosmology.h, cosmology.Om0) == pytest.approx((A, H, 0.3), rel=1e-4)
    fields = {"coordinates": "kpc", "velocities": "km/s", "masses": "Msun"}
    assert_physical(
        *(getattr(data.dark_matter, key).to_physical().to_value(unit) for key, unit in fields.items())
    )
    assert data.metadata.boxsize.to_value("kpc") == pytest.approx([SIDE] * 3, rel=1e-4)
