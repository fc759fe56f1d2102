"""Drives the engine on bare arrays, and holds the slow, obvious twins of its kernels."""

import numpy as np

from daskbody import config
from daskbody.core.batch import Batch
from daskbody.core.constants import G
from daskbody.engine import start, step
from daskbody.engine.parameters import make_parameters
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Persisted
from daskbody.physics.models import build_channel_tables, build_tables

NO_GRAVITY = {"enabled": False}


def directions(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def hernquist_positions(rng, count, scale=10.0):
    root = np.sqrt(rng.random(count)) * 400 / 401
    return directions(rng, count) * (scale * root / (1 - root))[:, None]


def begin(
    position, velocity, mass, *, chunks=1, threads=1, species=0, executor=None, drag_only=False, **settings
):
    """Species 0 is dark matter, and 1 is stars. A particle's id is its row."""
    count = len(position)
    settings["time"] = {"end": "1 Gyr"} | settings.get("time", {})
    loaded = config.load(settings)
    parameters = make_parameters(
        loaded,
        ["dark_matter", "stars"],
        build_tables(loaded.scattering),
        None,
        build_channel_tables(loaded.scattering),
        drag_only=drag_only,
    )
    mass, species = np.broadcast_to(mass, count), np.broadcast_to(species, count)
    batch = Batch(position, velocity, mass, np.arange(count), species, np.zeros(count, np.uint16))
    executor = executor or ThreadedExecutor(threads)
    return executor, start.from_batches(executor, parameters, [Persisted(("batch", 0, 0), batch)], chunks)


def evolve(executor, state, end):
    while state.clock.time < end:
        state = step.advance(executor, state, end)
    return state


def by_id(state):
    """The particle arrays of all chunks, a row a particle."""
    chunks = [held.payload for held in state.chunks]
    order = np.argsort(np.concatenate([chunk.id for chunk in chunks]))
    joined = {
        name: np.concatenate([getattr(c, name) for c in chunks], axis=-1) for name in chunks[0].arrays()
    }
    return {name: array.T[order] for name, array in joined.items()}


def distances(position, period=0.0):
    apart = position[:, None] - position[None]
    if period:
        apart -= period * np.rint(apart / period)
    return np.linalg.norm(apart, axis=2)


def limiting_speeds(velocity, mass, partners):
    """Each particle's highest speed relative to a partner, and that with the scattering step's floor."""
    partners = partners & ~np.eye(len(velocity), dtype=bool)
    count = np.maximum(partners.sum(axis=1), 1)
    variance = (partners @ (velocity**2).sum(axis=1)) / count - (
        (partners @ velocity / count[:, None]) ** 2
    ).sum(axis=1)
    speed = np.linalg.norm(velocity - np.average(velocity, axis=0, weights=mass), axis=1)
    floor = np.minimum(6 * np.sqrt(np.maximum(variance, 0) / 3), 1.5 * speed[partners.any(axis=0)].max())
    highest = np.where(partners, distances(velocity), 0).max(axis=1)
    return np.array([highest, np.maximum(highest, floor)])


def spline(r, h):
    u = r / h
    return 8 / (np.pi * h**3) * np.where(u < 0.5, 1 - 6 * u**2 * (1 - u), 2 * np.clip(1 - u, 0, None) ** 3)


def direct_field(position, mass, softening, targets):
    """Acceleration and potential by summation, with the softened mass integrated from the kernel itself."""
    u = np.linspace(0, 1, 20001)
    middle, shell = (u[1:] + u[:-1]) / 2, 4 * np.pi / 3 * np.diff(u**3)
    within = np.append(0, np.cumsum(shell * spline(middle, 1.0)))
    beyond = np.append(np.cumsum((shell * spline(middle, 1.0) / middle)[::-1])[::-1], 0)
    mass, softening = np.broadcast_to(mass, len(position)), np.broadcast_to(softening, len(position))
    acceleration, potential = [], []
    for target in targets:
        apart = position - position[target]
        r = np.maximum(np.sqrt(np.einsum("na,na->n", apart, apart)), 1e-30)
        support = 2.8 * np.maximum(softening, softening[target])
        soft, enclosed, outer = r < support, np.ones(len(r)), np.zeros(len(r))
        enclosed[soft] = np.where(r[soft] > 1e-29, np.interp(r[soft] / support[soft], u, within), 0)
        outer[soft] = np.interp(r[soft] / support[soft], u, beyond) / support[soft]
        outer[target] = 0
        acceleration.append(G * (mass * enclosed / r**3) @ apart)
        potential.append(-G * (mass * (enclosed / r + outer)).sum())
    return np.array(acceleration), np.array(potential)


def overlap_integral(d, h_a, h_b, points=200):
    """Λ in cylindrical coordinates, as in the paper's appendix A."""
    h_a, h_b = sorted((h_a, h_b))
    edges = (np.arange(points) + 0.5) / points
    z, r = np.meshgrid(h_a * (2 * edges - 1), h_a * edges)
    density = spline(np.hypot(z, r), h_a) * spline(np.hypot(z - d, r), h_b)
    return (2 * np.pi * r * density).mean() * 2 * h_a**2


def plummer(rng, count, mass, scale):
    """Positions and velocities in equilibrium, at rest at the origin (Aarseth, Hénon & Wielen 1974)."""
    radius = scale / np.sqrt((0.98 * rng.random(count)) ** (-2 / 3) - 1)
    trial = rng.random(40 * count)
    share = trial[0.1 * rng.random(40 * count) < trial**2 * (1 - trial**2) ** 3.5][:count]
    position = directions(rng, count) * radius[:, None]
    velocity = directions(rng, count) * (share * np.sqrt(2 * G * mass / np.hypot(radius, scale)))[:, None]
    return position - position.mean(axis=0), velocity - velocity.mean(axis=0)


def direct_energy(position, velocity, mass, softening):
    """Kinetic energy about the centre of mass, and potential energy by summation."""
    mass = np.broadcast_to(mass, len(position))
    relative = velocity - np.average(velocity, axis=0, weights=mass)
    _, potential = direct_field(position, mass, softening, range(len(position)))
    return (mass * (relative**2).sum(axis=1)).sum() / 2, (mass * potential).sum() / 2


def assert_bitwise_equal(a, b):
    for name, array in by_id(a).items():
        np.testing.assert_array_equal(array, by_id(b)[name], err_msg=name)
    assert (a.counters, a.statistics) == (b.counters, b.statistics)
