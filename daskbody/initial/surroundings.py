"""What a halo feels besides the haloes at its place: central particles and external fields."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.components import Halo, Point
from daskbody.core.constants import SPLINE_SUPPORT, G
from daskbody.core.errors import AccuracyWarning
from daskbody.initial.profiles import Radial
from daskbody.physics.external import Field, build_field


def together(one: Halo | Point, other: Halo | Point) -> bool:
    """Whether two entries are parts of one object: at one place, with one velocity."""
    return _same(one.position, other.position) and _same(one.velocity, other.velocity)


def central_particles(config: Config, halo: Halo) -> list[Radial]:
    """The enclosed mass of each single particle at the halo's centre, softened as the run will soften it."""
    points = [entry for entry in config.initial if isinstance(entry, Point) and together(entry, halo)]
    softening = config.gravity.softening_of
    return [
        partial(_softened_mass, point.mass, max(softening(point.species), softening(halo.species)))
        for point in points
    ]


def external_masses(config: Config, halo: Halo) -> list[Radial]:
    """The enclosed mass of the external potentials in whose centre the halo rests."""
    if any(halo.velocity):
        return []
    masses: list[Radial] = []
    for index, entry in enumerate(config.external):
        field = build_field([entry])
        if (
            field is None
            or not _same(entry.position, halo.position)
            or not field.growths[0].share(field.time)
        ):
            continue
        if spherical := field.spherical_about(entry.position):
            masses.append(spherical.enclosed_mass)
            continue
        masses.append(partial(_averaged_mass, field, np.array(entry.position)))
        warnings.warn(
            f"external.{index} is not spherical. The halo around it starts in equilibrium with its "
            "spherical average, and will flatten a little in its first orbits.",
            AccuracyWarning,
            stacklevel=2,
        )
    return masses


def _same(one: Sequence[float], other: Sequence[float]) -> bool:
    return np.allclose(one, other, rtol=1e-12, atol=1e-12)


def _softened_mass(mass: float, softening: float, radius: np.ndarray) -> np.ndarray:
    """The integral of the cubic spline (Monaghan & Lattanzio 1985)."""
    if not softening:
        return np.full_like(radius, mass)
    u = np.minimum(radius / (SPLINE_SUPPORT * softening), 1)
    inner = u**3 * (32 / 3 - 192 / 5 * u**2 + 32 * u**3)
    outer = u**3 * (64 / 3 - 48 * u + 192 / 5 * u**2 - 32 / 3 * u**3) - 1 / 15
    return mass * np.where(u < 0.5, inner, outer)


def _averaged_mass(field: Field, centre: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Gauss's law, for a field that is symmetric about the z axis and about its plane."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    root = (nodes + 1) / 2  # of cos θ, which crowds the nodes towards the plane
    outward = np.column_stack([np.sqrt(1 - root**4), 0 * root, root**2])
    points = radius[:, None, None] * outward
    pull = -field.acceleration(points.reshape(-1, 3) + centre).reshape(points.shape)
    return radius**2 / G * ((pull * outward).sum(axis=2) * weights * root).sum(axis=1)
