"""Particle samples with known answers, made without daskbody's own initial states."""

import numpy as np
import xarray as xr

import daskbody.analysis  # noqa: F401  (registers ds.nbody)

G = 4.300917270e-6
FAR = np.array([30_000.0, -7_000.0, 500.0])
FAST = np.array([900.0, -2_000.0, 300.0])


def directions(count, random):
    vectors = random.standard_normal((count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def plummer(count, random, mass=1e12, scale=10.0):
    """Positions and velocities in equilibrium (Aarseth, Hénon & Wielen 1974), all of them bound."""
    radius = scale / np.sqrt(random.uniform(0, 0.999, count) ** (-2 / 3) - 1)
    share = np.linspace(0, 1, 2000)
    cumulative = np.cumsum(share**2 * (1 - share**2) ** 3.5)
    speed = np.interp(random.random(count), cumulative / cumulative[-1], share)
    speed *= np.sqrt(2 * G * mass / np.hypot(radius, scale))
    return radius[:, None] * directions(count, random), speed[:, None] * directions(count, random)


def from_density(density, outer, count, random):
    """Positions that follow a spherical density, and their total mass."""
    radius = np.geomspace(outer * 1e-6, outer, 20_000)
    enclosed = np.cumsum(4 * np.pi * radius**2 * density(radius) * np.gradient(radius))
    drawn = np.interp(random.random(count), enclosed / enclosed[-1], radius)
    return drawn[:, None] * directions(count, random), enclosed[-1]


def dataset(position, velocity=None, mass=1.0, species="dark_matter", component=0, time=None):
    """A dataset laid out as a store is, from arrays of one snapshot or of several."""
    position = np.reshape(position, (-1, *np.shape(position)[-2:]))
    velocity = np.zeros_like(position) if velocity is None else np.reshape(velocity, position.shape)
    times, count, _ = position.shape
    vector = ("time", "particle", "axis")
    return xr.Dataset(
        {
            "position": (vector, position),
            "velocity": (vector, velocity),
            "mass": ("particle", np.broadcast_to(mass, count).astype(float)),
            "species": ("particle", np.broadcast_to(species, count).copy()),
            "component": ("particle", np.broadcast_to(component, count).copy()),
        },
        coords={
            "time": ("time", np.arange(float(times)) if time is None else time, {"units": "Gyr"}),
            "particle": np.arange(count),
            "axis": ["x", "y", "z"],
        },
    )


def merger(dark, galaxies=None, count=4000, seed=0, scale=250.0, time=None, axis=0):
    """Two Plummer haloes at ∓`dark` along an axis, with galaxies and a BCG at ∓`galaxies`, off-centre."""
    random = np.random.default_rng(seed)
    dark = np.atleast_1d(dark)
    galaxies = dark if galaxies is None else np.atleast_1d(galaxies)
    along = np.eye(3)[axis]
    parts, entries = [], []
    for side in (-1, 1):
        for name, size, half, total in (
            ("dark_matter", count, dark, 1e15),
            ("galaxies", count // 2, galaxies, 1e12),
            ("bcg", 1, galaxies, 1e10),
        ):
            position, velocity = plummer(size * dark.size, random, 1e15, scale)
            position = position.reshape(-1, size, 3) * (size > 1)
            position = position + FAR + side * half[:, None, None] * along
            velocity = velocity.reshape(-1, size, 3) + FAST - side * 500 * along
            parts.append(dataset(position, velocity, total / size, name, len(parts), time))
            entries.append(
                {
                    "kind": "plummer",
                    "particles": size,
                    "mass": f"{total} Msun",
                    "scale_radius": f"{scale} kpc",
                }
                | {"species": name, "position": [f"{x} kpc" for x in side * 2000 * along]}
            )
    ds = xr.concat(parts, "particle")
    ds.attrs["config"] = {"initial": entries, "gravity": {"softening": "5 kpc"}, "time": {"end": "1 Gyr"}}
    return ds.assign_coords(particle=np.arange(ds.sizes["particle"]))


def settings(**tables):
    """A store's `config` attribute."""
    return {"gravity": {"softening": "1 kpc"}, "time": {"end": "10 Gyr"}} | tables


OMEGA_MATTER, HUBBLE_RATE = 0.3, 0.07  # km/s/kpc
MEAN_DENSITY = OMEGA_MATTER * 3 * HUBBLE_RATE**2 / (8 * np.pi * G)


def comoving_box(position, size, scale_factors=(1.0,), velocity=None, shares=None, species="dark_matter"):
    """A cosmological store's dataset. The particles have the box's mass, in equal `shares` by default."""
    shares = np.ones(np.shape(position)[-2]) if shares is None else shares
    ds = dataset(position % size, velocity, MEAN_DENSITY * size**3 * shares / shares.sum(), species)
    a = np.array(scale_factors, float)
    ds.attrs["config"] = settings(
        cosmology={"omega_matter": OMEGA_MATTER, "hubble_constant": "70 km/s/Mpc"},
        box={"size": f"{size} kpc"},
        time={"start_redshift": 9, "end_redshift": 0},
    )
    return ds.assign(scale_factor=("time", a), redshift=("time", 1 / a - 1))
