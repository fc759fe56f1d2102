import re
import warnings

import numpy as np
import pytest
from small_runs import attributes_of, resume, run

import daskbody
from daskbody.runs import driver

DENSITY_TIMES_SIGMA = 1e7 * 2.08835737e-10  # of the gas below at 1 cm²/g, in 1/kpc


def gas(store, *overrides, particles=None):
    """The warnings of a periodic gas, whose kernels are about 1.8 kpc and whose free path is 480 kpc."""
    settings = {
        "initial": [{"kind": "box", "particles": 700, "mass": "1e10 Msun", "dispersion": "100 km/s"}],
        "box": {"size": "10 kpc"},
        "gravity": {"enabled": False},
        "scattering": {"model": "frequent", "sigma_transfer": "1 cm^2/g", "neighbours": 16},
        "time": {"end": "0.02 Gyr", "max_step": "0.01 Gyr"},
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        daskbody.run(settings, store, overrides=overrides, particles=particles, progress=False)
    assert all(warning.category is daskbody.AccuracyWarning for warning in caught)
    return [str(warning.message) for warning in caught]


def test_a_sound_run_warns_of_nothing(tmp_path):
    assert gas(tmp_path / "a.zarr") == []


def test_split_interactions_are_reported_with_a_step_that_does_do(tmp_path):
    strong = "scattering.sigma_transfer=30 cm^2/g"
    (message,) = gas(tmp_path / "a.zarr", strong, "time.end=1 Gyr", "time.step=1 Gyr")
    advice = re.search(r'time\.step = "(.*)" would do', message)[1]
    assert gas(tmp_path / "b.zarr", strong, f"time.end={advice}", f"time.step={advice}") == []


def test_a_kernel_larger_than_the_mean_free_path_is_reported_once(tmp_path):
    sigma = 3 / (1.8 * DENSITY_TIMES_SIGMA)
    (message,) = gas(tmp_path / "a.zarr", f"scattering.sigma_transfer={sigma} cm^2/g", "time.end=0.002 Gyr")
    assert "mean free path" in message


@pytest.mark.parametrize(("unresolved", "count"), [((0, 9), 2), ((0, 1, 2, 3, 5, 7), 1)])
def test_a_mean_free_path_warning_is_repeated_only_if_it_returns_much_later(
    tmp_path, monkeypatch, unresolved, count
):
    def warn(state, *_):
        return {"mean_free_path": "too large"} if round(state.time / 0.002) in unresolved else {}

    monkeypatch.setattr(driver, "accuracy_warnings", warn)
    assert len(gas(tmp_path / "a.zarr", "time.max_step=0.002 Gyr")) == count


def test_unequal_masses_are_reported_once(tmp_path):
    heavy = daskbody.Particles([[5, 5, 5]], [[0, 0, 0]], [3e7])
    (message,) = gas(tmp_path / "a.zarr", particles=heavy)
    assert "unequal masses" in message


def test_kernels_that_span_much_of_a_periodic_box_are_reported(tmp_path):
    (message,) = gas(tmp_path / "a.zarr", "initial.0.particles=40")
    assert "of the periodic box" in message


def test_speeds_below_a_table_are_reported(tmp_path):
    table = tmp_path / "law.csv"
    rows = [f"{speed},{cosine},0.5" for speed in (200, 5000) for cosine in (-1, 1)]
    table.write_text("\n".join(["speed [km/s],cos_theta,dsigma_dcos [cm^2/g]", *rows]))
    law = ("scattering.model=table", f"scattering.table={table}", "scattering.sigma_transfer=")
    (message,) = gas(tmp_path / "a.zarr", *law)
    assert "slower than the lowest speed" in message


def test_an_energy_error_is_measured_from_the_start_also_after_a_resume(tmp_path):
    store, coarse = tmp_path / "a.zarr", ("scattering=", "time.step=0.5 Gyr", "output.every=0.5 Gyr")
    with pytest.warns(daskbody.AccuracyWarning, match="energy error"):
        run(store, *coarse, "time.end=1 Gyr")
    with pytest.warns(daskbody.AccuracyWarning, match="energy error"):
        data = resume(store, until="1.5 Gyr")
    energy = (data.kinetic_energy + data.potential_energy).values
    assert data.attrs["energy_error"] == pytest.approx((energy[-1] - energy[0]) / abs(energy[0]))
    assert f"{data.attrs['energy_error']:+.2%}" in attributes_of(store)["warnings"]["energy"]


def test_dissipated_energy_is_no_energy_error(tmp_path):
    store = tmp_path / "a.zarr"
    assert gas(store, "scattering.energy_loss=0.5", "scattering.sigma_transfer=20 cm^2/g") == []
    data = daskbody.open(store)
    assert data.kinetic_energy[-1] < 0.95 * data.kinetic_energy[0]
    np.testing.assert_allclose(data.attrs["energy_error"], 0, atol=1e-10)


def test_an_energy_error_that_bulk_motion_hides_is_still_reported(tmp_path):
    halo = {
        "kind": "plummer",
        "particles": 500,
        "mass": "1e10 Msun",
        "scale_radius": "1 kpc",
        "cutoff": "10 kpc",
    }
    settings = {
        "initial": [halo | {"velocity": ["1e4 km/s", 0, 0]}],
        "gravity": {"softening": "0.1 kpc"},
        "scattering": {"model": "rare", "sigma_total": "1e-3 cm^2/g"},
        "time": {"end": "0.1 Gyr", "step": "0.02 Gyr"},
    }
    with pytest.warns(daskbody.AccuracyWarning, match="the energy error is"):
        data = daskbody.run(settings, tmp_path / "a.zarr", progress=False)
    assert abs(data.attrs["energy_error"]) > 0.1  # in the centre-of-mass frame

    # In an external potential there is no such frame, and the orbit's energy is the scale.
    settings["external"] = [{"kind": "point_mass", "mass": "1 Msun", "position": ["1 Mpc", 0, 0]}]
    with pytest.warns(daskbody.AccuracyWarning, match="their bulk motion or orbit"):
        data = daskbody.run(settings, tmp_path / "b.zarr", progress=False)
    assert abs(data.attrs["energy_error"]) < 0.01
