"""Events in a Maxwellian gas, for laws that depend on speed and angle: each particle has ρ ⟨σ g⟩."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, maxwellian_gas
from daskbody.verify.checks import Check, Result, within
from daskbody.verify.laws import VELOCITY_SCALE, law_settings, sigma_below

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 10.0  # kpc
DENSITY = 1e7  # Msun/kpc³
STEP = 0.004  # Gyr, in which a pair moves apart by a kernel or more
EVENTS_A_STEP = 0.3  # for each particle


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    more: dict[str, Any]  # settings
    dispersion: float  # km/s
    sigma: Callable[[Any], Any]  # of the events, over x, in units of σ_total at rest

    def mean_sigma_speed(self) -> float:
        """In kpc/Gyr. Relative speeds are Maxwellian too, with √2 times the dispersion."""
        relative = stats.maxwell(scale=np.sqrt(2) * self.dispersion)
        return KM_PER_S * relative.expect(lambda g: g * self.sigma(g / VELOCITY_SCALE), lb=1e-3, ub=1e4)


CASES = (
    Case("rare, α = −4, β = 2", "rare", {}, 100.0, lambda x: (1 + x**2) ** -2),
    Case("rare, α = −1, β = 4", "rare", {"alpha": -1, "beta": 4}, 200.0, lambda x: (1 + x**4) ** -0.25),
    Case(
        "rutherford, above 0.3 rad",
        "rutherford",
        {"cutoff_angle": "0.3 rad"},
        300.0,
        lambda x: sigma_below("rutherford", x, 2.0) - sigma_below("rutherford", x, 1 - np.cos(0.3)),
    ),
    Case(
        "moller, purely rare",
        "moller",
        {"cutoff_angle": "0 rad"},
        300.0,
        partial(sigma_below, "moller", turn=1),
    ),
)


def measure(bench: Bench, case: Case, count: int, steps: int) -> Check:
    rate = EVENTS_A_STEP / STEP
    sigma_total = rate / (DENSITY * CM2_PER_G * case.mean_sigma_speed())
    seed = CASES.index(case)
    scattering = law_settings(case.model, sigma_total, **case.more)
    settings = box_settings(SIZE, scattering, STEP, [steps * STEP], seed)
    data = bench.run(settings, maxwellian_gas(count, SIZE, DENSITY, case.dispersion, seed)).data
    events = float(data.scatterings[-1])
    scale = 2 / ((count - 1) * steps * STEP)  # one event counts for two particles
    return within(
        f"{case.name}: events per particle and Gyr", rate, scale * events, scale * np.sqrt(events), 0.02
    )


def solve(bench: Bench) -> Result:
    checks = [
        measure(bench, case, 40_000 if bench.full else 15_000, 40 if bench.full else 30) for case in CASES
    ]
    return Result(checks, partial(draw, checks))


def draw(checks: list[Check], figure: "Figure") -> None:
    figure.set_size_inches(6.5, 2.4)
    axes = figure.subplots()
    axes.axvspan(0.98, 1.02, color="0.9")
    axes.axvline(1, color="k", lw=1)
    ratios, noise = np.transpose(
        [(each.measured / each.expected, each.noise / each.expected) for each in checks]
    )
    axes.errorbar(ratios, [case.name for case in CASES], xerr=noise, fmt="o")
    axes.set(xlabel="rate of events over its integral (grey: ± 2%)", xlim=(0.96, 1.04))
    axes.margins(y=0.15)
