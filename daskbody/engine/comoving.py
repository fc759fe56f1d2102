"""Converts between the chunks' comoving variables (see `engine.expansion`) and the driver's physical ones.

A state's parameters, statistics and counters are physical.
"""

from dataclasses import replace

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.counters import Counters
from daskbody.engine.expansion import comoving_tables
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.channels import Channel
from daskbody.engine.state import State, Statistics
from daskbody.engine.timeline import TICKS, Clock

_latest: tuple[Parameters, float, Parameters] | None = None  # all steps of one top step share their tables


def _mean_scale_factor(parameters: Parameters, clock: Clock) -> float:
    """In the middle of the top step that is under way, or has just ended.

    Scattering takes this one for the whole top step, which is right to second order on every step level.
    """
    return parameters.scale_factor(clock.start + (max(clock.elapsed - 1, 0) // TICKS + 0.5) * clock.top_step)


def _comoving(channel: Channel, a: float) -> Channel:
    tables, reactions = channel.tables, channel.reactions
    if reactions:
        sigma = np.array([comoving_tables(tables._replace(rare=row), a).rare for row in reactions.sigma])
        reactions = reactions._replace(sigma=sigma, kick_velocity=a * reactions.kick_velocity)
    return Channel.of(
        channel.species,
        channel.mass_ratio,
        comoving_tables(tables, a),
        reactions,
        channel.rows,
        channel.law.drag_only,
    )


def parameters_of_step(parameters: Parameters, now: Clock) -> Parameters:
    global _latest
    if not parameters.expansion or not (scattering := parameters.scattering):
        return parameters
    a, latest = _mean_scale_factor(parameters, now), _latest
    if latest is None or latest[0] is not parameters or latest[1] != a:
        scattering = replace(scattering, channels=tuple(_comoving(each, a) for each in scattering.channels))
        comoving = replace(parameters, scattering=scattering, longest_step=parameters.longest_step / a**2)
        latest = _latest = parameters, a, comoving
    return latest[2]


def capped_supports(parameters: Parameters, clock_time: float) -> tuple[float, ...]:
    """By species. They differ from `parameters.supports` once a cap on the physical softening holds."""
    if not parameters.expansion:
        return parameters.supports
    caps, a = parameters.expansion.physical_supports, parameters.scale_factor(clock_time)
    return tuple(min(support, cap / a) for support, cap in zip(parameters.supports, caps, strict=True))


def with_supports(chunk: Chunk, supports: tuple[float, ...]) -> Chunk:
    return replace(chunk, support=np.array(supports, np.float32)[chunk.species])


def from_peculiar(chunk: Chunk, parameters: Parameters, clock_time: float) -> Chunk:
    """A chunk of the initial state, which comes with peculiar velocities."""
    moving = replace(chunk, velocity=chunk.velocity * parameters.scale_factor(clock_time))
    return with_supports(moving, capped_supports(parameters, clock_time))


def physical_counters(counters: Counters, parameters: Parameters, now: Clock) -> Counters:
    """Those of one step."""
    a2 = _mean_scale_factor(parameters, now) ** 2
    safe_step = counters.safe_step and counters.safe_step * a2
    return replace(
        counters,
        dissipated_energy=counters.dissipated_energy / a2,
        reaction_energy=counters.reaction_energy / a2,
        safe_step=safe_step,
    )


def physical_statistics(totals: Statistics, parameters: Parameters) -> Statistics:
    a, (px, py, pz) = parameters.scale_factor(totals.time), totals.momentum
    return replace(
        totals,
        kinetic_energy=totals.kinetic_energy / a**2,
        potential_energy=totals.potential_energy / a**2,
        momentum=(px / a, py / a, pz / a),
        central_density=totals.central_density and totals.central_density / a**3,
        central_dispersion=totals.central_dispersion and totals.central_dispersion / a,
    )


def expansion_energy(before: State, now: Statistics) -> float:
    """What the particles have gained since the last statistics, by the Layzer-Irvine equation.

    That is −∫ (2K + U) d ln a, written as ∫ a²K d(1/a²) + ∫ aU d(1/a), for which the trapezoid rule is exact
    while nothing but a changes. If no time has passed, it is the work of a change of the softening.
    """
    old = before.statistics
    if old.time == now.time:
        return now.potential_energy - old.potential_energy
    a, b = before.parameters.scale_factor(old.time), before.parameters.scale_factor(now.time)
    kinetic = (a**2 * old.kinetic_energy + b**2 * now.kinetic_energy) * (1 / b**2 - 1 / a**2)
    return (kinetic + (a * old.potential_energy + b * now.potential_energy) * (1 / b - 1 / a)) / 2
