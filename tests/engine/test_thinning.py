"""Rare events, when only the particles that may have one are searched for."""

import numpy as np
import pytest
from engine_rig import NO_GRAVITY, begin, by_id, evolve

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.engine.scattering import thinning

COUNT, DISPERSION, STEP = 20_000, 100.0, 0.001


@pytest.mark.parametrize("chunks", [1, 3])
def test_few_are_searched_for_and_events_have_the_rate_of_kinetic_theory(chunks, monkeypatch):
    """Each particle has 0.05 events in a step. 10,000 events have a noise of 1%."""
    shares, searched = [], thinning.searched

    def note(own, targets, *rest):
        shares.append(len(found := searched(own, targets, *rest)) / len(targets))
        return found

    monkeypatch.setattr(thinning, "searched", note)
    rng, density = np.random.default_rng(1), 1e6 * COUNT / 10**3
    sigma = 0.05 / (density * CM2_PER_G * 4 * DISPERSION / np.sqrt(np.pi) * KM_PER_S * STEP)
    velocity = rng.normal(0, DISPERSION, (COUNT, 3))
    settings = {"gravity": NO_GRAVITY, "box": {"size": "10 kpc"}, "time": {"step": f"{STEP} Gyr"}}
    scattering = {"model": "rare", "sigma_total": f"{sigma} cm^2/g"}
    start = begin(
        rng.random((COUNT, 3)) * 10, velocity, 1e6, chunks=chunks, scattering=scattering, **settings
    )
    state = evolve(*start, 20 * STEP)
    assert max(shares) < 0.25
    assert state.counters.scatterings == pytest.approx(COUNT * 20 * 0.05 / 2, rel=0.04)
    assert state.counters.splits == 0

    # Events come one by one: a particle of speed v escapes them with the chance exp(−rate(v) t).
    partners = rng.normal(0, DISPERSION, (300, 3))
    rate = np.linalg.norm(velocity[:, None] - partners, axis=2).mean(axis=1)
    untouched = (by_id(state)["velocity"] == velocity).all(axis=1).mean()
    assert untouched == pytest.approx(np.exp(-rate / rate.mean()).mean(), abs=4 * np.sqrt(0.5 / COUNT))
