"""The same two streams relax with the Rutherford law split at several angles, and with no split at all."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.verify import streams
from daskbody.verify.bench import Bench
from daskbody.verify.checks import SIGMAS, Check, Result, at_most, within
from daskbody.verify.laws import law_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CUTOFFS = (0.0, 0.03, 0.1, 0.5)  # rad
TOLERANCE = 0.03


def particle_count(bench: Bench) -> int:
    return 250_000 if bench.full else 30_000


def relax(bench: Bench, cutoff: float, count: int) -> streams.Relaxation:
    scattering = law_settings("rutherford", streams.SIGMA_TOTAL, cutoff_angle=f"{cutoff} rad")
    return streams.relax(bench, scattering, count, seed=CUTOFFS.index(cutoff))


def against_theory(name: str, run: streams.Relaxation) -> Check:
    return within(f"{name}: share of the stress lost", 1 - run.expected[-1], run.lost, run.noise, TOLERANCE)


def solve(bench: Bench) -> Result:
    runs = {
        f"cut-off {cutoff} rad" if cutoff else "purely rare": relax(bench, cutoff, particle_count(bench))
        for cutoff in CUTOFFS
    }
    slowest, *_, fastest = sorted(runs.values(), key=lambda run: run.e_folds)
    noise = np.hypot(slowest.e_folds_noise, fastest.e_folds_noise) / slowest.e_folds
    limit = TOLERANCE if bench.full else max(TOLERANCE, SIGMAS * noise)
    spread = at_most(
        "rate of relaxation: fastest over slowest", 1 + limit, fastest.e_folds / slowest.e_folds, noise
    )
    return Result([*(against_theory(name, run) for name, run in runs.items()), spread], partial(draw, runs))


def draw(runs: dict[str, streams.Relaxation], figure: "Figure") -> None:
    decay, ratio = figure.subplots(1, 2)
    time = 1000 * streams.TIMES
    theory = np.mean([run.expected for run in runs.values()], axis=0)
    ratio.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="0.9")
    for (name, run), marker in zip(runs.items(), "os^v", strict=False):
        decay.plot(time, run.stress, marker, mfc="none", label=name)
        ratio.plot(time[1:], np.log(run.stress[1:]) / np.log(theory[1:]), marker + "-", mfc="none")
    decay.plot(time, theory, "k", lw=1, label="moment equation")
    decay.set(xlabel="time (Myr)", ylabel="stress over that at the start")
    decay.legend(fontsize=8)
    ratio.set(xlabel="time (Myr)", ylabel="rate over theory (grey: ± 3%)", ylim=(0.94, 1.06))
