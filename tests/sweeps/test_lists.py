"""From what users type to runs and dimensions."""

import astropy.units as u
import numpy as np
import pytest
import xarray as xr

from daskbody import InputError
from daskbody.config import load
from daskbody.sweeps.grid import build_manifest
from daskbody.sweeps.values import value_lists

SIGMA = "scattering.sigma_transfer"


@pytest.mark.parametrize(
    ("typed", "name", "values", "units"),
    [
        ("seed=3,1,2", "seed", [3, 1, 2], "1"),
        (f"{SIGMA}=0,0.227,7.574 cm^2/g", "sigma_transfer", [0, 0.227, 7.574], "cm^2/g"),
        (f"{SIGMA}=0.757cm2/g, 1 m^2/kg", "sigma_transfer", [0.757, 10], "cm^2/g"),
        (f'{SIGMA}="1 cm²/g", "2 cm²/g"', "sigma_transfer", [1, 2], "cm^2/g"),
        (f"{SIGMA}=0,5; 1,5 cm^2/g", "sigma_transfer", [0.5, 1.5], "cm^2/g"),
        ("Time.End = 500 Myr, 2 Gyr", "end", [0.5, 2], "Gyr"),
        ("scattering.model=Frequent, rare", "model", ["frequent", "rare"], None),
        ("gravity.enabled=true,false", "enabled", [True, False], "1"),
        ("initial.particles=1e3,2e3", "initial_particles", [1000, 2000], "1"),
        ("initial.0.mass=1e14, 1.5e15 Msun", "initial_0_mass", [1e14, 1.5e15], "Msun"),
        ("initial.particles=10 000, 20 000", "initial_particles", [10_000, 20_000], "1"),
        ("gravity.opening_angle=0.5", "opening_angle", [0.5], "1"),
        (
            "initial.0.position=[0, 0, 0], [1 kpc, 0, 0]",
            "initial_0_position",
            ["[0, 0, 0]", "[1 kpc, 0, 0]"],
            None,
        ),
    ],
)
def test_a_list_becomes_a_dimension_in_the_stores_units(typed, name, values, units):
    (dimension,) = build_manifest("halo", [typed], (), None).dimensions
    assert (dimension.name, dimension.values, dimension.units) == (name, values, units)


def test_the_last_list_changes_fastest_and_set_applies_to_all():
    manifest = build_manifest("halo", ["seed=1,2", "time.end=3,4,5 Gyr"], ["gravity.softening=7 kpc"], None)
    configs = [load(run.settings) for run in manifest.runs]
    assert [(c.seed, c.time.end) for c in configs] == [(seed, end) for seed in (1, 2) for end in (3, 4, 5)]
    assert {c.gravity.softening for c in configs} == {7}
    assert manifest.labels()[4] == "seed = 2, end = 4 Gyr"


def test_settings_of_one_name_in_two_tables_keep_their_tables():
    lists = ["gravity.step_accuracy=0.01,0.02", "scattering.step_accuracy=0.01,0.02"]
    names = [dimension.name for dimension in build_manifest("halo", lists, (), None).dimensions]
    assert names == ["gravity_step_accuracy", "scattering_step_accuracy"]


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ([], "needs a list of values"),
        (["seed"], "SETTING=VALUES"),
        (["seed=1,,2"], "A value is empty"),
        (["sede=1,2"], 'Did you mean "seed"'),
        (["seed=1,2", "Seed=3"], "twice"),
        (["time.end=1 Gyr, 1000 Myr"], "is the same as"),
        (["time.end=1,2"], "unit is missing"),
        (["time.end=1, 2 Gyr, 3 Myr"], "unit is missing"),
        (["time.end=1e3,2e3"], "unit is missing"),
        ([f"{SIGMA}=0,5, 1,5 cm^2/g"], "which commas"),
        (["initial.particles=10,000,20,000"], "which commas"),
        ([f"{SIGMA}=1,-1 cm^2/g"], f"With {SIGMA}=-1 cm"),
        ([f"{SIGMA}=10 100 cm^2/g"], "is ambiguous"),
        ([f'{SIGMA}=1, "10\u00a0100 cm^2/g"'], "is ambiguous"),
        (["seed=1 2 3"], "as in 1, 2, 3"),
        (["cluster.workers=1,2"], "Use --set"),
        ([f"seed={','.join(map(str, range(101)))}", f"time.end={'1,' * 100}1 Gyr"], "10,201 runs"),
    ],
)
def test_a_wrong_list_is_refused_with_its_cause(lists, message):
    with pytest.raises(InputError, match=message):
        build_manifest("halo", lists, (), None)


@pytest.mark.parametrize(
    ("over", "values"),
    [
        ({"seed": np.arange(2)}, [0, 1]),
        ({"seed": range(2)}, [0, 1]),
        ({"gravity.enabled": (True, np.False_)}, [True, False]),
        ({"scattering.model": ["frequent", "rare"]}, ["frequent", "rare"]),
        ({SIGMA: "0.5, 1 cm^2/g"}, [0.5, 1]),
        ({SIGMA: ["0,5 cm^2/g", 0.1 * u.m**2 / u.kg]}, [0.5, 1]),
        ({SIGMA: [0.5, 1] * u.cm**2 / u.g}, [0.5, 1]),
        ({"time.end": xr.DataArray([100, 300], attrs={"units": "Myr"})}, [0.1, 0.3]),
        ({"initial.0.position": [[1, 0, 0]] * u.Mpc}, ['["1000.0 kpc", "0.0 kpc", "0.0 kpc"]']),
        ({"gravity.softening": [{"dark_matter": 5 * u.kpc}]}, ['{"dark_matter" = "5.0 kpc"}']),
    ],
)
def test_python_values_become_the_same_dimensions(over, values):
    (dimension,) = build_manifest("halo", value_lists(over), (), None).dimensions
    assert dimension.values == values


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (["seed=1,2"], "settings and their values"),
        ({"seed": 3}, "a list of values"),
        ({"seed": []}, "a list of values"),
        ({SIGMA: [1, 2]}, "unit is missing"),
        ({SIGMA: [1, 2] * u.kpc}, "not the unit of a cross-section"),
        ({"scattering.table": [len]}, "as text"),
    ],
)
def test_wrong_python_values_are_refused(over, message):
    with pytest.raises(InputError, match=message):
        build_manifest("halo", value_lists(over), (), None)
