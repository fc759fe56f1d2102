"""Channels and reactions as a user meets them: refusals, the store, resuming and restarting."""

import warnings

import numpy as np
import pytest

import daskbody
from daskbody.config import load
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial.plan import plan_initial

RARE = {"model": "rare", "sigma_total": "20 cm^2/g"}
CHANNEL = RARE | {"species": ["heavy", "light"], "mass_ratio": 3}
DECAY = {
    "species": "light",
    "before": ["excited", "excited"],
    "after": ["ground", "ground"],
    "kick_velocity": "50 km/s",
    "sigma_total": "20 cm^2/g",
}


def settings(scattering, heavy=300, light=900, end=0.04):
    gas = {"kind": "box", "density": "1e7 Msun/kpc^3", "dispersion": "100 km/s"}
    return {
        "initial": [
            gas | {"species": "heavy", "particles": heavy},
            gas | {"species": "light", "particles": light},
        ],
        "box": {"size": "10 kpc"},
        "gravity": {"enabled": False},
        "scattering": scattering,
        "time": {"end": f"{end} Gyr", "step": "0.01 Gyr"},
        "output": {"every": "0.02 Gyr"},
    }


@pytest.mark.parametrize(
    ("scattering", "message"),
    [
        (
            {"channels": [CHANNEL | {"mass_ratio": 2}]},
            "450 particles of heavy in initial.0 .* or 600 particles of light",
        ),
        ({"channels": [CHANNEL | {"species": ["heavy", "lihgt"]}]}, "lihgt, which has no particles"),
        ({"channels": [CHANNEL | {"species": "heavy"}]}, "needs two names"),
        ({"channels": [CHANNEL | {"species": ["heavy"] * 2}]}, "mass_ratio is for two different"),
        ({"channels": [CHANNEL | {"model": None}]}, "model must be given"),
        ({"channels": [CHANNEL, RARE | {"species": ["light", "heavy"]}]}, "given 2 times"),
        (RARE | {"channels": [RARE | {"species": ["dark_matter"] * 2}]}, "itself is this channel"),
        (
            {"channels": [CHANNEL | {"model": "moller", "velocity_scale": "9 km/s"}]},
            "for identical particles",
        ),
        ({"channels": [CHANNEL], "neighbours": 400}, "at least 401 heavy particles"),
        ({"channels": [CHANNEL], "sigma_total": "1 cm^2/g"}, "model must be given"),
        ({"channels": [CHANNEL], "excited_fraction": 0.5}, "no effect without"),
        (
            {"reactions": [DECAY | {"before": DECAY["after"], "after": DECAY["before"]}]},
            "exothermic direction",
        ),
        ({"reactions": [DECAY | {"alpha": -1}]}, "alpha has no effect"),
        (
            {"reactions": [DECAY, DECAY | {"after": ["excited", "ground"], "kick_velocity": "9 km/s"}]},
            "make them equal",
        ),
    ],
)
def test_refusals(scattering, message):
    with pytest.raises(InputError, match=message):
        plan_initial(load(settings(scattering)))


def test_massless_particles_of_a_channel_are_refused():
    tracer = daskbody.Particles([[1, 1, 1]], [[0, 0, 0]], 0, "light")
    with pytest.raises(InputError, match="light particles have a mass of 0"):
        plan_initial(load(settings({"channels": [CHANNEL]})), tracer)


def test_states_and_counts_survive_a_resume_and_a_restart(tmp_path):
    def forward(speed, cos_theta):
        return 10 * (1 + cos_theta) + 0 * speed

    channel = CHANNEL | {"model": "table", "table": forward, "sigma_total": None}
    scattering = {"channels": [channel], "reactions": [DECAY], "excited_fraction": 0.8, "neighbours": 32}
    quiet = {"progress": False, "chunks": 2}
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        whole = daskbody.run(settings(scattering), tmp_path / "whole.zarr", **quiet)
    assert whole.channel.values.tolist() == [
        "heavy + light",
        "light: excited + excited -> ground + ground",
        "light: ground + ground -> excited + excited",
    ]
    assert (whole.channel_scatterings.sum("channel") == whole.scatterings).all()
    assert whole.channel_scatterings[-1].all() and not whole.state[:, :300].any()
    assert float(whole.state[0, 300:].mean()) == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 900))
    assert np.abs(whole.nbody.energy_drift()).max() < 1e-12

    daskbody.run(settings(scattering, end=0.02), tmp_path / "parts.zarr", **quiet)
    resumed = daskbody.resume(tmp_path / "parts.zarr", until="0.04 Gyr", progress=False)
    for name in ("velocity", "state", "channel_scatterings", "reaction_energy"):
        assert np.array_equal(resumed[name], whole[name]), name

    restart = settings(scattering) | {"initial": {"kind": "file", "path": str(tmp_path / "whole.zarr")}}
    (batch,) = (piece() for piece in plan_initial(load(restart)).pieces)
    assert np.array_equal(batch.state, whole.state[-1])
