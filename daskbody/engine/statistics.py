"""What each chunk tells the driver at the end of a step, and how that goes into the run's books."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskbody.engine.chunk import Chunk
from daskbody.engine.domains.decomposition import work_of
from daskbody.engine.parameters import Parameters
from daskbody.engine.scattering.pairs import add_tallies, new_tally
from daskbody.engine.state import Counters, ShortestStep, Statistics
from daskbody.engine.timeline import StepInfo
from daskbody.execution.threads import parallel_map
from daskbody.kernels.interaction import DISSIPATED, EVENTS, SPLITS, STRONGEST, TOO_SLOW
from daskbody.kernels.tables import SPEEDS

_PIECE = 65536  # particles: sums are taken over fixed pieces, so that threads cannot change their rounding


@dataclass(frozen=True)
class Sums:
    additive: np.ndarray  # mass, kinetic, own potential and external energy, momentum, unresolved, work
    lightest: float  # among the particles that scatter
    heaviest: float
    largest_kernel: float


@dataclass(frozen=True)
class Report:
    particles: int
    updates: int
    pace: ShortestStep
    tally: np.ndarray
    sums: Sums | None  # only when all particles are active


def _join(parts: Sequence[Sums]) -> Sums:
    return Sums(
        np.sum([np.zeros(9), *(part.additive for part in parts)], axis=0),
        min((part.lightest for part in parts), default=np.inf),
        max((part.heaviest for part in parts), default=0.0),
        max((part.largest_kernel for part in parts), default=0.0),
    )


def _unresolved(mass: np.ndarray, velocity: np.ndarray, size: np.ndarray, rules: Parameters) -> int:
    """How many kernels exceed the mean free path 1/(ρ σ_viscosity), at the local relative speed.

    Particles that follow one another in a chunk are neighbours, so that speed is their rms over 32.
    """
    assert rules.scattering is not None
    viscosity = rules.scattering.law.viscosity
    if len(viscosity) > 1:
        squares, starts = (
            (np.diff(velocity, append=velocity[:, :1]) ** 2).sum(axis=0),
            np.arange(0, len(mass), 32),
        )
        lengths = np.diff(starts, append=len(mass))
        viscosity = np.repeat(
            np.interp(np.sqrt(np.add.reduceat(squares, starts) / lengths), SPEEDS, viscosity), lengths
        )
    return int(
        np.count_nonzero(mass * viscosity * (rules.scattering.neighbours * 3 / (4 * np.pi)) > size * size)
    )


def _sums(chunk: Chunk, part: slice, rules: Parameters, moment: StepInfo) -> Sums:
    mass, velocity, size = chunk.mass[part], chunk.velocity[:, part], chunk.kernel_size[part]
    flow = velocity * mass
    total, momentum, kinetic = mass.sum(), flow.sum(axis=1), (flow * velocity).sum() / 2
    field = rules.field.at(moment.now.time) if rules.field else None
    external = (mass * field.potential(chunk.position[:, part].T)).sum() if field else 0.0
    scatterers, unresolved = mass[size > 0], 0
    if len(scatterers):
        unresolved = _unresolved(scatterers, velocity.compress(size > 0, axis=1), size[size > 0], rules)
    work = work_of(chunk, moment.now.top_step, part).sum(dtype=np.float64)
    additive = [
        total,
        kinetic,
        (mass * chunk.potential[part]).sum() / 2,
        external,
        *momentum,
        unresolved,
        work,
    ]
    return Sums(
        np.array(additive), scatterers.min(initial=np.inf), scatterers.max(initial=0.0), float(size.max())
    )


def report(chunk: Chunk, rules: Parameters, moment: StepInfo) -> Report:
    active = chunk.step <= moment.now.longest_active
    pace, sums = ShortestStep(), None
    if updates := int(np.count_nonzero(active)):
        wanted = chunk.wanted[active]
        first = np.argmin(wanted)
        if wanted[first] != np.inf:  # NaN counts as a step of zero
            pace = ShortestStep(
                float(np.nan_to_num(wanted[first])), int(chunk.id[np.flatnonzero(active)[first]])
            )
    if moment.now.synchronised:
        parts = [slice(start, start + _PIECE) for start in range(0, len(chunk), _PIECE)]
        sums = _join(parallel_map(lambda part: _sums(chunk, part, rules, moment), parts, moment.threads))
    return Report(len(chunk), updates, pace, new_tally() if chunk.tally is None else chunk.tally, sums)


def fastest_pace(reports: Sequence[Report]) -> ShortestStep:
    return min(
        (report.pace for report in reports), key=lambda pace: np.inf if pace.step is None else pace.step
    )


def book(ledger: Counters, reports: Sequence[Report], rules: Parameters, moment: StepInfo) -> Counters:
    tally = add_tallies([report.tally for report in reports])
    if rules.scattering and tally[SPLITS]:
        # The strongest pair's step was at least this step's duration, so this errs on the short side.
        safe = moment.duration * rules.scattering.step_accuracy / float(tally[STRONGEST])
        ledger = replace(ledger, safe_step=min(safe, ledger.safe_step or np.inf))
    return replace(
        ledger,
        particle_updates=ledger.particle_updates
        + sum(report.updates for report in reports) * (moment.duration > 0),
        scatterings=min(ledger.scatterings + int(tally[EVENTS]), 2**63 - 1),
        dissipated_energy=ledger.dissipated_energy + float(tally[DISSIPATED]),
        splits=ledger.splits + int(tally[SPLITS]),
        below_table=ledger.below_table + int(tally[TOO_SLOW]),
    )


def add_up(reports: Sequence[Report], time: float) -> tuple[Statistics, tuple[float, ...]]:
    """The totals, and the work by chunk."""
    parts = [report.sums for report in reports if report.sums]
    sums = _join(parts)
    mass, kinetic, own, external, px, py, pz, unresolved, _ = sums.additive.tolist()
    unequal = bool(sums.heaviest > 1.01 * sums.lightest)
    totals = Statistics(
        time,
        mass,
        kinetic,
        own + external,
        external,
        (px, py, pz),
        int(unresolved),
        unequal,
        sums.largest_kernel,
    )
    return totals, tuple(float(part.additive[-1]) for part in parts)
