"""Comoving runs and periodic gravity: what their stores hold, what they conserve, and how they resume."""

from functools import partial

import numpy as np
import pytest
from small_runs import assert_bitwise_equal

import daskbody
from daskbody import api
from daskbody.cli.summaries import describe_configuration, describe_store
from daskbody.config import load
from daskbody.engine import step
from daskbody.engine.timeline import TICKS, Clock
from daskbody.verify.ewald import ewald_field

H = 0.7
# A clump that falls together across a corner of the box, in a universe with the right mean density.
UNIVERSE = {
    "seed": 2,
    "cosmology": {"omega_matter": 0.3, "hubble_constant": "70 km/s/Mpc"},
    "box": {"size": "3500 kpc/h"},
    "initial": [
        {"kind": "box", "particles": 300, "mass": "2.55e12 Msun", "dispersion": "20 km/s"},
        {
            "kind": "plummer",
            "particles": 300,
            "mass": "2.55e12 Msun",
            "scale_radius": "150 kpc",
            "cutoff": "600 kpc",
            "velocities": "jeans",
        },
    ],
    "gravity": {"softening": "80 kpc", "max_physical_softening": "40 kpc", "step_accuracy": 0.1},
    "scattering": {
        "model": "rare",
        "sigma_total": "20 cm^2/g",
        "velocity_scale": "300 km/s",
        "energy_loss": 0.3,
        "neighbours": 16,
    },
    "time": {"start_redshift": 1.1, "end_redshift": 0.7},
    "output": {"redshifts": [0.9]},
}
OPTIONS = {"chunks": 2, "threads": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*mean free path")


@pytest.fixture(scope="module")
def universe(tmp_path_factory):
    return daskbody.run(UNIVERSE, tmp_path_factory.mktemp("universe") / "a.zarr", **OPTIONS).load()


def test_store_has_redshifts_and_peculiar_quantities(universe):
    assert universe.redshift.values.tolist() == [1.1, 0.9, 0.7]
    assert universe.scale_factor.values == pytest.approx([1 / 2.1, 1 / 1.9, 1 / 1.7])
    ages = 2 / 3 * 977.792 / 70 / 0.7**0.5 * np.arcsinh((7 / 3 * universe.scale_factor.values**3) ** 0.5)
    assert universe.time.values == pytest.approx(ages, rel=1e-6)
    assert universe.velocity[0, :300].std() == pytest.approx(20, rel=0.1)
    kinetic = (universe.mass * universe.velocity**2).sum(["particle", "axis"]) / 2
    assert universe.kinetic_energy.values == pytest.approx(kinetic.values)
    first = universe.isel(time=0)
    exact = (
        ewald_field(first.position.values, first.mass.values, 80, 3500 / H, np.arange(0, 600, 20))[1] * 2.1
    )
    assert first.potential.values[::20] == pytest.approx(exact, abs=2e-3 * exact.std())


def test_layzer_irvine_equation_holds_with_dissipation_and_a_capped_softening(universe):
    scale = float(universe.kinetic_energy[-1] + abs(universe.potential_energy[-1]))
    assert universe.dissipated_energy[-1] > 0.01 * scale and abs(universe.expansion_energy[-1]) > 0.01 * scale
    assert abs(universe.attrs["energy_error"]) < 1e-3
    assert universe.nbody.energy_drift()[-1] == pytest.approx(universe.attrs["energy_error"])


def test_softening_is_capped_in_physical_units(universe):
    last, deepest = universe.isel(time=-1), np.argsort(universe.potential.values[-1])[:20]
    capped, comoving = (
        1.7 * ewald_field(last.position.values, last.mass.values, softening, 3500 / H, deepest)[1].mean()
        for softening in (40 * 1.7, 80)
    )
    # The cap is renewed once per top step, so it lags by up to 2%, of the 15% between these two.
    assert abs(last.potential.values[deepest].mean() - capped) < 0.25 * abs(comoving - capped)


def noting_clocks(advance, clocks, executor, state, next_output):
    state = advance(executor, state, next_output)
    if not state.parent:
        clocks.append(state.clock)
    return state


@pytest.mark.parametrize("in_step", [True, False])
def test_a_stopped_run_resumes_bitwise_on_other_threads(tmp_path, monkeypatch, universe, in_step):
    store, clocks = tmp_path / "a.zarr", [Clock()]

    monkeypatch.setattr(step, "advance", partial(noting_clocks, step.advance, clocks))

    def stopping():
        return clocks[-1].ticks > 3 * TICKS and clocks[-1].synchronised == in_step

    with pytest.raises(KeyboardInterrupt):
        api._run(UNIVERSE, store, stopping=stopping, **OPTIONS)
    resumed = daskbody.resume(store, threads=2, progress=False)
    assert_bitwise_equal(resumed, universe)


def test_a_static_box_conserves_energy_and_momentum(tmp_path):
    changes = ["cosmology=", "box.size=3000 kpc", "gravity.max_physical_softening=", "scattering="]
    changes.append("gravity.step_accuracy=")
    config = load(UNIVERSE, [*changes, "time={end='4 Gyr'}", "output="])
    data = daskbody.run(config, tmp_path / "a.zarr", **OPTIONS)
    assert "redshift" not in data and abs(data.attrs["energy_error"]) < 2e-3
    assert data.nbody.momentum_drift()[-1] < 1e-3


def test_a_wrong_mean_density_is_warned_of(tmp_path):
    with pytest.warns(daskbody.AccuracyWarning, match=r"0\.125 times the density that omega_matter"):
        daskbody.run(
            load(UNIVERSE, ["box.size=7 Mpc/h", "time.end_redshift=1.1", "output="]),
            tmp_path / "a.zarr",
            **OPTIONS,
        )


def test_a_box_too_small_for_its_kernels_gets_a_message(tmp_path):
    with pytest.raises(daskbody.InputError, match=r"softening.*more than half of box.size"):
        load(UNIVERSE, ["gravity.softening=1 Mpc"])
    config = load(UNIVERSE, ["scattering.neighbours=400", "time.end_redshift=1.1", "output="])
    with pytest.warns(daskbody.AccuracyWarning, match="of the periodic box"):
        daskbody.run(config, tmp_path / "a.zarr", **OPTIONS)


def test_progress_warnings_and_info_give_the_redshift(tmp_path, capsys):
    overrides = ["scattering.sigma_total=2000 cm^2/g", "time.end_redshift=1.099", "output.redshifts="]
    with pytest.warns(daskbody.AccuracyWarning, match=r"mean free path.* redshift 1\.10\. Before there are"):
        daskbody.run(UNIVERSE, tmp_path / "a.zarr", overrides=overrides, threads=1)
    assert " Gyr, z = 1.10" in capsys.readouterr().err
    told = " ".join(describe_store(tmp_path / "a.zarr").split())
    assert "redshifts 1.1, 1.099 " in told
    assert "softening 80 comoving kpc" in told
    assert "velocity_scale = 300 km/s" in told
    assert "redshifts 49, 3, 1, 0 " in " ".join(describe_configuration("cosmology").split())
