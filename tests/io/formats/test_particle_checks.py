"""What holds for every format: sets, pieces, species, and bad particles named before any work."""

import pickle
import tracemalloc

import numpy as np
import pytest
from formats.sample_files import assert_holds, sample, table_of, table_rows, write_binary, write_hdf5

from daskbody import config
from daskbody.core.errors import InputError
from daskbody.initial.plan import plan_initial
from daskbody.io.formats import contents, open_particles, unique_ids
from daskbody.io.formats.contents import GADGET_UNITS
from daskbody.parsing import table


def write_table(path, s):
    path.write_text(table_of(table_rows(s)))
    return path


WRITERS = [write_binary, write_hdf5, write_table]


def checked(path, **options):
    file = open_particles(path, units=GADGET_UNITS, **options)
    file.id_range()
    return file


def write_set(folder, suffix, parts, files=None, times=(0, 0, 0)):
    totals = sum(part.counts for part in parts)
    files = len(parts) if files is None else files
    paths = [folder / f"snap_007.{number}{suffix}" for number in range(len(parts))]
    for path, part, time in zip(paths, parts, times, strict=False):
        if suffix:
            write_hdf5(path, part, NumFilesPerSnapshot=files, NumPart_Total=totals, Time=time)
        else:
            write_binary(path, part, files=files, totals=totals, time=time)
    return paths


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(contents, "PIECE_SIZE", 3)
    monkeypatch.setattr(table, "BLOCK_LINES", 3)


@pytest.mark.parametrize("files", [3, 0])
@pytest.mark.parametrize("suffix", ["", ".hdf5"])
def test_set_is_named_by_any_member_by_its_base_or_by_its_folder(tmp_path, suffix, files):
    s = sample()
    paths = write_set(tmp_path, suffix, [s[:9], s[:0], s[9:]], files)
    for name in [*paths, tmp_path / "snap_007", tmp_path / f"snap_007{suffix}", tmp_path]:
        assert_holds(checked(name), s)


@pytest.mark.parametrize("files", [2, 0])
@pytest.mark.parametrize("suffix", ["", ".hdf5"])
def test_missing_member_of_a_set_is_named(tmp_path, suffix, files):
    first, second = write_set(tmp_path, suffix, [sample()[:9], sample()[9:]], files)
    second.unlink()
    with pytest.raises(InputError, match=f"{second.name} is missing"):
        checked(first)


def test_renamed_member_is_not_taken_for_the_whole_set(tmp_path):
    first, _ = write_set(tmp_path, ".hdf5", [sample()[:9], sample()[9:]])
    with pytest.raises(InputError, match="one of 2 files"):
        checked(first.rename(tmp_path / "halo.hdf5"))


def test_members_from_different_snapshots_are_refused(tmp_path):
    first, _ = write_set(tmp_path, "", [sample()[:9], sample()[9:]], times=(0.5, 0.6))
    with pytest.raises(InputError, match="differ in their time"):
        checked(first)


def test_junk_totals_are_ignored(tmp_path):
    assert_holds(checked(write_binary(tmp_path / "snap", sample(), files=0, totals=[99] * 6)), sample())


@pytest.mark.parametrize("write", WRITERS)
def test_pieces_are_small_recipes_that_read_their_own_part(tmp_path, write, small_pieces):
    file = checked(write(tmp_path / "snap", sample()))
    assert max(map(len, file.pieces)) == 3
    assert_holds(pickle.loads(pickle.dumps(file)), sample())
    assert b"ndarray" not in pickle.dumps(file)


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("position", np.nan),
        ("velocity", np.inf),
        ("velocity", 4e5),
        ("mass", -1),
        ("mass", np.nan),
    ],
)
def test_bad_value_is_named_with_its_file_and_particle(tmp_path, write, field, value, small_pieces):
    s = sample().changed(field, 5, value)
    place = "line 7" if write is write_table else rf"particle 5 of .*1 \(id {s.id[5]}\)"
    with pytest.raises(InputError, match=f"snap, {place}: the {field} is"):
        checked(write(tmp_path / "snap", s))


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("other", [1, 13])
def test_repeated_id_is_named_with_both_places_unless_renumbered(tmp_path, write, other, small_pieces):
    s = sample().changed("id", other, sample().id[0])
    with pytest.raises(InputError, match=f"id {s.id[0]} is repeated: at .*snap, .* and at .*snap, "):
        checked(write(tmp_path / "snap", s))
    assert_holds(checked(tmp_path / "snap", renumber=True), s, ids=False)


def test_id_repeated_across_members_of_a_set_is_found(tmp_path):
    s = sample().changed("id", 10, sample().id[2])
    first, _ = write_set(tmp_path, "", [s[:9], s[9:]])
    with pytest.raises(
        InputError, match=r"007\.0, particle 2 of type 1, and at .*007\.1, particle 1 of type 2"
    ):
        checked(first)


@pytest.mark.parametrize("repeated", [None, 2**40 + 1024 * 77])
def test_repeats_are_found_in_a_fraction_of_the_memory_that_the_ids_take(monkeypatch, repeated):
    monkeypatch.setattr(unique_ids, "IDS_IN_MEMORY", 20_000)

    def pieces():
        yield from (2**40 + 1024 * np.arange(start, 400_000, 40) for start in range(40))
        yield np.array([repeated or 5])

    tracemalloc.start()
    found = unique_ids.repeat_among(pieces(), 400_001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == repeated
    assert peak < 8 * 400_000 / 3


@pytest.mark.parametrize("write", WRITERS)
def test_gas_is_refused_unless_dropped_or_mapped(tmp_path, write):
    s = sample(counts=(4, 7, 5, 0, 3, 0))
    path = write(tmp_path / "snap", s)
    with pytest.raises(InputError, match=r'4 gas particles.*drop = \["gas"\]'):
        checked(path)
    mapped = checked(path, species={"gas": "stars", "2": "dark_matter"})
    assert mapped.counts == {"stars": 7, "dark_matter": 12}
    assert_holds(checked(write(path, s.changed("mass", 0, -1)), drop=["Gas"]), s[4:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop": ["starz"]}, 'Did you mean "stars"'),
        ({"species": {"disk": "stars"}, "drop": ["2"]}, "both dropped and mapped"),
        ({"species": {"disk": "stars", "PartType2": "bulge"}}, "one type twice"),
        ({"drop": ["dark_matter", "disk", "stars"]}, "leaves no particles"),
        ({"time": 1.0}, "snapshot of a store"),
        ({"columns": ["x"]}, "text table"),
    ],
)
def test_setting_that_does_not_fit_the_file_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        checked(write_binary(tmp_path / "snap", sample()), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [(None, "does not exist"), (b"", "is empty"), (b"\x1f\x8b\x08", "gzip"), (bytes(99), "not in a format")],
)
def test_what_is_no_particle_file_is_refused_for_what_it_is(tmp_path, data, message):
    if data is not None:
        (tmp_path / "snap").write_bytes(data)
    with pytest.raises(InputError, match=message):
        checked(tmp_path / "snap")


def test_entry_places_the_particles_and_survives_being_recorded(tmp_path):
    entry = {"kind": "file", "path": write_binary(tmp_path / "snap", sample()), "units": "GADGET", "drop": 4}
    entry |= {"species": {"disk": "galaxies"}, "position": ["1 Mpc", 0, 0], "velocity": [0, "8 km/s", 0]}
    settings = config.load({"initial": [entry], "gravity": {"softening": "1 kpc"}, "time": {"end": "0 Gyr"}})
    assert config.load(settings.to_dict()) == settings
    plan = plan_initial(settings)
    assert plan.counts == {"dark_matter": 7, "galaxies": 5}
    batch, expected = plan.pieces[0](), sample()[:7]
    assert np.array_equal(batch.position, expected.position + np.array([1000, 0, 0]))
    assert np.array_equal(batch.velocity, expected.velocity + np.array([0, 8, 0]))
    assert np.array_equal(batch.id, expected.id)


@pytest.mark.parametrize(
    ("s", "message"),
    [(sample().changed("position", 14, np.nan), "particle 2 of PartType4"), (sample(), "neighbours")],
)
def test_run_of_a_bad_file_ends_with_status_2_and_no_store(tmp_path, cli, s, message):
    write_hdf5(tmp_path / "snap.hdf5", s)
    (tmp_path / "run.toml").write_text(
        '[[initial]]\nkind = "file"\npath = "snap.hdf5"\nunits = "gadget"\n[gravity]\nsoftening = "1 kpc"\n'
        '[scattering]\nmodel = "frequent"\nsigma_transfer = "1 cm2/g"\n[time]\nend = "0 Gyr"\n'
    )
    outcome = cli("run", tmp_path / "run.toml", "-o", tmp_path / "run.zarr")
    assert outcome.status == 2 and message in outcome.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.toml", "snap.hdf5"]


def test_massless_particles_are_tracers_and_may_not_scatter(tmp_path):
    path = write_table(
        tmp_path / "halo", sample(counts=(0, 70, 0, 0, 5, 0)).changed("mass", slice(70, 75), 0)
    )
    settings = {"gravity": {"softening": "1 kpc"}, "time": {"end": "0 Gyr"}}
    settings["scattering"] = {"model": "rare", "sigma_total": "1 cm^2/g"}
    entry = {"kind": "file", "path": path}
    assert plan_initial(config.load(settings | {"initial": entry})).pieces[0]().mass[70:].tolist() == [0] * 5
    with pytest.raises(InputError, match="cannot scatter"):
        plan_initial(config.load(settings | {"initial": entry | {"species": {"stars": "dark_matter"}}}))
