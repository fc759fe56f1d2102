"""Scatters a chunk's active dark matter off the analytic hosts, and limits its next steps."""

from dataclasses import replace

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.counters import Counters
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map
from daskbody.kernels.host import PARTNERS, HostTables, Targets, scatter_off_host
from daskbody.kernels.interaction import STRONGEST
from daskbody.physics.external.host import density_at, dispersion_at
from daskbody.physics.external.term import lengths

_PIECE = 4096  # particles: gains are summed over fixed pieces, so that threads cannot change their rounding
_FASTEST_PARTNER = 4.0  # dispersions. A partner may be twice as fast before its interaction is split.


def scatter_off_hosts(own: ChunkInStep, parameters: Parameters, info: StepInfo) -> None:
    """For the steps that have just ended. Those that ended inside an island have met the hosts there."""
    assert parameters.scattering is not None
    if parameters.scattering.own is None:
        return
    chunk, active = own.chunk, own.active
    active = active[chunk.pair_step[active] <= info.longest_active]
    members = active[(chunk.species[active] == parameters.scattering.own) & (chunk.mass[active] > 0)]
    if info.duration or info.ends_all_steps:
        pieces = _pieces(members if own.scattered is None else members[~own.scattered[members]])
        for host in parameters.hosts:
            if host.scatters and (tables := host.at(info.now.time)):
                salt = info.salt(parameters.seed, f"host {host.index}")
                own.counters += _scatter(own, pieces, tables, salt, parameters, info)
    if not parameters.fixed_step:
        parallel_map(
            lambda piece: _limit_steps(own, piece, parameters, info.now.time), _pieces(members), info.threads
        )


def _pieces(members: np.ndarray) -> list[np.ndarray]:
    return [members[start : start + _PIECE] for start in range(0, len(members), _PIECE)]


def _scatter(
    own: ChunkInStep,
    pieces: list[np.ndarray],
    host: HostTables,
    salt: np.uint64,
    parameters: Parameters,
    info: StepInfo,
) -> Counters:
    settings, chunk = parameters.scattering, own.chunk
    assert settings is not None
    targets = Targets(chunk.position, chunk.velocity, chunk.mass, chunk.id, chunk.pair_step)
    top_step = info.now.top_step * KM_PER_S
    tallies, gains = np.zeros((len(pieces), STRONGEST + 1)), np.zeros((len(pieces), 4))

    def scatter(k: int) -> None:
        tally, gained = tallies[k].copy(), gains[k].copy()  # so that threads share no cache line
        scatter_off_host(pieces[k], targets, top_step, host, salt, settings.law, tally, gained)
        tallies[k], gains[k] = tally, gained

    parallel_map(scatter, range(len(pieces)), info.threads)
    counted = Counters.of_tallies(list(tallies), info.duration, settings.step_accuracy)
    if settings.counted:
        counted = replace(counted, channel_scatterings=(counted.scatterings,) + (0,) * (settings.counted - 1))
    return counted + Counters.of_host_gains(gains.sum(axis=0))


def _limit_steps(own: ChunkInStep, members: np.ndarray, parameters: Parameters, time: float) -> None:
    """Δt ≤ K τ / (ρ max[g σ(g)]) for K partners: each limits the step as a real one would.

    A host counts beyond its cutoff too, which a particle may cross during the step.
    """
    settings, chunk = parameters.scattering, own.chunk
    assert settings is not None
    position, speed = chunk.position.take(members, axis=1).T, lengths(chunk.velocity.take(members, axis=1).T)
    rate = np.zeros(len(members))
    for host in parameters.hosts:
        if host.scatters and (tables := host.at_largest_from(time)):
            radius = lengths(position - tables.centre)
            reach = _FASTEST_PARTNER * dispersion_at(tables, radius)
            density = density_at(tables._replace(cutoff=np.inf), radius)
            rate += density * settings.ceiling.between(np.maximum(speed - reach, 0), speed + reach)
    with np.errstate(divide="ignore"):
        longest = PARTNERS * settings.step_accuracy / (KM_PER_S * rate)
    chunk.limit_steps(members, longest)
