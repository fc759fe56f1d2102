"""The first stage of a step: a chunk drifts, fits its tree and sizes its kernels as far as it can alone."""

from dataclasses import dataclass, replace

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine import trees
from daskbody.engine.chunk import PARTICLE_ARRAYS, Chunk, take, wrapped
from daskbody.engine.parameters import Parameters
from daskbody.engine.timeline import StepInfo
from daskbody.execution.allocator import keep_freed_memory, return_freed_memory
from daskbody.execution.threads import parallel_map, ranges
from daskbody.kernels import leapfrog, neighbours
from daskbody.kernels.tree import Tree

# A refitted tree is right but grows slower as its particles mix. It is built anew once it has served
# about as much work as building costs. Work is counted in particle interactions, never timed.
UPDATE_WORK = 1500
_BUILD_WORK = 300
_LARGE = 4_000_000  # particles: the arrays of a larger chunk get pages of their own


@dataclass(frozen=True)
class Drifted:
    chunk: Chunk
    tree: Tree
    active: np.ndarray  # int32, ascending
    seekers: np.ndarray  # the active particles that scatter
    fastest: float  # the highest speed of a scattering particle about the run's mean velocity


def drift(chunk: Chunk, rules: Parameters, moment: StepInfo) -> Drifted:
    keep_freed_memory()
    if moment.now.steps == 0 or len(chunk) > _LARGE:
        return_freed_memory()
    arrays, fastest = _moved(chunk, rules, moment)
    is_active = arrays["step"] <= moment.now.longest_active
    links, wear = chunk.links, chunk.wear
    if not len(links) or wear + UPDATE_WORK * np.count_nonzero(is_active) > _BUILD_WORK * len(chunk):
        links, wear = _sort(arrays, rules, moment), 0
        is_active = arrays["step"] <= moment.now.longest_active
    chunk = Chunk(**arrays, links=links, wear=wear)
    tree = trees.bare_tree(links, chunk.position, chunk.mass, chunk.support, chunk.kernel_size)
    # Few particles make lumpy nodes and cost little, so they get a narrower angle.
    angle = rules.opening_angle * min(max(np.sqrt(moment.particles / 25_000), 0.3), 1.0)
    trees.fit(tree, angle, moment.total_mass, moment.threads)
    active = np.flatnonzero(is_active).astype(np.int32)
    seekers = active if all(rules.scatters) else active[chunk.kernel_size[active] > 0]
    drifted = Drifted(
        chunk, _with_sizes(tree, chunk, moment) if rules.scattering else tree, active, seekers, fastest
    )
    return size_kernels(drifted, None, rules, moment) if rules.scattering else drifted


def _moved(chunk: Chunk, rules: Parameters, moment: StepInfo) -> tuple[dict[str, np.ndarray], float]:
    position, velocity, step = np.empty_like(chunk.position), np.empty_like(chunk.velocity), chunk.step.copy()
    old, time = (chunk.position, chunk.velocity), moment.duration * KM_PER_S

    def move(span: tuple[int, int]) -> float:
        part = slice(*span)
        leapfrog.begin_steps(
            step[part], chunk.wanted[part], moment.now.top_step, moment.before.longest_active
        )
        leapfrog.drift(old, chunk.acceleration, time, *span, (position, velocity))
        if not rules.scattering:
            return 0.0
        return leapfrog.highest_speed(velocity, chunk.kernel_size, moment.mean_velocity, *span)

    fastest = max(parallel_map(move, ranges(len(chunk), moment.threads), moment.threads), default=0.0)
    arrays = {name: getattr(chunk, name) for name in PARTICLE_ARRAYS}
    return arrays | {"position": position, "velocity": velocity, "step": step}, fastest


def _sort(arrays: dict[str, np.ndarray], rules: Parameters, moment: StepInfo) -> np.ndarray:
    """Replace the arrays by sorted ones, freeing each old one at once. Returns the new tree's links."""
    arrays["position"] = wrapped(arrays["position"], rules.period)
    cube = moment.cube or trees.cube_around(arrays["position"])
    order, links = trees.arrange(arrays["position"], cube, moment.threads)

    def reorder(name: str) -> None:
        old, arrays[name] = arrays[name], np.empty_like(arrays[name])
        take(old, order, arrays[name])

    parallel_map(reorder, PARTICLE_ARRAYS, moment.threads)
    return links


def _with_sizes(tree: Tree, chunk: Chunk, moment: StepInfo) -> Tree:
    return trees.with_kernel_sizes(
        tree, chunk.kernel_size, chunk.step, moment.now.longest_active, moment.threads
    )


def size_kernels(drifted: Drifted, foreign: Tree | None, rules: Parameters, moment: StepInfo) -> Drifted:
    """New kernel sizes for the active particles.

    Without `foreign` particles a size can only come out too large, so it tells how far to look for them.
    """
    if not len(drifted.seekers):
        return drifted
    tree, sizes, refining = drifted.tree, drifted.chunk.kernel_size.copy(), foreign is not None

    def size(edges: np.ndarray) -> None:
        assert rules.scattering is not None
        search = neighbours.new_search(
            rules.scattering.neighbours,
            rules.period,
            first_time=moment.now.steps == 0 and not refining,
            refining=refining,
            final=refining or moment.alone,
        )
        neighbours.fill_sizes((tree, foreign or trees.NO_TREE), drifted.seekers, edges, search, sizes)

    groups = trees.group(tree, drifted.seekers, neighbours.GROUP_SIZE, alike=True)
    parallel_map(size, trees.shares(groups, moment.threads), moment.threads)
    chunk = replace(drifted.chunk, kernel_size=sizes)
    return replace(drifted, chunk=chunk, tree=_with_sizes(tree, chunk, moment))
