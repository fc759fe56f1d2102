"""A halo's centre, by shrinking spheres or by its most bound particles, and its bound mass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.selection import counted
from daskbody.analysis.snapshots import Output, map_snapshots, require
from daskbody.core.constants import G

_SHRINK = 0.8  # The share of its particles that the sphere keeps in each round.


def distances(position: np.ndarray, centre: np.ndarray) -> np.ndarray:
    offset = position - centre[:, None]
    return np.sqrt(np.einsum("ij,ij->j", offset, offset))


def mean(vectors: np.ndarray, mass: np.ndarray, index: Any = slice(None)) -> np.ndarray:
    return np.einsum("ij,j->i", vectors[:, index], mass[index]) / mass[index].sum()


def smallest(values: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(values, count - 1)[:count] if count < values.size else np.arange(values.size)


def _core_count(particles: int) -> int:
    """How many particles define a centre: 2% of them, within limits."""
    return min(particles, int(np.clip(particles // 50, 20, 20_000)))


def _shrink(position: np.ndarray, mass: np.ndarray, final: int) -> tuple[np.ndarray, float]:
    """The centre of the last sphere, and its particles' mean distance from it."""
    while True:
        centre = mean(position, mass)
        radius = distances(position, centre)
        if mass.size <= final:
            return centre, float(radius.mean())
        inside = smallest(radius, max(final, int(_SHRINK * mass.size)))
        position, mass = position.take(inside, axis=1), mass[inside]


def _settle(position: np.ndarray, mass: np.ndarray, centre: np.ndarray, final: int) -> np.ndarray:
    """Centre a sphere that is wide enough to feel the density fall. Inside a flat core, a smaller one
    would stop on a chance clump, and the density measured there would be too high."""
    radius = distances(position, centre)
    near = smallest(radius, max(final, mass.size // 3))
    near = near[np.argsort(radius[near])]
    position, mass, radius = position.take(near, axis=1), mass[near], radius[near]
    enclosed = np.cumsum(mass)
    fallen = (
        enclosed[final - 1 :] * radius[final - 1] ** 3 <= 0.6 * enclosed[final - 1] * radius[final - 1 :] ** 3
    )
    count = min(final + int(fallen.argmax()) if fallen.any() else mass.size, 3 * mass.size // 4)
    position, mass = position[:, : 2 * count], mass[: 2 * count]
    for _ in range(8):
        centre = mean(position, mass, smallest(distances(position, centre), count))
    return centre


def find_centre(position: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Shrinking spheres (Power et al. 2003, MNRAS 338, 14).

    From the centre of mass they can miss a small remnant within long tidal streams. So a second sphere
    starts at the densest spot of a subsample, and wins if it ends clearly smaller.
    """
    from scipy.spatial import KDTree

    final = _core_count(mass.size)
    centre, size = _shrink(position, mass, final)
    if mass.size < 200:
        return centre
    sample = position[:, :: max(1, mass.size // 1000)].T
    densest = sample[KDTree(sample).query(sample, k=[16])[0].argmin()]
    near = smallest(distances(position, densest), 2 * final)
    other, other_size = _shrink(position[:, near], mass[near], final)
    return _settle(position, mass, other if other_size < 0.7 * size else centre, final)


def radii_about(position: np.ndarray, mass: np.ndarray, centre: np.ndarray | None) -> np.ndarray:
    return distances(position, find_centre(position, mass) if centre is None else centre)


def spherical_potential(radius: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """At each particle, in order of radius, with all the others spread into shells."""
    inverse = np.divide(1, radius, out=np.zeros_like(radius), where=radius > 0)
    outer = mass * inverse
    return -G * ((np.cumsum(mass) - mass) * inverse + outer.sum() - np.cumsum(outer))


@dataclass(frozen=True)
class Well:
    """A halo's own potential, taken as spherical, in which to rank particles by their energy."""

    centre: np.ndarray
    radius: np.ndarray
    potential: np.ndarray

    @classmethod
    def of(cls, position: np.ndarray, mass: np.ndarray) -> "Well":
        centre = find_centre(position, mass)
        radius = distances(position, centre)
        order = np.argsort(radius)
        knots = np.unique(np.geomspace(min(10, mass.size), mass.size, 64).astype(int)) - 1
        return cls(centre, radius[order[knots]], spherical_potential(radius[order], mass[order])[knots])

    def most_bound(
        self, position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, direction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Mean place and velocity of the most bound particles, and the place's error along `direction`."""
        count = min(mass.size, max(20, mass.size // 20))
        near = smallest(distances(position, self.centre), 7 * count)
        position, velocity, mass = position.take(near, axis=1), velocity.take(near, axis=1), mass[near]

        def lowest(centre: np.ndarray, motion: np.ndarray) -> np.ndarray:
            depth = np.interp(distances(position, centre), self.radius, self.potential)
            return smallest(depth + distances(velocity, motion) ** 2 / 2, count)

        # The well and the frame follow the particles that they picked, until both stand still.
        centre, chosen = self.centre, smallest(distances(position, self.centre), count)
        for _ in range(30):
            chosen = lowest(centre, mean(velocity, mass, chosen))
            previous, centre = centre, mean(position, mass, chosen)
            spread = float(np.std(direction @ position[:, chosen]))
            if np.linalg.norm(centre - previous) <= 0.1 * spread / np.sqrt(count):
                break
        motion = mean(velocity, mass, chosen)
        if spread == 0:
            return centre, motion, 0.0
        # A well that is off by d picks particles that are off by λd, which amplifies noise by 1/(1 − λ).
        ahead, behind = (
            mean(position, mass, lowest(centre + s * spread * direction, motion)) for s in (1, -1)
        )
        response = min(direction @ (ahead - behind) / (2 * spread), 0.95)
        return centre, motion, spread / np.sqrt(count) / (1 - response)


def _centre(
    position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, method: str, counts: np.ndarray | None
) -> dict[str, np.ndarray]:
    ours = slice(None) if counts is None else counts > 0
    tracers = position[:, ours], velocity[:, ours], mass[ours]
    if method == "most_bound":
        place, motion, _ = Well.of(position, mass).most_bound(*tracers, np.eye(3)[0])
        return {"position": place, "velocity": motion}
    position, velocity, mass = tracers
    place = find_centre(position, mass)
    inner = smallest(distances(position, place), _core_count(mass.size))
    return {"position": place, "velocity": mean(velocity, mass, inner)}


def centre(ds: xr.Dataset, method: str, species: Any) -> xr.Dataset:
    arguments.one_of("method", method, ("shrinking_spheres", "most_bound"))
    require(ds, "position")

    def centre(counts: np.ndarray | None = None, **snapshot: np.ndarray) -> dict[str, np.ndarray]:
        return _centre(**snapshot, method=method, counts=counts)

    outputs = {
        "position": Output("kpc", "position of the centre", ("axis",)),
        "velocity": Output("km/s", "velocity of the centre", ("axis",)),
    }
    reads = ("position", "velocity", "mass")
    return map_snapshots(ds, centre, reads, outputs, {"axis": ds.axis.variable}, counts=counted(ds, species))


def _bound_mass(
    position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, counts: np.ndarray | None = None
) -> dict[str, float]:
    """Drop the particles that the remaining ones cannot hold, until there are none to drop."""
    radius = radii_about(position, mass, None)
    bound = np.argsort(radius)
    while bound.size:
        motion = mean(velocity, mass, bound[: max(_core_count(bound.size), min(200, bound.size // 4))])
        kinetic = distances(velocity.take(bound, axis=1), motion) ** 2 / 2
        held = kinetic + spherical_potential(radius[bound], mass[bound]) < 0
        if held.all():
            break
        bound = bound[held]
    return {"bound_mass": (mass if counts is None else mass * counts)[bound].sum()}


def bound_mass(ds: xr.Dataset, species: Any) -> xr.DataArray:
    outputs = {"bound_mass": Output("Msun", "bound mass")}
    reads = ("position", "velocity", "mass")
    return map_snapshots(ds, _bound_mass, reads, outputs, counts=counted(ds, species)).bound_mass
