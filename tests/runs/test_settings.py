"""What a run records of its settings, what it says of them, and which of them a resumed run may change."""

import os
import shutil
import warnings
from types import SimpleNamespace

import pytest
from small_runs import assert_bitwise_equal, attributes_of, contents_of, halo, resume, run

import daskbody
from daskbody import AccuracyWarning, InputError, api
from daskbody.io.store.schema import snapshot_files
from daskbody.runs import launch, species_notices

FREE = {
    "initial": [{"kind": "point", "mass": "1 Msun", "velocity": ["1 km/s", 0, 0]}],
    "gravity": {"enabled": False},
    "time": {"end": "0.3 Gyr"},
}
QUIET = {"threads": 1, "progress": False}


def one(name="dark_matter"):
    return daskbody.Particles([[1, 0, 0]], [[0, 1, 0]], 1, name)


def test_a_run_that_had_given_particles_is_not_repeated_without_them(tmp_path):
    first = daskbody.run(FREE, tmp_path / "a.zarr", particles=one(), **QUIET)
    config = first.attrs["config"]
    with pytest.raises(InputError, match="Pass them again as particles="):
        daskbody.run(config, tmp_path / "b.zarr", **QUIET)
    assert_bitwise_equal(daskbody.run(config, tmp_path / "b.zarr", particles=one(), **QUIET), first)
    assert daskbody.run(config, tmp_path / "c.zarr", overrides=["given_particles="], **QUIET).mass.size == 1

    root = tmp_path / "a.zarr/zarr.json"  # as the first release wrote it
    root.write_text(root.read_text().replace('"given_particles": 1, ', ""))
    assert "given_particles" not in attributes_of(root.parent)["config"]
    assert daskbody.open(root.parent).attrs["config"] == config


def test_output_times_past_an_earlier_end_come_back_with_a_later_one(tmp_path):
    import astropy.units as u

    store, settings = tmp_path / "a.zarr", FREE | {"output": {"times": ["0.1 Gyr", "0.2 Gyr", "0.3 Gyr"]}}
    with pytest.raises(KeyboardInterrupt):
        api._run(settings, store, stopping=store.exists, **QUIET)
    assert resume(store, until=100 * u.Myr).time.values.tolist() == [0, 0.1]
    data = resume(store, until="0.4 Gyr")
    assert data.time.values.tolist() == [0, 0.1, 0.2, 0.3, 0.4]
    assert len(data.attrs["config"]["output"]["times"]) == 3


def test_resume_changes_only_what_shapes_no_result(stopped, cli, undisturbed):
    before = contents_of(stopped)
    for setting in ("seed=4", "output.every=0.01 Gyr", "output.times=0.05 Gyr", "initial.0.particles=9"):
        outcome = cli("resume", stopped, "--set", setting)
        assert outcome.status == 2 and "cannot be changed" in outcome.stderr
    assert contents_of(stopped) == before

    data = resume(stopped, overrides=["cluster.memory=8 GB", "output.checkpoint_every=1 h", "seed=3"])
    assert data.attrs["config"]["cluster"]["memory"] == "8000000000 B"
    assert_bitwise_equal(data, undisturbed)


def test_resume_says_that_workers_would_be_idle_before_it_starts_them(stopped, monkeypatch):
    def connect(*arguments):
        raise InputError("no cluster is started")

    monkeypatch.setattr(launch, "_connect", connect)
    with pytest.warns(UserWarning, match="14 of 16 workers .* --chunks 16"), pytest.raises(InputError):
        resume(stopped, cluster="local", workers=16)
    with warnings.catch_warnings(action="error"), pytest.raises(InputError):
        resume(stopped, cluster="local", workers=16, chunks=16)


def test_info_describes_a_changed_configuration(halo_file, stopped, cli):
    assert "1,234 dark_matter" in cli("info", halo_file, "--set", "initial.0.particles=1234").stdout
    assert "Leave it out" in cli("info", stopped, "--set", "seed=1").stderr


def test_the_start_says_which_species_scatter_and_warns_of_a_slip(tmp_path, capsys):
    with pytest.warns(AccuracyWarning, match="species cdm will not scatter"):
        data = run(tmp_path / "a.zarr", "time.end=0 Gyr", particles=[one("CDM"), one("stars")], progress=True)
    assert "Scattering: dark_matter. Collisionless: cdm, stars." in capsys.readouterr().err
    assert "cdm" in data.attrs["warnings"]["species"]


def test_only_names_that_sound_like_dark_matter_are_suspected():
    names = ["dark_matter\tmore", "wdm", "dm_lowres", "subhalo", "disk", "stellar_halo", "collisionless_cdm"]
    suspected = [bool(species_notices.likely_slip(halo(), [one(name).species])) for name in names]
    assert suspected == [True] * 4 + [False] * 3
    assert species_notices.likely_slip(halo("scattering.model=none"), ["cdm"]) is None
    with pytest.raises(InputError, match="without accents"):
        one("étoiles")


def test_a_run_with_more_files_than_the_disk_has_inodes_is_refused(tmp_path, monkeypatch, stopped):
    of_second = [path for path in stopped.glob("*/c/1") for path in (path, *path.rglob("*"))]
    assert len(of_second) == snapshot_files(300)

    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    monkeypatch.setattr(os, "statvfs", lambda path: SimpleNamespace(f_files=100, f_favail=31))
    with pytest.raises(InputError, match="32 files and folders"):
        run(tmp_path / "a.zarr")
