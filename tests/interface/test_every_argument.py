"""A walk over the whole public interface: no argument or setting may take a quantity and drop its unit."""

import shutil
from functools import cache
from typing import Annotated, Any

import numpy as np
import pytest
import xarray as xr
from analysis.samples import dataset, merger
from interface import describe
from interface.test_quantity_arguments import LIBRARIES
from pydantic import TypeAdapter

import daskbody
from daskbody import InputError
from daskbody.config.schema import tables

# Arguments with a dimension, by name: a value in daskbody's unit. A new one goes here or in UNITLESS.
LENGTHS = {
    "position": [[0.0, 0.0, 0.0], [2.0, 1.0, 0.5]],
    "softening": 1.0,
    "period": 8.0,
    "centre": [29_100.0, -7_000.0, 500.0],
    "bins": [100.0, 400.0, 800.0],
    "points": [0.0, 500.0],
    **dict.fromkeys(("radius", "max_radius", "width"), 750.0),
    "min_separation": 4000.0,
}
# With another unit, and the size of daskbody's in it.
DIMENSIONAL = {
    **{name: (value, "Mpc", 1e-3) for name, value in LENGTHS.items()},
    "mass": (2.0, "kg", 1.98841e30),
    "velocity": (LENGTHS["position"], "cm s**-1", 1e5),
    "until": (0.25, "Myr", 1e3),
}
OTHER_MEANINGS = {"ds.nbody.power_spectrum": {"bins": ([0.003, 0.008, 0.015], "Mpc**-1", 1e3)}}
UNITLESS = {
    *("config", "store", "folder", "overrides", "over", "particles", "group", "other"),
    *("threads", "chunks", "cluster", "workers"),
    *("species", "method", "profile", "along", "axis", "halo"),
    *("seed", "pixels", "resamples", "count", "mesh", "linking_length", "min_particles"),
}
# Flags, objects and labels.
NOT_NUMBERS = {"progress", "overwrite", "smooth", "client", "id", "component", "state"}

FREE = {
    "initial": [{"kind": "point", "mass": "1 Msun", "velocity": ["1 km/s", 0, 0]}],
    "gravity": {"enabled": False},
    "time": {"end": "0.1 Gyr"},
}
PERIODIC = ("power_spectrum", "groups", "halo")
ARGUMENTS = {
    name: [each.name for each in describe.parameters(function)]
    for name, function in describe.callables().items()
}


@cache
def sample(periodic):
    if not periodic:
        return merger(900.0, count=300).chunk()
    random = np.random.default_rng(0)
    position = np.concatenate([random.uniform(0, 3000, (100, 3)), random.normal(1500, 9, (100, 3))])
    config = {**FREE, "box": {"size": "3 Mpc"}}
    return dataset(position, mass=1e10).assign_attrs(config=config).chunk()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    store = tmp_path_factory.mktemp("finished") / "run.zarr"
    daskbody.run(FREE, store, threads=1, progress=False)
    return store


@pytest.fixture
def call(tmp_path, finished):
    """Call something public with these arguments, and with good values for the others that it needs."""

    def invoke(name, **given):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        owner, _, member = name.rpartition(".")
        function = getattr(sample(member in PERIODIC).nbody if owner == "ds.nbody" else daskbody, member)
        if member in ("resume", "open"):
            shutil.copytree(finished, path)
        good = {key: value for key, (value, _, _) in DIMENSIONAL.items()}
        good |= {"config": FREE, "store": path, "folder": path, "over": {"seed": [1]}, "other": sample(False)}
        if member == "resume":
            given = {"until": "0.2 Gyr", **given}  # so that it has work to do
        needed = [each.name for each in describe.parameters(function) if each.default is each.empty]
        return function(**{key: good[key] for key in needed} | given)

    return invoke


def numbers(result):
    if isinstance(result, xr.Dataset | xr.DataArray):
        result = result.compute(scheduler="synchronous")
        variables = result.variables if isinstance(result, xr.Dataset) else {"": result, **result.coords}
        arrays = [each.values for name, each in variables.items() if name != "wall_time"]
    else:
        arrays = (
            [result] if isinstance(result, np.ndarray) else [result.position, result.velocity, result.mass]
        )
    return np.concatenate([np.ravel(each) for each in arrays if each.dtype.kind == "f"])


def test_every_argument_is_known_to_have_a_dimension_or_not():
    known = {*DIMENSIONAL, *UNITLESS, *NOT_NUMBERS}
    assert [(name, key) for name, keys in ARGUMENTS.items() for key in keys if key not in known] == []


@pytest.mark.parametrize("name", [name for name, keys in ARGUMENTS.items() if keys])
def test_every_argument_refuses_a_unit_that_it_cannot_convert(call, name):
    for key in sorted(set(ARGUMENTS[name]) - NOT_NUMBERS):
        value = DIMENSIONAL[key][0] if key in DIMENSIONAL else 3
        with pytest.raises(InputError, match=f"(?i){key}"):
            call(name, **{key: LIBRARIES["unyt"](value, "K")})
            pytest.fail(f"{key} takes a temperature")


@pytest.mark.parametrize("name", [name for name, keys in ARGUMENTS.items() if DIMENSIONAL.keys() & keys])
def test_every_argument_with_a_dimension_converts_quantities(call, name):
    chosen = {key: DIMENSIONAL[key] for key in ARGUMENTS[name] if key in DIMENSIONAL}
    chosen |= OTHER_MEANINGS.get(name, {})

    def given_as(make):
        return {key: make(np.multiply(value, size), unit) for key, (value, unit, size) in chosen.items()}

    text = given_as(lambda value, unit: np.char.add(np.asarray(value).astype(str), f" {unit}").tolist())
    plain = text if "until" in chosen else {key: value for key, (value, _, _) in chosen.items()}
    expected = numbers(call(name, **plain))
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(numbers(call(name, **given_as(LIBRARIES["unyt"]))), expected, rtol=1e-3)
    for given in (text, *map(given_as, LIBRARIES.values())):
        call(name, **given)  # Analysis is lazy, and tests/parsing has each library's values.


def test_every_setting_converts_the_quantities_that_it_takes_as_text():
    def read(adapter, value):
        try:
            return adapter.validate_python(value)
        except ValueError:
            return None

    converted = set()
    for table, section in tables(daskbody.Config):
        for key, field in section.model_fields.items():
            if field.annotation is Any:
                continue  # another library's object, which its table checks
            adapter = TypeAdapter(Annotated[field.annotation, *field.metadata, ""])
            assert read(adapter, LIBRARIES["pynbody"](3, "K")) is None, (table, key)
            for unit in ("Mpc", "kg", "cm s**-1", "Myr", "cm**2 g**-1", "g cm**-3"):
                expected = read(adapter, f"3 {unit}")
                if isinstance(expected, float):
                    found = read(adapter, LIBRARIES["pynbody"](3, unit))
                    assert found == pytest.approx(expected, rel=1e-3), (table, key)
                    converted.add(f"{table}.{key}")
    assert {"initial.mass", "gravity.softening", "time.end", "scattering.sigma_total"} <= converted
