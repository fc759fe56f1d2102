"""A gas of one speed becomes Maxwellian (Fischer et al. 2021, section 3.2)."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import spatial, stats

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boltzmann import relax
from daskbody.verify.boxes import box_settings, directions, single_speed_gas
from daskbody.verify.checks import Check, Result, at_most
from daskbody.verify.distributions import kolmogorov_check, maxwellian_distance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 10.0  # kpc
DENSITY = 1e7  # Msun/kpc³
SPEED = 2 / KM_PER_S  # 2 kpc/Gyr
SIGMA_TRANSFER = 10.0  # cm²/g
TIMES = [1.0, 10.0, 50.0, 100.0]


@dataclass(frozen=True)
class History:
    model: str
    velocity: dict[float, np.ndarray]  # by time, in units of the starting speed
    reference: dict[float, np.ndarray]  # the Boltzmann equation's speeds, on the way to equilibrium

    def speeds(self, time: float) -> np.ndarray:
        # Rounded, so that all unscattered particles have the same speed to the last bit.
        return np.linalg.norm(self.velocity[time], axis=1).round(9)

    def checks(self) -> list[Check]:
        count = len(self.velocity[0])
        checks = []
        for time, reference in self.reference.items():
            distance = stats.ks_2samp(self.speeds(time), reference, method="asymp").statistic
            name = f"{self.model}, {time:g} Gyr: KS distance from the Boltzmann equation"
            checks.append(kolmogorov_check(name, distance, 1 / (1 / count + 1 / len(reference))))
        for time, limit in ((50, 0.035), (100, None)):
            name = f"{self.model}, {time} Gyr: KS distance from the Maxwellian"
            checks.append(kolmogorov_check(name, maxwellian_distance(self.velocity[time]), count, limit))
        return checks + (self._edge_checks() if self.model == "rare" else [])

    def _edge_checks(self) -> list[Check]:
        """One event gives at most √2 v. Two that met only each other changed by opposite vectors."""
        change = self.velocity[1] - self.velocity[0]
        scattered = np.linalg.norm(change, axis=1) > 1e-9
        gap, _ = spatial.KDTree(change[scattered]).query(-change[scattered])
        speeds = self.speeds(1)[scattered]
        once = speeds[gap < 1e-9]
        # A share 4 δ^1.5 of them lies within a fraction δ of the edge, so the fastest falls short by about
        shortfall = (4 * max(len(once), 1)) ** (-2 / 3)
        fastest = once.max(initial=0)
        name = "rare, 1 Gyr: top speed after one event, over v"
        return [
            Check(name, np.sqrt(2), fastest, shortfall, 4.5 * np.sqrt(2) * shortfall, "below"),
            at_most("rare, 1 Gyr: particles past √2 v after one event", 0, np.sum(once > np.sqrt(2))),
        ]


def evolve(bench: Bench, model: str, count: int, step: float, reference_count: int) -> History:
    scattering = {"model": model, "sigma_transfer": f"{SIGMA_TRANSFER} cm^2/g"}
    gas = single_speed_gas(count, SIZE, DENSITY, SPEED)
    data = bench.run(box_settings(SIZE, scattering, step, TIMES), gas, chunks=2).data

    random = np.random.default_rng(2)
    velocity, reference = SPEED * directions(reference_count, random), {}
    for start, end in ((0.0, 1.0), (1.0, 10.0)):
        velocity = relax(velocity, model, DENSITY * SIGMA_TRANSFER * CM2_PER_G, end - start, 40, random)
        reference[end] = (np.linalg.norm(velocity, axis=1) / SPEED).round(9)
    return History(model, dict(zip([0.0, *TIMES], data.velocity.values / SPEED, strict=True)), reference)


def solve(bench: Bench) -> Result:
    # Fewer than the paper's particles could not decide a distance of 0.035, so the default saves on steps.
    step, reference_count = (0.012, 200_000) if bench.full else (0.5, 50_000)
    histories = [evolve(bench, model, 10_000, step, reference_count) for model in ("frequent", "rare")]
    return Result([check for history in histories for check in history.checks()], partial(draw, histories))


def draw(histories: list[History], figure: "Figure") -> None:
    edges = np.sqrt(2) / 30 * np.arange(58)
    centres = (edges[1:] + edges[:-1]) / 2
    panels = figure.subplots(1, 3, sharey=True)
    for axes, time in zip(panels, TIMES, strict=False):
        for history in histories:
            axes.stairs(
                np.histogram(history.speeds(time), edges, density=True)[0], edges, label=history.model
            )
        for history in histories:
            if time in history.reference:
                density = np.histogram(history.reference[time], edges, density=True)[0]
                label = "Boltzmann equation" if history is histories[0] else None
                axes.plot(centres, density, "k.", ms=2.5, label=label)
        axes.plot(centres, stats.maxwell(scale=3**-0.5).pdf(centres), "k", lw=1, label="Maxwellian")
        axes.set(title=f"{time:g} Gyr", xlabel="speed / v", yscale="log", ylim=(2e-3, 300))
    panels[0].axvline(np.sqrt(2), color="grey", ls=":", label="√2 v")
    panels[0].set_ylabel("probability density")
    panels[2].legend(*panels[0].get_legend_handles_labels(), fontsize=8)
