"""The tasks of one step. Each takes a chunk from the task before it, at the address OWN, and passes it on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from daskbody.engine import kick as kicks
from daskbody.engine.chunk import Chunk
from daskbody.engine.counters import Counters
from daskbody.engine.domains import ghosts
from daskbody.engine.domains.ghosts import Ghosts
from daskbody.engine.domains.pruning import ActiveRegion, PrunedTree, prune
from daskbody.engine.drift import ChunkInStep, finished
from daskbody.engine.gravity.tree_forces import add_field, new_field
from daskbody.engine.hosts.friction import slow_down
from daskbody.engine.hosts.scattering import scatter_off_hosts
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering import boundary, deflected, first_sizes, halving, kernel_sizes, thinning
from daskbody.engine.scattering.boundary import Velocities, VelocityRequest
from daskbody.engine.scattering.local import scatter_inside
from daskbody.engine.scattering.rounds import Rounds
from daskbody.engine.scattering.step_limit import limit_steps
from daskbody.engine.step_info import StepInfo
from daskbody.engine.trees import NO_TREE
from daskbody.execution.graph import Messages
from daskbody.execution.timing import timed
from daskbody.kernels.tree import Tree

OWN = "own"
TREE = "tree"  # a view of the chunk for its ghosts task, which reads only what no task changes
FASTEST = "fastest"


def publish(move: Callable[..., ChunkInStep], *args: Any) -> Messages:
    """Bring a chunk or an island to the end of the step, and send its summary to all the others."""
    own, (parameters, info) = move(*args), args[-2:]
    if info.first and parameters.scattering:
        first_sizes.guess(own, parameters, info)
    if info.alone:
        return Messages({OWN: own})
    messages = Messages(
        dict.fromkeys(range(info.chunks + info.islands), ghosts.summarise(own, parameters, info))
    )
    messages.update({OWN: own, TREE: (own.number, own.chunk, own.tree)})
    return messages


def send_ghosts(
    view: tuple[int, Chunk, Tree], summaries: Sequence[ActiveRegion], parameters: Parameters, info: StepInfo
) -> Messages:
    number, chunk, tree = view
    others: Sequence[ActiveRegion] = [summary for summary in summaries if summary.number != number]
    if info.first and parameters.scattering:
        others = first_sizes.narrowed(others, chunk, tree, parameters)
    messages: dict[Any, Any] = prune(number, chunk, tree, others, parameters, info.threads)
    return Messages(messages | {FASTEST: max(summary.fastest for summary in summaries)})


def own_gravity(own: ChunkInStep, parameters: Parameters, info: StepInfo) -> Messages:
    own.field = new_field(own, info.threads)
    add_field(own, own.tree, own.field, parameters, info)
    return Messages({OWN: own})


def _call(stage: str, info: StepInfo, function: Callable[..., Any], *args: Any) -> Any:
    """All that happens inside an island counts for the island."""
    return function(*args) if info.parent else timed(stage, function, *args)


def _close_steps(
    own: ChunkInStep, received: Sequence[PrunedTree | None], parameters: Parameters, info: StepInfo
) -> Ghosts | None:
    others = _call("ghosts", info, ghosts.join, own.number, received, info) if received else None
    if others and parameters.gravity:
        _call("gravity", info, kicks.add_ghost_gravity, own, others.tree, parameters, info)
    kicks.kick(own, others.tree if others else NO_TREE, parameters, info)
    if info.friction:
        _call("host", info, slow_down, own, info.friction, info.threads)
    if parameters.scattering and any(host.scatters for host in parameters.hosts):
        _call("host", info, scatter_off_hosts, own, parameters, info)
    return others


def kick(
    own: ChunkInStep, received: Sequence[PrunedTree | None], parameters: Parameters, info: StepInfo
) -> Chunk:
    _close_steps(own, received, parameters, info)
    return finished(own)


def kick_and_scatter(
    own: ChunkInStep,
    received: Sequence[PrunedTree | None],
    fastest: float | None,
    rounds: Rounds | None,
    parameters: Parameters,
    info: StepInfo,
) -> Chunk | Messages:
    """A lone chunk is finished here."""
    others, messages = _close_steps(own, received, parameters, info), Messages()
    if len(targets := kernel_sizes.active_scatterers(own, info)):
        messages = _scatter(own, targets, others, fastest or own.fastest, rounds, parameters, info)
    if rounds is None:
        _call("timestep", info, deflected.look_ahead_again, own, parameters, info)
        return finished(own)
    messages[OWN] = own
    return messages


def _scatter(
    own: ChunkInStep,
    targets: np.ndarray,
    others: Ghosts | None,
    fastest: float,
    rounds: Rounds | None,
    parameters: Parameters,
    info: StepInfo,
) -> Messages:
    """Pairs are found with the kernel sizes that the ghosts have too."""
    messages = Messages()
    if info.duration or info.ends_all_steps:
        searched = thinning.searched(own, targets, fastest, parameters, info)
        searched = halving.searched(own, searched, fastest, parameters, info)
        scatter_inside(own, searched, parameters, info)
        if rounds and others and len(others.address):
            messages = boundary.find_pairs(own, searched, others, rounds, parameters, info)
    fresh = targets
    if info.duration or (info.first and not info.alone):
        fresh = kernel_sizes.due_now(own, targets, info)
        _call("kernel-sizes", info, kernel_sizes.refresh, own, fresh, others, parameters, info)
    if not parameters.fixed_step:
        if info.duration:
            _call("timestep", info, deflected.update_velocities, own, info)
        _call("timestep", info, limit_steps, own, targets, fresh, others, fastest, parameters, info)
    return messages


def send_boundary(
    own: ChunkInStep, requests: Sequence[list[VelocityRequest] | None], rounds: Rounds, threads: int
) -> Messages:
    messages = boundary.send_velocities(own, requests, rounds, threads)
    messages[OWN] = own
    return messages


def receive_boundary(
    own: ChunkInStep,
    returned: Sequence[list[Velocities] | None],
    counters: Sequence[Counters | None],
    parameters: Parameters,
    info: StepInfo,
) -> Chunk:
    boundary.take_back(own, returned, counters, info.threads)
    if own.walk and any(returned):
        _call("timestep", info, deflected.update_velocities, own, info)
    _call("timestep", info, deflected.look_ahead_again, own, parameters, info)
    return finished(own)
