"""Several species and two states, on bare arrays."""

import numpy as np
import pytest
from engine_rig import NO_GRAVITY, begin, by_id, distances, evolve, hernquist_positions, limiting_speeds

from daskbody import config
from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.engine.islands import slow_step
from daskbody.engine.scattering import halving, thinning
from daskbody.engine.scattering.channels import make_law
from daskbody.kernels.overlap import SELF_OVERLAP
from daskbody.kernels.tables import SPEEDS
from daskbody.physics.models import build_model

BOTH = ["dark_matter", "stars"]
BOX = {"gravity": NO_GRAVITY, "box": {"size": "10 kpc"}}
RARE = {"model": "rare", "sigma_total": "1 cm^2/g"}
REACTION = {"before": ["excited", "ground"], "after": ["ground"] * 2, "kick_velocity": "60 km/s"}


def gases(ratio, heavy=150, light=1200):
    """Heavy dark matter among light stars."""
    rng, species = np.random.default_rng(1), np.repeat([0, 1], [heavy, light])
    position, velocity = rng.uniform(0, 10, (len(species), 3)), rng.normal(0, 100, (len(species), 3))
    return (position, velocity, np.where(species, 1e7, 1e7 * ratio)), species


@pytest.mark.parametrize("chunks", [1, 3])
def test_a_kernel_counts_its_own_species(chunks):
    arrays, species = gases(8)
    scattering = {"channels": [RARE | {"species": BOTH, "mass_ratio": 8}], "neighbours": 16}
    _, state = begin(*arrays, species=species, chunks=chunks, scattering=scattering, **BOX)
    apart = np.where(species[:, None] == species, distances(arrays[0], 10), np.inf)
    assert by_id(state)["kernel_size"] == pytest.approx(np.sort(apart, axis=1)[:, 16], rel=1e-5)
    assert not state.statistics.unequal_masses


@pytest.mark.parametrize("chunks", [1, 3])
def test_a_channel_limits_steps_by_the_lighter_mass_and_the_other_species_speeds(chunks):
    arrays, species = gases(8)
    scattering = {"channels": [RARE | {"species": BOTH, "mass_ratio": 8}], "neighbours": 16}
    time = {"max_step": "1e3 Gyr"}
    _, state = begin(*arrays, species=species, chunks=chunks, scattering=scattering, time=time, **BOX)
    size = by_id(state)["kernel_size"].astype(float)
    partners = (species[:, None] != species) & (distances(arrays[0], 10) < size[:, None] + size)
    fastest = limiting_speeds(arrays[1], arrays[2], partners)
    expected = 0.04 * size**3 / (1e7 * SELF_OVERLAP * CM2_PER_G * fastest * KM_PER_S)
    plain, with_floor = by_id(state)["wanted"] / expected
    # In the first step, ghosts have kernel sizes that may be too large, and so more of them count.
    assert plain.max() < 1.001 and np.quantile(abs(with_floor - 1), 1 if chunks == 1 else 0.5) < (
        0.001 if chunks == 1 else 0.05
    )


@pytest.mark.parametrize(("heavy", "chunks"), [(150, 1), (150, 3), (1200, 3)])
def test_each_channel_has_its_own_rate_whether_or_not_the_kernels_are_alike(heavy, chunks):
    """With σ g = κ, a species B gives each particle events at the rate n_B m_light κ."""
    arrays, species = gases(8, heavy)
    law = {"model": "rare", "velocity_scale": "1 km/s", "alpha": -1}
    channels = [
        law | {"species": BOTH[::-1], "mass_ratio": 1 / 8, "sigma_total": "8000 cm^2/g"},
        law | {"species": ["stars"] * 2, "sigma_total": "2000 cm^2/g"},
    ]
    scattering, time = {"channels": channels, "neighbours": 16}, {"step": "0.025 Gyr"}
    state = evolve(
        *begin(*arrays, species=species, chunks=chunks, scattering=scattering, time=time, **BOX), 1
    )
    expected = np.array([heavy * 1200 * 8000, 1200**2 / 2 * 2000]) * 1e7 / 1000 * CM2_PER_G * KM_PER_S
    assert (np.abs(state.counters.channel_scatterings - expected) < 4 * np.sqrt(expected)).all()
    assert sum(state.counters.channel_scatterings) == state.counters.scatterings


@pytest.mark.parametrize(("way", "neighbours", "step"), [(halving, 20, 0.005), (thinning, 64, 0.02)])
def test_searching_for_only_some_particles_keeps_their_rate(way, neighbours, step, monkeypatch):
    arrays, species = gases(3, 2000, 6000)
    law = {"model": "rare", "velocity_scale": "1 km/s", "alpha": -1, "sigma_total": "500 cm^2/g"}
    scattering, shares = (
        {"channels": [law | {"species": BOTH, "mass_ratio": 3}], "neighbours": neighbours},
        [],
    )
    searched = way.searched

    def noted(own, targets, *rest):
        chosen = searched(own, targets, *rest)
        if len(targets):
            shares.append(len(chosen) / len(targets))
        return chosen

    monkeypatch.setattr(way, "searched", noted)
    options = {"species": species, "chunks": 2, "scattering": scattering, "time": {"max_step": f"{step} Gyr"}}
    state = evolve(*begin(*arrays, **options, **BOX), 0.4)
    expected = 2000 * 6000 * 500 * 1e7 / 1000 * CM2_PER_G * KM_PER_S * 0.4
    assert np.mean(shares) < 0.6 and not state.counters.splits
    assert state.counters.scatterings == pytest.approx(expected, abs=4.5 * np.sqrt(expected))


@pytest.mark.parametrize(("sigma", "share"), [(20, 0), (2000, 1)])
def test_the_mean_free_path_counts_the_other_species(sigma, share):
    arrays, species = gases(1, 1200)
    scattering = {"channels": [{"species": BOTH, "model": "rare", "sigma_total": f"{sigma} cm^2/g"}]}
    _, state = begin(*arrays, species=species, scattering=scattering, **BOX)
    assert state.statistics.unresolved / len(species) == pytest.approx(share, abs=0.01)


def test_books_balance_with_channels_reactions_and_dissipation_in_chunks_and_islands(monkeypatch):
    choose = slow_step.choose

    def with_islands(state, clock, longest):
        """Also where they would not pay."""
        length = clock.longest_active * clock.top_step / 4
        if state.parent or not (state.wanted.shortest or np.inf) < length <= longest:
            return choose(state, clock, longest)
        return slow_step.SlowStep(length, islands=2)

    monkeypatch.setattr(slow_step, "choose", with_islands)
    rng, species = np.random.default_rng(2), np.repeat([0, 1], [600, 1800])
    position, velocity = hernquist_positions(rng, 2400, 1.0), rng.normal(0, 50, (2400, 3))
    position[::12] = rng.normal(0, 0.1, (200, 3))  # a clump with short steps
    mass = np.where(species, 1e6, 3e6)
    yukawa = {
        "model": "rutherford",
        "sigma_total": "20 cm^2/g",
        "velocity_scale": "30 km/s",
        "energy_loss": 0.2,
    }
    scattering = RARE | {
        "channels": [yukawa | {"species": BOTH, "mass_ratio": 3}],
        "reactions": [REACTION | {"species": "stars", "sigma_total": "10 cm^2/g"}],
        "neighbours": 16,
    }
    ends = []
    for threads in (1, 2):
        options = {"chunks": 3, "threads": threads, "gravity": NO_GRAVITY, "time": {"max_step": "0.002 Gyr"}}
        state = evolve(
            *begin(position, velocity, mass, species=species, scattering=scattering, **options), 0.002
        )
        ends.append(by_id(state))
    end, counters = ends[0], state.counters
    assert all(np.array_equal(end[name], ends[1][name]) for name in ("velocity", "state"))
    assert counters.island_updates and all(counters.channel_scatterings) and counters.dissipated_energy > 0
    assert not end["state"][species == 0].any()
    down, up = counters.channel_scatterings[2:]
    assert end["state"].sum() == up - down
    assert counters.reaction_energy == pytest.approx(-mass @ end["state"] * 60**2 / 2, rel=1e-12)
    before, after = (mass @ (each**2).sum(axis=1) / 2 for each in (velocity, end["velocity"]))
    assert after + counters.dissipated_energy - counters.reaction_energy == pytest.approx(before, rel=1e-13)
    assert np.abs(mass @ (end["velocity"] - velocity)).max() < 1e-13 * 50 * mass.sum()


def test_no_pair_goes_up_below_the_threshold():
    (position, velocity, mass), _ = gases(1)
    velocity *= 0.499 * np.sqrt(2) * 60 / np.linalg.norm(velocity, axis=1, keepdims=True)
    scattering, time = {"reactions": [REACTION | {"sigma_total": "300 cm^2/g"}]}, {"step": "0.02 Gyr"}
    below, above = (
        evolve(*begin(position, factor * velocity, mass, scattering=scattering, time=time, **BOX), 0.04)
        for factor in (1, 1.1)
    )
    assert below.counters.scatterings == 0 < above.counters.scatterings


def unlike(**settings):
    channel = {"species": ["heavy", "light"], **settings}
    loaded = config.load(
        {"time": {"end": "1 Gyr"}, "gravity": NO_GRAVITY, "scattering": {"channels": channel}}
    )
    return loaded.scattering.channels[0]


def test_unlike_species_have_the_unfolded_transfer_cross_section():
    x = np.array([0.1, 1, 30])
    model = build_model(unlike(model="rutherford", sigma_transfer="1 cm^2/g", velocity_scale="1 km/s"))
    expected = 2 * (np.log1p(x**2) - x**2 / (1 + x**2)) / x**4
    assert model.cross_sections(x).transfer / CM2_PER_G == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("species", [["heavy", "heavy"], ["heavy", "light"]])
@pytest.mark.parametrize("cutoff", ["0 rad", "0.2 rad"])
def test_an_angular_law_cools_by_its_transfer_cross_section_at_any_cutoff(species, cutoff):
    law = {"model": "rutherford", "sigma_total": "1 cm^2/g", "velocity_scale": "30 km/s", "energy_loss": 0.4}
    settings = unlike(**law, species=species, cutoff_angle=cutoff)
    model = build_model(settings)
    law = make_law(model.tables(), identical=settings.identical)
    cooling = 2 * law.tables.energy_loss * law.tables.frequent + law.event_loss * law.tables.rare
    speeds = np.array([1.0, 30, 300, 3000])
    expected = (2 if settings.identical else 1) * 0.4 * model.cross_sections(speeds).transfer
    assert np.interp(speeds, SPEEDS, cooling) == pytest.approx(expected, rel=0.01)


def test_a_gas_cools_at_that_rate():
    (position, velocity, mass), _ = gases(1, 0, 4000)
    law = {
        "model": "rutherford",
        "sigma_total": "300 cm^2/g",
        "velocity_scale": "60 km/s",
        "energy_loss": 0.01,
    }
    state = evolve(*begin(position, velocity, mass, scattering=law, time={"step": "0.005 Gyr"}, **BOX), 0.15)
    speed = np.linalg.norm(velocity[:2000] - velocity[2000:], axis=1)
    model = build_model(
        config.load({"time": {"end": "1 Gyr"}, "gravity": NO_GRAVITY, "scattering": law}).scattering
    )
    per_pair = np.mean(2 * 0.01 * model.cross_sections(speed).transfer * speed**3 / 4)
    expected = mass.sum() ** 2 / 1000 / 2 * per_pair * KM_PER_S * 0.15
    assert state.counters.dissipated_energy == pytest.approx(expected, rel=0.05)
