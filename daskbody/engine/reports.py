"""What each chunk tells the driver at the end of a step, and the state that the driver makes of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskbody.core.errors import RunError
from daskbody.engine import centre, comoving, statistics
from daskbody.engine.chunk import Chunk
from daskbody.engine.counters import Counters, StepOutcome
from daskbody.engine.domains.decomposition import SCATTERING_COST, Decomposition, WorkSample, cut, sample_work
from daskbody.engine.hosts.friction import bound_sums
from daskbody.engine.hosts.satellite import Satellite
from daskbody.engine.islands import slow_step
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.rounds import home_of
from daskbody.engine.state import IslandCosts, State, WantedSteps
from daskbody.engine.statistics import Sums
from daskbody.engine.step_info import StepInfo
from daskbody.execution.graph import Persisted
from daskbody.execution.threads import parallel_map, ranges
from daskbody.execution.timing import take_seconds
from daskbody.kernels import leapfrog

# The middle of each bin of `leapfrog.count_steps`. The last octave is for infinity.
_BIN_STEPS = np.nan_to_num(
    (np.arange(leapfrog.BINS, dtype=np.uint32) << 20 | 1 << 19).view(np.float32), nan=1e38
)


@dataclass(frozen=True)
class ChunkReport:
    particles: int
    outcome: StepOutcome
    wanted: WantedSteps
    sums: Sums | None  # when all steps have ended
    sample: WorkSample | None  # after a migration, to cut the domains for the next one
    seconds: dict[str, float]
    bound: np.ndarray | None = None  # sums over a satellite that feels friction


def report(number: int, chunk: Chunk, parameters: Parameters, info: StepInfo) -> ChunkReport:
    assert chunk.outcome is not None
    wanted = _wanted_steps(chunk, info)
    if info.parent:
        return ChunkReport(len(chunk), chunk.outcome, wanted, None, None, {})
    sums = statistics.sums_of(chunk, parameters, info) if info.longest_active == 1 else None
    sample = None
    if info.migrating and number < info.chunks:
        shortest = info.duration if info.islands else info.now.top_step / 2**12
        sample = sample_work(chunk, info.now.top_step, shortest, parameters.period)
    bound = bound_sums(chunk, info.friction, info.threads) if info.friction else None
    return ChunkReport(len(chunk), chunk.outcome, wanted, sums, sample, take_seconds(), bound)


def _wanted_steps(chunk: Chunk, info: StepInfo) -> WantedSteps:
    def count(span: tuple[int, int]) -> tuple[int, np.ndarray]:
        bins = np.zeros(leapfrog.BINS, np.int64)
        return leapfrog.count_steps(chunk.step, chunk.wanted, info.longest_active, *span, bins), bins

    found = parallel_map(count, ranges(len(chunk), info.threads), info.threads)
    candidates = [(step if (step := float(chunk.wanted[at])) > 0 else 0.0, at) for at, _ in found if at >= 0]
    counts: tuple[tuple[float, int], ...] = ()
    if found and not (info.parent and slow_step.too_few_to_nest(info.particles)):
        bins = sum((bins for _, bins in found[1:]), found[0][1])
        used = bins.nonzero()[0]
        counts = tuple(zip(_BIN_STEPS[used].tolist(), bins[used].tolist(), strict=True))
    if not candidates:
        return WantedSteps(counts=counts)
    return WantedSteps(min(candidates)[0], int(chunk.id[min(candidates)[1]]), counts)


def _all_wanted(parts: Sequence[WantedSteps]) -> WantedSteps:
    if len(parts) == 1:
        return parts[0]
    first = min(parts, key=lambda part: np.inf if part.shortest is None else part.shortest)
    counts: Counter[float] = Counter()
    for part in parts:
        counts.update(dict(part.counts))
    return WantedSteps(first.shortest, first.particle, tuple(sorted(counts.items())))


def next_state(
    state: State, chunks: Sequence[Persisted], reports: Sequence[ChunkReport], info: StepInfo
) -> State:
    parameters, counted = state.parameters, [each.outcome.counters for each in reports]
    sums = [each.sums for each in reports if each.sums]
    totals = statistics.add_up(sums, info.now.time, parameters.period) if sums else state.statistics
    if parameters.expansion and not state.parent:
        counted = [comoving.physical_counters(each, parameters, info.now) for each in counted]
        totals = comoving.physical_statistics(totals, parameters) if sums else totals
        if sums and not info.first:
            counted.append(Counters(expansion_energy=comoving.expansion_energy(state, totals)))
    counters = sum(counted, state.counters)
    if parameters.scattering and counters.above_table:
        highest = min(channel.tables.highest_speed for channel in parameters.scattering.channels)
        raise RunError(
            f"At {parameters.physical_time(info.now.time):.6g} Gyr two particles met faster than "
            f"{highest:g} km/s, where the cross-section's table "
            'ends. Extend the table, or set scattering.above_table to "constant", "power_law" or "zero", '
            "and start the run again."
        )
    seconds = dict(state.stage_seconds)
    for stage, spent in (item for each in reports for item in each.seconds.items()):
        seconds[stage] = seconds.get(stage, 0.0) + spent
    return State(
        parameters,
        tuple(chunks),
        info.now.closed() if info.ends_all_steps else info.now,
        _all_wanted([each.wanted for each in reports]),
        counters,
        totals,
        _decomposition(state, reports, info),
        _island_costs(state.islands, [each.outcome.island_cost for each in reports[info.chunks :]], info),
        seconds,
        state.parent,
        satellite=_satellite(state, reports, info) if parameters.has_friction else None,
    )


def _satellite(state: State, reports: Sequence[ChunkReport], info: StepInfo) -> Satellite | None:
    """It is looked for at the start, when all mass counts as bound, and again whenever it has been lost."""
    if info.friction:
        return Satellite.of_sums([each.bound for each in reports if each.bound is not None])
    deepest = centre.deepest_of([each.sums.deepest for each in reports if each.sums])
    if not len(deepest):
        return None
    return Satellite.around_deepest(*centre.phase_space(deepest), info.total_mass if info.first else 0.0)


def _decomposition(state: State, reports: Sequence[ChunkReport], info: StepInfo) -> Decomposition:
    old, particles = state.decomposition, tuple(each.particles for each in reports)
    if len(particles) == len(old.particles) == 1:
        return old
    met = {(min(p, q), max(p, q)) for p, each in enumerate(reports) for q in each.outcome.partners}
    rounds = tuple(sorted((p ^ q, p, q) for p, q in met if q < info.chunks))
    new = replace(old, particles=particles, rounds=rounds, islands=info.islands)
    if not info.migrating:
        return new
    samples = [each.sample for each in reports[: info.chunks]]
    work = tuple(sample.work * len(sample.level) if sample else 0.0 for sample in samples)
    # The first steps show where the work is, so the cut that follows them is put to use at once.
    updates = (
        None if old.updates_at_cut is None and not info.before.ticks else state.counters.particle_updates
    )
    new, in_islands = replace(new, work=work, updates_at_cut=updates), np.zeros(info.chunks)
    per_update = info.now.top_step / info.duration * (1 + SCATTERING_COST * bool(state.parameters.scattering))
    for number, island in enumerate(reports[info.chunks :], info.chunks):
        cost = island.outcome.island_cost + slow_step.OPENING * island.particles
        in_islands[home_of(number, info.chunks, info.islands)] += cost * per_update
    return cut(new, samples, info.chunks, state.parameters.period, in_islands)


def _island_costs(old: IslandCosts, costs: Sequence[float], info: StepInfo) -> IslandCosts:
    too_long = 1.02 * old.too_long if old.too_long and old.too_long < info.now.top_step else None
    largest_share = max(costs) / sum(costs) if len(costs) > 1 else old.largest_share
    return IslandCosts(max(costs) / info.duration if costs else 0.0, largest_share, too_long)
