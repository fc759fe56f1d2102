"""What particles' own gravity holds together: the most bound particles, and the bound mass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, selection, settings
from daskbody.analysis.centred import offsets, require_physical
from daskbody.analysis.centres import central_count, find_centre, unwrapped
from daskbody.analysis.snapshots import Output, map_snapshots, require
from daskbody.analysis.weights import distances, effective_counts, lowest, mean, norms, weights
from daskbody.core.constants import G

_PHASE_SPACE = ("position", "velocity", "mass")


def spherical_potential(radius: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """At each particle, in order of radius, with all the others spread into shells."""
    inverse = np.divide(1, radius, out=np.zeros_like(radius), where=radius > 0)
    outer = mass * inverse
    return -G * ((np.cumsum(mass) - mass) * inverse + outer.sum() - np.cumsum(outer))


@dataclass(frozen=True)
class HaloPotential:
    """A halo's own potential, taken as spherical, in which to rank particles by their energy."""

    centre: np.ndarray
    radius: np.ndarray
    potential: np.ndarray

    @classmethod
    def of(cls, position: np.ndarray, mass: np.ndarray) -> "HaloPotential":
        centre = find_centre(position, mass)
        radius = distances(position, centre)
        order = np.argsort(radius)
        number = np.cumsum(effective_counts(mass)[order])
        knots = np.searchsorted(number, np.floor(np.geomspace(min(10, number[-1]), number[-1], 64)))
        knots = np.unique(np.minimum(knots, mass.size - 1))
        return cls(centre, radius[order[knots]], spherical_potential(radius[order], mass[order])[knots])

    def most_bound(
        self, position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, direction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Mean position and velocity of the most bound 5%, and the position's error along `direction`."""
        mass, counts = weights(mass), effective_counts(mass)
        total = int(counts.sum())
        count = min(total, max(20, total // 20))
        near = lowest(distances(position, self.centre), 7 * count, counts)
        position, velocity = position.take(near, axis=1), velocity.take(near, axis=1)
        mass, counts = mass[near], counts[near]

        def most_bound_about(centre: np.ndarray, motion: np.ndarray) -> np.ndarray:
            depth = np.interp(distances(position, centre), self.radius, self.potential)
            return lowest(depth + distances(velocity, motion) ** 2 / 2, count, counts)

        # The potential and the frame follow the particles that they picked, until both converge.
        centre, chosen = self.centre, lowest(distances(position, self.centre), count, counts)
        for _ in range(30):
            chosen = most_bound_about(centre, mean(velocity, mass, chosen))
            previous, centre = centre, mean(position, mass, chosen)
            spread = float(np.sqrt(np.cov(direction @ position[:, chosen], ddof=0, aweights=counts[chosen])))
            if np.linalg.norm(centre - previous) <= 0.1 * spread / np.sqrt(count):
                break
        motion = mean(velocity, mass, chosen)
        if spread == 0:
            return centre, motion, 0.0
        # A potential that is off by d picks particles that are off by λd, which amplifies noise by 1/(1 − λ).
        ahead, behind = (
            mean(position, mass, most_bound_about(centre + s * spread * direction, motion)) for s in (1, -1)
        )
        response = min(direction @ (ahead - behind) / (2 * spread), 0.95)
        return centre, motion, spread / np.sqrt(count) / (1 - response)


def centre(ds: xr.Dataset, method: str, species: Any) -> xr.Dataset:
    arguments.one_of("method", method, ("shrinking_spheres", "most_bound"))
    require_physical(ds)
    require(ds, "position")

    def centre(
        position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, chosen: Any = None, box: Any = None
    ) -> dict[str, np.ndarray]:
        position = unwrapped(position, mass, box)
        ours = slice(None) if chosen is None else chosen > 0
        tracers = position[:, ours], velocity[:, ours], mass[ours]
        if not tracers[2].size:
            return dict.fromkeys(("position", "velocity"), np.full(3, np.nan))
        if method == "most_bound":
            place, motion, _ = HaloPotential.of(position, mass).most_bound(*tracers, np.eye(3)[0])
        else:
            place, motion = _densest_part(*tracers)
        return {"position": place if box is None or np.isnan(box) else place % box, "velocity": motion}

    outputs = {
        "position": Output("kpc", "position of the centre", ("axis",)),
        "velocity": Output("km/s", "velocity of the centre", ("axis",)),
    }
    ds = _without_neighbours(ds)
    extras = {"chosen": selection.mask(ds, species), "box": settings.box_sizes(ds)}
    result = map_snapshots(ds, centre, _PHASE_SPACE, outputs, {"axis": ds.axis.variable}, **extras)
    return selection.naming_species(result, selection.select(ds, species, None))


def _densest_part(position: np.ndarray, velocity: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, ...]:
    place, counts = find_centre(position, mass), effective_counts(mass)
    return place, mean(velocity, mass, lowest(distances(position, place), central_count(counts), counts))


def _without_neighbours(ds: xr.Dataset) -> xr.Dataset:
    """A halo cut out of a box, without what lies beyond r200. Other datasets as they are."""
    if not settings.is_cutout(ds):
        return ds
    inside = ((ds.position**2).sum("axis") <= ds["r200"] ** 2) | (ds["r200"] == 0)
    return ds.assign(position=ds.position.where(inside))


def _bound_mass(
    position: np.ndarray, velocity: np.ndarray, mass: np.ndarray, chosen: Any = None, box: Any = None
) -> dict[str, float]:
    """Drop the particles that the remaining ones cannot hold, until there are none to drop."""
    radius, counts = norms(offsets(position, mass, None, box)), effective_counts(mass)
    bound = np.argsort(radius)
    while bound.size:
        number = np.cumsum(counts[bound])
        inner = max(central_count(counts[bound]), min(200, int(number[-1]) // 4))
        motion = mean(velocity, mass, bound[: np.searchsorted(number, inner) + 1])
        kinetic = distances(velocity.take(bound, axis=1), motion) ** 2 / 2
        held = kinetic + spherical_potential(radius[bound], mass[bound]) < 0
        if held.all():
            break
        bound = bound[held]
    return {"bound_mass": (mass if chosen is None else mass * chosen)[bound].sum()}


def bound_mass(ds: xr.Dataset, species: Any) -> xr.DataArray:
    require_physical(ds)
    outputs = {"bound_mass": Output("Msun", "bound mass")}
    extras = {"chosen": selection.mask(ds, species), "box": settings.box_sizes(ds)}
    result = map_snapshots(_without_neighbours(ds), _bound_mass, _PHASE_SPACE, outputs, None, **extras)
    return selection.naming_species(result, selection.select(ds, species, None)).bound_mass
