"""Chooses the step that the whole run takes next. Particles that want a shorter one take it in islands.

The choice minimises a model of the cost, in particle updates. It uses counts alone, never a clock or the
number of threads, since it shapes the result.
"""

import math
from dataclasses import dataclass

from daskbody.engine.state import State
from daskbody.engine.timeline import Clock

_PASSIVE = 0.06  # a particle's share of any step: its drift, and its place in the tree
_GRAPH = 2500  # the fixed cost of a step, for each core that waits for it
_PER_CHUNK = 0.25  # of that, on top of twice as much for having several chunks: its task and messages
_EAGER = 300  # a step inside an island
OPENING = 4.0  # a fast particle's share of a slow step: two walks of each tree, and its way to the island
_LINKING = 5.0  # and its share of the search for components, which runs on one core
_PARTICLES_PER_CORE = 50_000  # what a chunk's size suggests of its worker, up to 64 cores
_SECOND_WALK = 0.25  # of a slow update, where islands of 2% of all particles or more are mixed among them
_LONGEST_TASK = 2.5e6  # some seconds, so that Ctrl-C and the dashboard need not wait longer for an island
_FEW = 1000  # particles: so few in one chunk may all be fast, and fewer in several
# In a box the fast particles are everywhere. More than this share would have nearly all others as ghosts.
_FAST_IN_A_BOX, _LARGE_BOX = 0.01, 20_000
_WATCHED = 32  # updates per particle in one slow step, if the run is to stop at a density
OVERRUN = 3  # times the longest task: an island that costs more gives up, and the step is made shorter


@dataclass(frozen=True)
class SlowStep:
    length: float  # Gyr
    islands: int = 0


def eager_cost(particles: int, updates: int) -> float:
    """Of one step inside an island."""
    return _EAGER + _PASSIVE * particles + updates


def too_few_to_nest(particles: int) -> bool:
    """Whether an island is too small to gain from islands of its own. It then does not count its levels."""
    return _PASSIVE * particles < 2 * _EAGER


def longest_task(particles: int, chunks: int) -> float:
    return max(_LONGEST_TASK, particles / chunks)


def choose(state: State, clock: Clock, longest: float) -> SlowStep:
    """`longest`, in Gyr, bounds the step if there are islands."""
    wanted, particles, chunks = state.wanted, sum(state.decomposition.particles), state.decomposition.chunks
    plain, available = SlowStep(wanted.shortest or math.inf), clock.longest_active * clock.top_step
    if not state.parameters.allows_islands or plain.length >= available or not wanted.counts:
        return plain
    counts, longest = wanted.by_level(available), min(longest, state.islands.too_long or math.inf)
    limit = longest_task(particles, chunks)
    if state.parameters.stops_at_density:  # the density is measured only between slow steps
        limit = min(limit, _WATCHED * (particles + _EAGER))
    deepest = len(counts) - 1
    cores = min(max(particles / chunks / _PARTICLES_PER_CORE, 1), 64)
    overhead = _EAGER if state.parent else _GRAPH * (cores * (2 + _PER_CHUNK * chunks) if chunks > 1 else 1)
    step_cost = overhead + _PASSIVE * particles / chunks
    # Islands double the passes over all particles. A lone chunk gets boundaries too, and twice the stages.
    split_cost = 2 * step_cost + overhead * (2 if chunks == 1 else -0.5)
    most_fast = (
        particles
        if particles <= (_FEW if chunks == 1 else _FEW / 20)
        else particles / (2 if chunks == 1 else min(max(chunks / 2, 4), 10))
    )
    if state.parameters.period and not state.parent and particles > _LARGE_BOX:
        most_fast = min(most_fast, _FAST_IN_A_BOX * particles)

    best, lowest = plain, 2**deepest * step_cost + _updates(counts, 0, deepest) / chunks
    for level in range(deepest):
        fast, length = sum(counts[level + 1 :]), available / 2**level
        slow, inside = (
            _updates(counts, 0, level) / chunks,
            _island_cost(counts, level) + OPENING * fast * 2**level,
        )
        islands = min(math.ceil(2 * inside / (slow + 2**level * step_cost)), chunks)
        inside *= max(1 / islands, state.islands.largest_share)
        linking = _LINKING * cores * fast * 2**level if islands > 1 else 0.0
        slow *= 1 + _SECOND_WALK * min(fast / (0.02 * particles), 1)
        cost = 2**level * split_cost + slow + inside + linking
        task = max(inside / 2**level, state.islands.cost_per_gyr * length)
        if cost < lowest and fast <= most_fast and length <= longest and task <= limit:
            best, lowest = SlowStep(length, islands), cost
    return best


def _updates(counts: list[int], first: int, last: int) -> float:
    return sum(counts[level] * 2**level for level in range(first, last + 1))


def _island_cost(counts: list[int], level: int) -> float:
    """Of all that is faster than `level`, in one step of level 0. A large island has islands of its own."""
    deepest, particles = len(counts) - 1, sum(counts[level + 1 :])
    cost = 2**deepest * eager_cost(particles, 0) + _updates(counts, level + 1, deepest)
    if not too_few_to_nest(particles):
        for inner in range(level + 1, deepest):
            fast = sum(counts[inner + 1 :])
            if fast <= particles / 2:
                own = 2**inner * (2 * eager_cost(particles, 0) + 2 * _EAGER + OPENING * fast)
                cost = min(
                    cost, own + _updates(counts, level + 1, deepest) + 2**deepest * eager_cost(fast, 0)
                )
    return cost
