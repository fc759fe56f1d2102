"""Analytic hosts in the engine: on block steps, in islands, across chunks and threads, and on resuming."""

import itertools
import math

import numpy as np
import pytest
from engine_rig import by_id, directions, evolve
from scipy import integrate

import daskbody
from daskbody import api, config
from daskbody.core.batch import Batch
from daskbody.core.constants import CM2_PER_G, KM_PER_S, G
from daskbody.core.errors import InputError
from daskbody.engine import start, step
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted
from daskbody.physics.external import build_field
from daskbody.physics.external.host import build_hosts, check_hosts_can_act
from daskbody.physics.models import build_tables
from daskbody.runs.checkpoints import PhysicsSetup
from daskbody.runs.energy import EnergyReference

MASS, SCALE = 1e12, 100.0
HOST = {"kind": "plummer", "mass": f"{MASS} Msun", "scale_radius": f"{SCALE} kpc"}
DENSITY, DISPERSION = 3 * MASS / (4 * np.pi * SCALE**3), np.sqrt(G * MASS / (6 * SCALE))  # in the centre
# With σ g constant, a mean velocity decays as exp(−ρ σ_transfer g t/2) whatever the host's speeds are.
MAXWELL = {"sigma_transfer": "1e10 cm^2/g", "velocity_scale": "0.01 km/s", "alpha": -1, "neighbours": 8}
RATE = DENSITY * 1e10 * CM2_PER_G * 0.01 * KM_PER_S / 2  # per Gyr


def load(**settings):
    return config.load({"time": {"end": "1 Gyr"}, "gravity": {"enabled": False}} | settings)


def begin(position, velocity, mass, *, species=0, chunks=1, threads=1, **settings):
    loaded, count, executor = load(**settings), len(position), ThreadedExecutor(threads)
    parameters = PhysicsSetup(("dark_matter", "stars"), build_tables(loaded.scattering), {}).parameters(
        loaded
    )
    mass, species = np.broadcast_to(mass, count), np.broadcast_to(species, count)
    batch = Batch(position, velocity, mass, np.arange(count), species, np.zeros(count, np.uint16))
    return executor, start.from_batches(executor, parameters, [Persisted(("batch", 0, 0), batch)], chunks)


def two_shells(model="frequent", count=12_000, host=HOST, **options):
    """Beams of test particles. The first tenth are at the centre, and the rest where the host is thin."""
    random, inner = np.random.default_rng(1), np.arange(count) < count // 10
    position = directions(random, count) * np.where(inner, 1.0, 2 * SCALE)[:, None]
    velocity = np.tile([1000.0, 0, 0], (count, 1))
    settings = {"external": [host | {"scatters": True}], "scattering": {"model": model, **MAXWELL}}
    return inner, *begin(position, velocity, 1e-12, **settings | options)


@pytest.mark.parametrize(("model", "chunks"), [("frequent", 1), ("rare", 3)])
def test_a_host_acts_once_on_particles_in_islands_and_outside(model, chunks):
    inner, executor, state = two_shells(model, chunks=chunks)
    books = EnergyReference.opened(state)
    state = evolve(executor, state, 1 / RATE)
    assert state.counters.island_updates > 0 and not state.counters.splits
    velocity = by_id(state)["velocity"][:, 0]
    for chosen, depth in ((inner, 1), (~inner, 5**-2.5)):
        noise = velocity[chosen].std() / np.sqrt(chosen.sum())
        lost = 1000 * -np.expm1(-depth)
        assert 1000 - velocity[chosen].mean() == pytest.approx(lost, abs=4 * noise + 0.01 * lost)
    assert abs(books.error(state)) < 1e-9 < -state.counters.host_energy / books.scale


def test_steps_that_end_early_meet_the_host_for_the_time_that_has_passed():
    inner, executor, state = two_shells()
    while state.clock.time < 0.3 / RATE:
        state = step._step(executor, state, *next_clocks(state, 2 / RATE))
    velocity = by_id(step.synchronise(executor, state))["velocity"][~inner, 0]
    assert not state.clock.synchronised
    lost = 1000 * -np.expm1(-(5**-2.5) * RATE * state.clock.time)
    assert 1000 - velocity.mean() == pytest.approx(lost, rel=0.02)


def next_clocks(state, output):
    """Of a step without islands."""
    clock = state.clock.opened(output, np.inf) if state.clock.at_output else state.clock
    return clock, clock.advanced(state.wanted.shortest)


def test_threads_change_no_bit():
    states = [evolve(*two_shells("rare", threads=threads)[1:], 0.2 / RATE) for threads in (1, 3)]
    assert states[0].counters == states[1].counters and states[0].counters.scatterings
    assert np.array_equal(by_id(states[0])["velocity"], by_id(states[1])["velocity"])


def test_a_host_passes_over_stars_and_all_beyond_its_cutoff():
    host = {"kind": "nfw", "mass": "1e12 Msun", "scale_radius": "20 kpc", "cutoff": "100 kpc"}
    inner, executor, state = two_shells(count=400, host=host, species=np.arange(400) % 2)
    sideways = np.abs(by_id(evolve(executor, state, 1e-3 / RATE))["velocity"][:, 1])
    assert np.array_equal(sideways > 0.01, inner & (np.arange(400) % 2 == 0))


def test_a_host_with_a_quarter_of_its_mass_is_a_quarter_as_dense_and_as_hot():
    host = HOST | {"growth": [["10 Gyr", 0.25], ["11 Gyr", 1]], "scatters": True}
    position = directions(np.random.default_rng(2), 8000)
    scattering = {"model": "frequent", **MAXWELL}
    executor, state = begin(position, 0 * position, 1e-12, external=[host], scattering=scattering)
    variance = by_id(evolve(executor, state, 4 / RATE))["velocity"].var()
    # The energy relaxes at the same rate as the mean velocity. The noise is 1%.
    assert variance == pytest.approx(DISPERSION**2 / 4 * -np.expm1(-1), rel=0.04)


def test_a_host_heats_up_as_baryons_grow_in_its_centre():
    baryons = HOST | {"growth": [["0 Gyr", 0], ["2 Gyr", 1]]}
    entries = load(
        external=[HOST | {"scatters": True}, baryons], scattering=MAXWELL | {"model": "rare"}
    ).external
    (host,) = build_hosts(entries, build_field(entries))
    assert host.at(1.0).dispersion[0] == pytest.approx(np.sqrt(1.5) * DISPERSION, rel=1e-3)
    assert host.at(1.0).speeds == pytest.approx(np.sqrt(1.5) * host.at(0.0).speeds, rel=1e-3)


def satellite(**options):
    """A clump, with a last quarter of particles that are too fast for it."""
    random = np.random.default_rng(3)
    position, velocity = random.normal(size=(2, 400, 3)) * np.array([1.0, 40.0])[:, None, None]
    velocity[300:] += 600 * directions(random, 100)
    settings = {"gravity": {"softening": "0.1 kpc"}, "external": [HOST | {"friction": True}]} | options
    return begin(position + np.array([50, 0, 0]), velocity + np.array([0, 100, 0]), 2.5e7, **settings)


@pytest.mark.parametrize("chunks", [1, 3])
def test_friction_slows_the_bound_particles_as_one_and_is_booked(chunks):
    executor, state = satellite(chunks=chunks)
    state = evolve(executor, step.advance(executor, state, 1e-6), 0.015)
    free = evolve(*satellite(chunks=chunks, external=[HOST]), 0.015)
    assert chunks > 1 or state.counters.island_updates
    assert state.satellite.bound_mass == pytest.approx(7.5e9, rel=0.03)
    gained = np.subtract(state.statistics.momentum, free.statistics.momentum)
    assert state.counters.host_momentum[1] == pytest.approx(gained[1], rel=0.1) and gained[1] < 0
    assert state.counters.host_energy == pytest.approx(100 * state.counters.host_momentum[1], rel=0.05)


def test_a_lone_particle_sinks_as_chandrasekhars_formula_says():
    mass, first = 3e10, np.array([80.0, 0, 0, 0, 90, 0])

    def motion(_time, phase):
        position, velocity = phase[:3], phase[3:]
        distance, speed = np.hypot(np.linalg.norm(position), SCALE), np.linalg.norm(velocity)
        x, enclosed = speed / np.sqrt(G * MASS / (3 * distance)), MASS * (1 - (SCALE / distance) ** 2) ** 1.5
        slower = math.erf(x) - 2 * x * np.exp(-x * x) / np.sqrt(np.pi)
        density, logarithm = DENSITY * (SCALE / distance) ** 5, 3 * 0.5 * np.log(1 + enclosed / mass)
        friction = 4 * np.pi * G**2 * mass * density * logarithm * slower / speed**3
        return np.append(velocity, -G * MASS * position / distance**3 - friction * velocity)

    end = integrate.solve_ivp(motion, (0, 2 * KM_PER_S), first, rtol=1e-8).y[:, -1]
    settings = {
        "gravity": {"softening": "3 kpc"},
        "external": [HOST | {"friction": True, "friction_scale": 3}],
    }
    executor, state = begin(first[None, :3], first[None, 3:], mass, **settings)
    books = EnergyReference.opened(state)
    state = evolve(executor, state, 2.0)
    found = by_id(state)
    momentum = np.cross(found["position"][0], found["velocity"][0])[2]
    assert momentum == pytest.approx(np.cross(end[:3], end[3:])[2], rel=0.02) and momentum < 0.6 * 80 * 90
    assert abs(books.error(state)) < 0.01 * -state.counters.host_energy / books.scale


def test_a_run_with_a_host_resumes_to_the_same_bits(tmp_path):
    dwarf = {"kind": "plummer", "particles": 150, "mass": "1e10 Msun", "scale_radius": "2 kpc"}
    settings = {
        "initial": [dwarf | {"position": ["50 kpc", 0, 0], "velocity": [0, "100 km/s", 0]}],
        "external": [HOST | {"friction": True, "scatters": True}],
        "scattering": {"model": "frequent", "sigma_transfer": "1 cm^2/g"},
        "gravity": {"softening": "1 kpc", "step_accuracy": 0.4},
        "time": {"end": "0.04 Gyr"},
    }
    whole, looks = (
        daskbody.run(settings, tmp_path / "whole.zarr", chunks=2, progress=False),
        itertools.count(),
    )
    with pytest.raises(KeyboardInterrupt, match=r"checkpoint is at 0\.0"):
        api._run(settings, tmp_path / "a.zarr", chunks=2, progress=False, stopping=lambda: next(looks) > 2)
    resumed = daskbody.resume(tmp_path / "a.zarr", threads=2, progress=False)
    for name in ("velocity", "host_energy", "host_momentum"):
        assert np.array_equal(resumed[name], whole[name]) and whole[name][-1].all()
    assert float(whole.nbody.energy_drift()[-1]) == pytest.approx(whole.attrs["energy_error"], abs=1e-12)


RARE = {"scattering": {"model": "rare", "sigma_total": "1 cm^2/g"}}
MIXED = {
    "scattering": RARE["scattering"]
    | {"channels": [RARE["scattering"] | {"species": ["dark_matter", "light"]}]}
}
POINT = {"kind": "point", "mass": "1e9 Msun"}
TWO = {"gravity": {"softening": "1 kpc"}, "initial": [POINT, POINT | {"position": ["9 kpc", 0, 0]}]}


@pytest.mark.parametrize(
    ("entry", "settings", "message"),
    [
        (HOST | {"scatters": True}, {}, r"external.0.scatters = true needs a model in \[scattering\]"),
        ({"kind": "point_mass", "mass": "1e9 Msun", "scatters": True}, RARE, "kind point_mass has none"),
        ({"kind": "point_mass", "mass": "1e9 Msun", "friction": True}, {}, "friction = true needs a halo"),
        (HOST | {"scatters": True}, RARE | {"box": {"size": "1 Mpc"}}, "is not periodic"),
        (HOST | {"scatters": True}, MIXED, r"would leave out the channel dark_matter \+ light"),
        (HOST | {"friction": True}, {}, "Switch gravity on"),
        (HOST | {"friction": True}, TWO, "follows one satellite"),
        (HOST | {"friction_scale": 2}, {}, "no effect without friction"),
        (HOST | {"scatters": True}, RARE, "has only stars"),
    ],
)
def test_a_host_that_cannot_act_is_refused(entry, settings, message):
    with pytest.raises(InputError, match=message):
        check_hosts_can_act(load(external=[entry], **settings), ["stars"])
