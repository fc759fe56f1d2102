import copy
import json
import pickle
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daskbody.config import Config, load
from daskbody.config.schema import tables
from daskbody.core.errors import InputError

CLEAN = """seed = 3

[[initial]]
kind = "nfw"
particles = 100_000
mass = "1e15 Msun"
scale_radius = "300 kpc"
cutoff = "1626 kpc"

[gravity]
enabled = true
softening = {dark_matter = "0.5 kpc"}
opening_angle = 0.6

[scattering]
model = "frequent"
sigma_transfer = "1.5 cm^2/g"

[time]
end = "1 Gyr"

[output]
every = "0.1 Gyr"
"""
SETTINGS = tomllib.loads(CLEAN)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "run.toml").write_bytes(text.encode(encoding))
        return tmp_path / "run.toml"

    return save


def test_values_become_plain_numbers_in_the_units_used_inside():
    config = load(SETTINGS)
    assert (config.initial[0].mass, config.gravity.softening_of("dark_matter"), config.time.end) == (
        1e15,
        0.5,
        1,
    )
    assert config.scattering.sigma_transfer / 2.08835737e-10 == pytest.approx(1.5)
    assert config == Config(**SETTINGS) == pickle.loads(pickle.dumps(config))


def test_saved_form_is_plain_json_that_loads_back_exactly():
    config = load(SETTINGS, ["initial.0.velocity=[1 kpc/Gyr, 0, 0]", "initial.1={kind=file, path=gone.hdf5}"])
    assert load(json.loads(json.dumps(config.to_dict(), allow_nan=False))) == config


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.upper(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("100_000", "1e5"),
        CLEAN.replace("100_000", "1.0D+05  # Fortran"),
        CLEAN.replace("100_000", '"100 000"'),
        CLEAN.replace(".", ","),
        CLEAN.replace("true", "True"),
        CLEAN.replace('"1 Gyr"', "1000 Myr"),
        CLEAN.replace('"nfw"', "“NFW”"),
        CLEAN.replace(" = ", "\u00a0=\t"),
        CLEAN.replace("scale_radius", "Scale-Radius").replace("dark_matter", "Dark-Matter"),
        CLEAN.replace("[[initial]]", "[initial]"),
        f"```toml\n{CLEAN}```",
        "Cluster halo, second try\n\n" + CLEAN.replace("[time]", "; the clock\n[time]"),
    ],
    ids=lambda text: "",
)
def test_what_people_type_gives_the_same_as_a_clean_file(saved, text):
    assert load(saved(text)) == load(SETTINGS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_what_people_save_gives_the_same_as_a_clean_file(saved, encoding):
    assert load(saved("# Größe\n" + CLEAN, encoding)) == load(SETTINGS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("particles", "partcles", 'initial.0: .*Did you mean "particles"'),
        ("[scattering]", "[scatering]", 'Did you mean "scattering"'),
        ('"frequent"', '"frequnt"', 'Did you mean "frequent"'),
        ('model = "frequent"', "", "model must be given"),
        ('end = "1 Gyr"', 'end = "1 Gyr"\nseed = 1', "belongs at the top"),
        ('end = "1 Gyr"', 'end = "1 Gyr"\nEnd = "2 Gyr"', "given twice"),
        ('end = "1 Gyr"', 'end = "1 Gyr"\nend = "2 Gyr"', "line 21.*given twice"),
        ('end = "1 Gyr"', "", "time.end must be given"),
        ('end = "1 Gyr"', 'end = "1 Gyr', "line 20"),
        ('end = "1 Gyr"', 'end = "-1 Gyr"', 'time.end = "-1 Gyr": This must be at least 0'),
        ('end = "1 Gyr"', 'end = "1 Gyr"\nstep = "1 Myr"\nmax_step = "1 Myr"', "alternatives"),
        ('end = "1 Gyr"', 'end = "1 Gyr"\nstep = "1 s"', "time.step.*steps"),
        (CLEAN, "", "no settings"),
        ("seed = 3", "seed 3", "line 1"),
        ("100_000", "100,000", "initial.0.particles.*ambiguous"),
        ("100_000", "100.000", "initial.0.particles.*ambiguous"),
        ("100_000", "1.5", "whole number"),
        ("100_000", "true", "needs a number"),
        ("100_000", "0", "greater than 0"),
        ('"300 kpc"', "300", "initial.0.scale_radius = 300: The unit is missing"),
        ('"300 kpc"', '"300 kpc/h"', "initial.0.scale_radius.*has an h"),
        ('"0.5 kpc"', '"0 kpc"', "gravity.softening.dark_matter.*greater than 0"),
        ('cutoff = "1626 kpc"', "", "cutoff must be given"),
        ('cutoff = "1626 kpc"', 'cutoff = "1626 pc"', "0.00542 scale radii"),
        ('cutoff = "1626 kpc"', 'cutoff = "2 Mpc"\nconcentration = 5', "goes with virial_mass"),
        ('"0.1 Gyr"', '"0.1 yr"', r"1e\+10 snapshots.*100,000"),
        ('every = "0.1 Gyr"', 'times = ["2 Gyr"]', "after time.end"),
    ],
)
def test_a_wrong_setting_gets_one_line_that_names_the_file_and_the_cause(saved, old, new, message):
    with pytest.raises(InputError, match=rf"run\.toml: .*{message}") as caught:
        load(saved(CLEAN.replace(old, new)))
    assert "\n" not in str(caught.value)


def test_a_misspelt_source_suggests_a_file_or_an_example(saved):
    with pytest.raises(InputError, match='Did you mean "merger"'):
        load("mergr")
    with pytest.raises(InputError, match=r'Did you mean ".*run\.toml"'):
        load(saved(CLEAN).with_name("run.tml"))


def test_paths_are_relative_to_the_file_but_in_overrides_to_the_working_directory(
    saved, tmp_path, monkeypatch
):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    saved(CLEAN + '[[initial]]\nkind = "file"\nPath = "in/A.hdf5"\n')
    config = load("../run.toml", ["initial.2.kind=file", "initial.2.path=b #1.hdf5"])
    assert [entry.path for entry in config.initial[1:]] == [
        str(tmp_path / "in/A.hdf5"),
        str(tmp_path / "elsewhere/b #1.hdf5"),
    ]


def test_overrides_set_replace_and_remove_without_changing_their_source():
    source = copy.deepcopy(SETTINGS)
    changes = [
        "initial.particles=2e3",
        "scattering.sigma_viscosity=3 cm2/g",
        "output.every=",
        'time.end="2 Gyr"',
    ]
    config = load(source, changes)
    assert source == SETTINGS
    assert config == load(load(SETTINGS), changes)
    assert (config.initial[0].particles, config.scattering.sigma_transfer) == (2000, None)
    assert config.output_times() == [0, 2]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["seed"], "SETTING=VALUE"),
        (["initial.4.particles=1"], "which of the 1 entries"),
        (["seed.low=1"], "not a table"),
        (["output.evry="], 'Did you mean "every"'),
        (["time.step=1 Myr", "time.max_step=1 Myr"], "alternatives"),
    ],
)
def test_wrong_overrides_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        load(SETTINGS, overrides)


@pytest.mark.parametrize(
    ("overrides", "times"),
    [
        (["time.end=0.7 Gyr"], [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (["time.end=250 Myr"], [0, 0.1, 0.2, 0.25]),
        (["time.end=0 Gyr"], [0]),
        (["output.every=5 Gyr"], [0, 1]),
        ([f"output.every={1 / 3} Gyr"], [0, 1 / 3, 2 / 3, 1]),
        (["output.times=[0.5 Gyr, 1 Gyr, 0 Gyr, 500 Myr, 1 Myr]"], [0, 0.001, 0.5, 1]),
    ],
)
def test_outputs_fall_on_exactly_the_times_asked_for_with_the_start_and_the_end(overrides, times):
    assert load(SETTINGS, overrides).output_times() == times


NAMES = [
    f"{table}.{key}".lstrip(".").replace("initial.", "initial.0.")
    for table, section in tables(Config)
    for key in section.model_fields
]
VALUES = [
    "",
    "0",
    "-1",
    "1e400",
    "nan",
    "true",
    "x",
    "[]",
    "[1,2]",
    "[[1]]",
    "{}",
    "{a=1}",
    "2020-01-01",
    "box",
]
VALUES += [f"{number} {unit}" for number in ("1e-320", "1", "1e308") for unit in ("kpc", "Gyr", "Msun")]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(NAMES), st.sampled_from(VALUES)), min_size=1, max_size=2))
def test_any_value_anywhere_gives_a_configuration_that_loads_back_or_an_input_error(changes):
    try:
        config = load(SETTINGS, [f"{name}={value}" for name, value in changes])
    except InputError:
        return
    assert load(config.to_dict()) == config
