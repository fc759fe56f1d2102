"""Scattering across boundaries: each chunk cuts out a block, and the blocks meet in pairs.

A block never changes. What its meetings have done to it is a small `Token`, which passes from each meeting
to the next. Only the task that is given the token may change the block's velocities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskbody.engine import trees
from daskbody.engine.domains.ghosts import Summary
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.pairs import Party, add_tallies, new_tally, partner_speeds, scatter_between
from daskbody.engine.timeline import StepInfo
from daskbody.kernels.cells import OVERLAP, needed_nodes
from daskbody.kernels.pairs import Crowd


@dataclass(frozen=True)
class Block:
    """A chunk's particles that may touch another chunk's, as they were before any meeting."""

    party: Party
    places: np.ndarray  # int32, in the chunk, ascending


@dataclass(frozen=True)
class Token:
    changed: np.ndarray  # int32, in the block
    velocity: np.ndarray  # (3, changed)
    speeds: np.ndarray  # in place of the block's
    tally: np.ndarray


Meeting = dict[int, Token]  # by chunk


def _locate(members: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of `members` are among `places`, and where. Both ascend."""
    where = np.searchsorted(places, members)
    among = np.flatnonzero(np.append(places, -1)[where] == members)
    return among, where[among].astype(np.int32)


def cut_block(party: Party, partners: Sequence[Summary], rules: Parameters, moment: StepInfo) -> Block:
    tree = party.crowd.tree
    seeking = np.concatenate([partner.active_cells for partner in partners])
    needed = needed_nodes(tree, seeking, OVERLAP, rules.period)
    if not moment.now.synchronised and len(party.seekers):
        everyone = np.concatenate([partner.cells for partner in partners])
        needed |= needed_nodes(tree, everyone, OVERLAP, rules.period, holding=party.seekers)
    tree, places = trees.prune(tree, needed)
    tree = tree._replace(ball=trees.NO_TREE.ball, moments=trees.NO_TREE.moments)  # only gravity reads them
    compact = places.astype(np.int32)
    (_, seekers), (columns, watched) = _locate(party.seekers, compact), _locate(party.watched, compact)
    boundary = Party(
        crowd=Crowd(tree, party.crowd.id[places], party.crowd.step[places]),
        velocity=party.velocity.take(places, axis=1),
        in_beam=None if party.in_beam is None else party.in_beam[places],
        seekers=seekers,
        watched=watched,
        speeds=party.speeds.take(columns, axis=1),
    )
    return Block(boundary, compact)


def _brought_up_to_date(block: Block, token: Token | None) -> Party:
    if token is None:
        return block.party
    velocity = block.party.velocity.copy()
    velocity[:, token.changed] = token.velocity
    return replace(block.party, velocity=velocity, speeds=token.speeds)


def meet(
    chunks: tuple[int, int],
    blocks: Sequence[Block],
    previous: Sequence[Meeting | None],
    rules: Parameters,
    moment: StepInfo,
) -> Meeting:
    """Scatter all pairs with one particle in each block. `previous` holds each block's last meeting."""
    tokens = [meeting[chunk] if meeting else None for chunk, meeting in zip(chunks, previous, strict=True)]
    a, b = map(_brought_up_to_date, blocks, tokens)
    tallies = [token.tally if token else new_tally() for token in tokens]
    if moment.duration:
        velocity_a, velocity_b, tally = scatter_between(a, b, rules, moment)
        a, b = replace(a, velocity=velocity_a), replace(b, velocity=velocity_b)
        tallies[0] = add_tallies([tallies[0], tally])

    def token(side: int, party: Party, others: Party) -> Token:
        changed = np.flatnonzero((party.velocity != blocks[side].party.velocity).any(axis=0))
        speeds = partner_speeds(party, others, rules, moment)
        return Token(changed.astype(np.int32), party.velocity.take(changed, axis=1), speeds, tallies[side])

    return {chunks[0]: token(0, a, b), chunks[1]: token(1, b, a)}


def put_back(party: Party, block: Block, token: Token) -> Party:
    """The whole chunk's party, with all that the meetings did to its block."""
    velocity, speeds = party.velocity, party.speeds.copy()
    if len(token.changed):
        velocity = velocity.copy()
        velocity[:, block.places[token.changed]] = token.velocity
    speeds[:, np.searchsorted(party.watched, block.places[block.party.watched])] = token.speeds
    return replace(party, velocity=velocity, speeds=speeds)
