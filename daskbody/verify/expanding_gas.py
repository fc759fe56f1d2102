"""Events in a hot gas that expands: its density falls as a⁻³, and its speeds as 1/a."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify import universe
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import maxwellian_gas
from daskbody.verify.checks import Result, within
from daskbody.verify.laws import VELOCITY_SCALE, law_settings, sigma_below

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 100.0  # kpc; a pair moves apart by a kernel or more in each step
DENSITY = 1e7  # Msun per comoving kpc³
DISPERSION = 300.0  # km/s, at the start
SCALE_FACTORS = [0.3, 0.4, 0.5, 0.6]
EVENTS_EACH = 6.0  # in the whole run
TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    model: str
    more: dict[str, Any]  # settings
    sigma: Callable[[Any], Any]  # over x, in units of σ_total at rest

    def events(self, last: float) -> float:
        """Per particle, up to this scale factor, for σ_total = 1 cm²/g."""
        x = np.linspace(0.005, 8, 800)  # relative speeds are Maxwellian, with √2 times the dispersion
        maxwellian = x**2 * np.exp(-(x**2) / 2)

        def rate(a: float) -> float:
            g = np.sqrt(2) * DISPERSION * SCALE_FACTORS[0] / a * x
            mean = np.average(g * self.sigma(g / VELOCITY_SCALE), weights=maxwellian)
            return float(DENSITY / a**3 * CM2_PER_G * KM_PER_S * mean)

        return universe.over_time(rate, SCALE_FACTORS[0], last)


CASES = (
    Case("constant", "rare", {"velocity_scale": None}, np.ones_like),
    Case("α = −4", "rare", {}, lambda x: (1 + x**2) ** -2),
    Case("moller", "moller", {"cutoff_angle": "0 rad"}, partial(sigma_below, "moller", turn=1)),
)


def follow(bench: Bench, case: Case, count: int) -> np.ndarray:
    """Events per particle, by time."""
    seed = CASES.index(case)
    settings = universe.comoving_settings(SIZE, SCALE_FACTORS)
    settings["seed"] = seed
    settings["time"]["step"] = "1 Gyr"  # so that the limit on ln a sets one step for all
    settings["scattering"] = law_settings(
        case.model, EVENTS_EACH / case.events(SCALE_FACTORS[-1]), **case.more
    )
    data = bench.run(settings, maxwellian_gas(count, SIZE, DENSITY, DISPERSION, seed)).data
    return 2 * data.scatterings.values / count


def judge(found: dict[Case, np.ndarray], count: int) -> Result:
    noise = np.sqrt(2 * EVENTS_EACH / count)
    checks = [
        within(f"{case.name}: events per particle", EVENTS_EACH, events[-1], noise, TOLERANCE)
        for case, events in found.items()
    ]
    return Result(checks, partial(draw, found))


def solve(bench: Bench) -> Result:
    count = 80_000 if bench.full else 20_000
    return judge({case: follow(bench, case, count) for case in CASES}, count)


def draw(found: dict[Case, np.ndarray], figure: "Figure") -> None:
    figure.set_size_inches(6.5, 3.2)
    axes, smooth = figure.subplots(), np.linspace(SCALE_FACTORS[0], SCALE_FACTORS[-1], 20)
    for case, events in found.items():
        theory = np.array([case.events(a) for a in smooth])
        axes.plot(smooth, EVENTS_EACH * theory / theory[-1], "k", lw=1)
        axes.plot(SCALE_FACTORS, events, "o", mfc="none", label=case.name)
    axes.set(xlabel="scale factor", ylabel="events per particle")
    axes.legend(title="lines: kinetic theory", fontsize=8, title_fontsize=8)
