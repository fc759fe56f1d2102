"""Scattering inside a chunk, and the limit that it sets on the next step."""

from dataclasses import dataclass, replace

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.drift import Drifted
from daskbody.engine.kick import Pull, kick
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.boundary import Block, Token, put_back
from daskbody.engine.scattering.pairs import Party, add_tallies, new_tally, partner_speeds, scatter_within
from daskbody.engine.timeline import StepInfo
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels.pairs import Crowd
from daskbody.physics.timestep import SHORTEST_PASSAGE, crossing_time, scattering_step


@dataclass(frozen=True)
class Scattered:
    chunk: Chunk
    party: Party
    tally: np.ndarray


def scatter_inside(
    drifted: Drifted, pull: Pull | None, fastest: float, rules: Parameters, moment: StepInfo
) -> Scattered:
    """Close the active steps, which puts velocities in step, and then scatter."""
    assert rules.scattering is not None
    chunk = kick(drifted, pull, rules, moment)
    watched = _watch(chunk, drifted.seekers, 2 * fastest, rules, moment)
    speeds = np.repeat(np.array([[np.inf], [0]], np.float32), len(watched), axis=1)
    in_beam = None if rules.scattering.beam is None else chunk.component == rules.scattering.beam
    party = Party(
        Crowd(drifted.tree, chunk.id, chunk.step), chunk.velocity, in_beam, drifted.seekers, watched, speeds
    )
    tally = scatter_within(party, rules, moment) if moment.duration else new_tally()
    return Scattered(chunk, replace(party, speeds=partner_speeds(party, party, rules, moment)), tally)


def _watch(
    chunk: Chunk, seekers: np.ndarray, top_speed: float, rules: Parameters, moment: StepInfo
) -> np.ndarray:
    """The seekers whose step scattering would shorten if their partners were as fast as any pair can be."""
    assert rules.scattering is not None
    rate, accuracy = rules.scattering.ceiling.between(0.0, top_speed), rules.scattering.step_accuracy

    def watch(span: tuple[int, int]) -> np.ndarray:
        members = seekers[slice(*span)].astype(np.intp)
        size = chunk.kernel_size[members]
        # Nothing else would keep clumps from jumping past each other.
        if not rules.gravity and rules.longest_step == np.inf:
            chunk.wanted[members] = np.minimum(chunk.wanted[members], crossing_time(size, top_speed))
        shortest = scattering_step(chunk.mass[members], size, rate, accuracy)
        return seekers[slice(*span)][shortest < np.minimum(chunk.wanted[members], rules.longest_step)]

    spans = [] if rules.fixed_step else ranges(len(seekers), moment.threads)
    return np.concatenate([seekers[:0], *parallel_map(watch, spans, moment.threads)])


def rejoin(scattered: Scattered, block: Block | None, token: Token | None, rules: Parameters) -> Chunk:
    """The chunk with its boundary back and its next steps limited by scattering, and all that it tallied."""
    assert rules.scattering is not None
    party, tally = scattered.party, scattered.tally
    if block and token:
        party, tally = put_back(party, block, token), add_tallies([tally, token.tally])
    chunk, watched, speeds = replace(scattered.chunk, velocity=party.velocity), party.watched, party.speeds
    if len(watched):
        size, wanted = chunk.kernel_size[watched], chunk.wanted.copy()
        limit = scattering_step(
            chunk.mass[watched],
            size,
            rules.scattering.ceiling.between(*speeds),
            rules.scattering.step_accuracy,
        )
        wanted[watched] = np.minimum(
            wanted[watched], np.maximum(limit, SHORTEST_PASSAGE * crossing_time(size, speeds[1]))
        )
        chunk = replace(chunk, wanted=wanted)
    return replace(chunk, tally=tally)
