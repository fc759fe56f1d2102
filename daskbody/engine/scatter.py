"""The scattering stages of a step: inside each chunk, between boundary blocks, and the next step's limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.cells import OVERLAP, needed_nodes
from ..kernels.pairs import Crowd
from ..physics.timestep import SHORTEST_PASSAGE, crossing_time, scattering_step
from . import trees
from .chunk import Chunk
from .clock import Moment
from .drift import Drifted
from .encounters import Party, add_tallies, new_tally, partner_speeds, scatter_between, scatter_within
from .exchange import Summary
from .kick import Pull, kick
from .rules import Rules
from .threads import ranges, spread


@dataclass(frozen=True)
class Scattered:
    chunk: Chunk
    party: Party
    tally: np.ndarray


@dataclass(frozen=True)
class Block:
    """A chunk's particles that may touch another chunk's. Whoever holds it owns their velocities."""

    party: Party
    places: np.ndarray  # in the chunk, ascending
    tally: np.ndarray


def scatter_inside(
    drifted: Drifted, pull: Pull | None, fastest: float, rules: Rules, moment: Moment
) -> Scattered:
    """Close the active steps, which puts velocities in step, and then scatter."""
    assert rules.scattering is not None
    chunk = kick(drifted, pull, rules, moment)
    watched = _watch(chunk, drifted.seekers, 2 * max(fastest, drifted.fastest), rules, moment)
    speeds = np.repeat(np.array([[np.inf], [0]], np.float32), len(watched), axis=1)
    in_beam = None if rules.scattering.beam is None else chunk.component == rules.scattering.beam
    party = Party(
        Crowd(drifted.tree, chunk.id, chunk.step), chunk.velocity, in_beam, drifted.seekers, watched, speeds
    )
    tally = scatter_within(party, rules, moment) if moment.duration else new_tally()
    return Scattered(chunk, replace(party, speeds=partner_speeds(party, party, rules, moment)), tally)


def _watch(chunk: Chunk, seekers: np.ndarray, top_speed: float, rules: Rules, moment: Moment) -> np.ndarray:
    """The seekers whose step scattering would shorten if their partners were as fast as any pair can be."""
    assert rules.scattering is not None
    rate, accuracy = rules.scattering.ceiling.between(0.0, top_speed), rules.scattering.step_accuracy

    def watch(span: tuple[int, int]) -> np.ndarray:
        members = seekers[slice(*span)].astype(np.intp)
        size = chunk.kernel_size[members]
        if (
            not rules.gravity and rules.longest_step == np.inf
        ):  # nothing else keeps clumps from jumping past each other
            chunk.wanted[members] = np.minimum(chunk.wanted[members], crossing_time(size, top_speed))
        shortest = scattering_step(chunk.mass[members], size, rate, accuracy)
        return seekers[slice(*span)][shortest < np.minimum(chunk.wanted[members], rules.longest_step)]

    spans = [] if rules.fixed_step else ranges(len(seekers), moment.threads)
    return np.concatenate([seekers[:0], *spread(watch, spans, moment.threads)])


def _locate(members: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of `members` are among `places`, and where. Both ascend."""
    where = np.searchsorted(places, members.astype(places.dtype))
    among = np.flatnonzero(np.append(places, -1)[where] == members)
    return among, where[among].astype(np.int32)


def cut_boundary(scattered: Scattered, partners: Sequence[Summary], rules: Rules, moment: Moment) -> Block:
    party, tree = scattered.party, scattered.party.crowd.tree
    needed = needed_nodes(
        tree, np.concatenate([partner.active_cells for partner in partners]), OVERLAP, rules.period
    )
    if not moment.now.synchronised and len(party.seekers):
        reaching = needed_nodes(
            tree, np.concatenate([partner.cells for partner in partners]), OVERLAP, rules.period
        )
        needed |= reaching & trees.holding(tree, party.seekers)
    tree, places = trees.prune(tree, needed)
    tree = tree._replace(
        ball=trees.NO_TREE.ball, moments=trees.NO_TREE.moments
    )  # gravity's, so they need not travel
    (_, seekers), (columns, watched) = _locate(party.seekers, places), _locate(party.watched, places)
    boundary = Party(
        crowd=Crowd(tree, party.crowd.id[places], party.crowd.step[places]),
        velocity=party.velocity.take(places, axis=1),
        in_beam=None if party.in_beam is None else party.in_beam[places],
        seekers=seekers,
        watched=watched,
        speeds=party.speeds.take(columns, axis=1),
    )
    return Block(boundary, places, new_tally())


def meet(first: Block, second: Block, rules: Rules, moment: Moment) -> tuple[Block, Block]:
    """Scatter all pairs with one particle in each block, and return both blocks."""
    a, b, tally = first.party, second.party, new_tally()
    if moment.duration:
        velocity_a, velocity_b, tally = scatter_between(a, b, rules, moment)
        a, b = replace(a, velocity=velocity_a), replace(b, velocity=velocity_b)
    a, b = (
        replace(a, speeds=partner_speeds(a, b, rules, moment)),
        replace(b, speeds=partner_speeds(b, a, rules, moment)),
    )
    return replace(first, party=a, tally=add_tallies([first.tally, tally])), replace(second, party=b)


def rejoin(scattered: Scattered, block: Block | None, rules: Rules) -> Chunk:
    """The chunk with its boundary back and its next steps limited by scattering, and all that it tallied."""
    assert rules.scattering is not None
    chunk, watched, speeds, tally = (
        scattered.chunk,
        scattered.party.watched,
        scattered.party.speeds,
        scattered.tally,
    )
    if block:
        velocity, speeds = chunk.velocity.copy(), speeds.copy()
        for axis in range(3):
            velocity[axis, block.places] = block.party.velocity[axis]
        speeds[:, np.searchsorted(watched, block.places[block.party.watched])] = block.party.speeds
        chunk, tally = replace(chunk, velocity=velocity), add_tallies([tally, block.tally])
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
