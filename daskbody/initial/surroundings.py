"""What a halo feels besides the haloes at its place: central particles and external fields."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.components import Point
from daskbody.config.halo import Halo
from daskbody.core.constants import SPLINE_SUPPORT
from daskbody.core.errors import AccuracyWarning
from daskbody.core.quadrature import Radial
from daskbody.physics.external import build_field


def same_object(one: Halo | Point, other: Halo | Point) -> bool:
    """Whether two entries are parts of one object: at one place, with one velocity."""
    return _same(one.position, other.position) and _same(one.velocity, other.velocity)


def central_particles(config: Config, halo: Halo) -> list[Radial]:
    """The enclosed mass of each single particle at the halo's centre, softened as the run will soften it."""
    points = [entry for entry in config.initial if isinstance(entry, Point) and same_object(entry, halo)]
    softening = config.gravity.softening_of
    return [
        partial(_softened_mass, point.mass, max(softening(point.species), softening(halo.species)))
        for point in points
    ]


def external_masses(config: Config, halo: Halo) -> list[Radial]:
    """The enclosed mass of the external potentials in whose centre the halo rests, at the start."""
    if any(halo.velocity):
        return []
    masses: list[Radial] = []
    start = config.time.start or 0.0
    for index, entry in enumerate(config.external):
        field = build_field([entry])
        assert field is not None
        field = field.at(start)
        if not (_same(entry.position, halo.position) and field.growths[0].share(start)):
            continue
        masses.append(partial(field.enclosed_mass, entry.position))
        if not field.spherical_about(entry.position):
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
