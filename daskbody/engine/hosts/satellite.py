"""Follows the satellite on which hosts exert dynamical friction, from one step of the whole run to the next.

Each step measures its bound mass, place and velocity. The next step carries them along the orbit to its
own end, and finds there the one change of velocity that all bound particles get.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.parameters import Parameters
from daskbody.physics.external.host import coulomb_logarithm, density_at, dispersion_at, dynamical_friction

Triple = tuple[float, ...]
# What is summed over the bound particles. Each weighs with its binding energy, so that the core leads.
MASS, WEIGHT, POSITION, VELOCITY, SUMS = 0, 1, slice(2, 5), slice(5, 8), 8
_CORE = 100  # particles, from which a satellite is first found


@dataclass(frozen=True)
class Satellite:
    bound_mass: float
    position: Triple
    velocity: Triple

    @classmethod
    def around_deepest(cls, position: np.ndarray, velocity: np.ndarray, bound_mass: float) -> "Satellite":
        """From the particles that lie deepest in their potential, in that order, and a guess of the mass."""
        core = np.argsort(np.linalg.norm(position - position[0], axis=1), kind="stable")[:_CORE]
        return cls(bound_mass, _triple(position[core].mean(axis=0)), _triple(velocity[core].mean(axis=0)))

    @classmethod
    def of_sums(cls, parts: Sequence[np.ndarray]) -> "Satellite | None":
        """None if nothing is bound."""
        sums = np.sum(parts, axis=0)
        if not sums[WEIGHT] > 0:
            return None
        return cls(
            float(sums[MASS]), _triple(sums[POSITION] / sums[WEIGHT]), _triple(sums[VELOCITY] / sums[WEIGHT])
        )


@dataclass(frozen=True)
class FrictionKick:
    """At the end of one step."""

    velocity: Triple  # of the satellite
    change: Triple  # of the velocity of each particle that is bound to it


def longest_step(satellite: Satellite | None, parameters: Parameters, time: float) -> float:
    """In Gyr. Islands feel no friction in their own steps, so the whole run's must follow the orbit."""
    if not (satellite and satellite.bound_mass and parameters.field):
        return np.inf
    position, velocity = np.array([satellite.position]), np.array([satellite.velocity])
    return 2 * float(parameters.field.at(time).longest_step(position, velocity)[0])


def friction_in_step(
    satellite: Satellite | None, parameters: Parameters, start: float, stop: float
) -> FrictionKick | None:
    """For the step between these times in Gyr, from the satellite in the middle of it."""
    if not (satellite and parameters.field):
        return None
    time, middle, mass = (stop - start) * KM_PER_S, (start + stop) / 2, satellite.bound_mass
    position = np.array(satellite.position) + np.array(satellite.velocity) * (time / 2)
    half_kick = parameters.field.at(middle).acceleration(position[None])[0] * (time / 2)
    velocity, change = satellite.velocity + half_kick, np.zeros(3)
    for host in parameters.hosts:
        if host.friction_scale and mass and (tables := host.at(middle)):
            radius = np.linalg.norm([position - tables.centre], axis=1)
            logarithm = host.friction_scale * coulomb_logarithm(host.enclosed_mass(radius, middle)[0], mass)
            density, dispersion = density_at(tables, radius)[0], dispersion_at(tables, radius)[0]
            change += time * dynamical_friction(velocity, mass, density, dispersion, logarithm)
    if (lost := np.linalg.norm(change)) > (speed := np.linalg.norm(velocity)):
        change *= speed / lost  # however long a fixed step is, friction never turns a satellite round
    return FrictionKick(_triple(velocity + half_kick), _triple(change))


def _triple(values: np.ndarray) -> Triple:
    return tuple(values.tolist())
