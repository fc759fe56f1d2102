"""The angles of rare events, read off a beam that crosses a thin target at rest in one step.

An event changes the velocity of a beam particle by g sin(θ/2). One in forty of the scattered particles is
hit twice, which moves the distribution by far less than its noise.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, uniform_gas
from daskbody.verify.checks import Check, Result
from daskbody.verify.distributions import kolmogorov_check
from daskbody.verify.laws import VELOCITY_SCALE, law_settings, sigma_below

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS = ("rutherford", "moller")
X = (0.1, 1.0, 10.0, 100.0, 1000.0)
SIZE = 10.0  # kpc
DENSITY = 1e7  # Msun/kpc³, of the beam and of the target
OPTICAL_DEPTH = 0.05


@dataclass(frozen=True)
class Drawn:
    model: str
    x: float
    turn: np.ndarray  # 1 − cos θ

    def share_below(self, turn: np.ndarray) -> np.ndarray:
        return sigma_below(self.model, self.x, turn) / sigma_below(self.model, self.x, 2.0)

    def check(self) -> Check:
        distance = stats.kstest(self.turn, self.share_below).statistic
        name = f"{self.model}, x = {self.x:g}: KS distance of {len(self.turn):,} angles"
        return kolmogorov_check(name, distance, len(self.turn))


def measure(bench: Bench, model: str, x: float, count: int) -> Drawn:
    speed = x * VELOCITY_SCALE
    step = 1 / (speed * KM_PER_S)  # for a path of 1 kpc
    sigma_total = OPTICAL_DEPTH / (DENSITY * CM2_PER_G * sigma_below(model, x, 2.0))
    seed = X.index(x) + len(X) * MODELS.index(model)
    random = np.random.default_rng(seed)
    beam = uniform_gas(np.tile([speed, 0.0, 0.0], (count, 1)), SIZE, DENSITY, random)
    settings = box_settings(SIZE, law_settings(model, sigma_total, cutoff_angle="0 rad"), step, [step], seed)
    settings["initial"] = [{"kind": "box", "particles": count, "density": f"{DENSITY} Msun/kpc^3"}]
    data = bench.run(settings, beam, beam=1).data
    change = data.velocity[-1].values[data.component.values == 1] - [speed, 0.0, 0.0]
    turn = 2 * np.sum(change**2, axis=1) / speed**2
    return Drawn(model, x, np.minimum(turn[turn > 0], 2))  # Two hits can add up to more.


def solve(bench: Bench) -> Result:
    count = 100_000 if bench.full else 25_000
    drawn = [measure(bench, model, x, count) for model in MODELS for x in X]
    return Result([each.check() for each in drawn], partial(draw, drawn))


def draw(drawn: list[Drawn], figure: "Figure") -> None:
    panels = dict(zip(MODELS, figure.subplots(1, 2, sharey=True), strict=True))
    angle = np.geomspace(1e-4, np.pi, 200)
    turn = 2 * np.sin(angle / 2) ** 2
    for each in drawn:
        axes = panels[each.model]
        measured = np.searchsorted(np.sort(each.turn), turn) / len(each.turn)
        axes.semilogx(angle, measured, lw=4, alpha=0.5, label=f"x = {each.x:g}")
        axes.semilogx(angle, each.share_below(turn), "k", lw=0.8)
        axes.set(title=f"{each.model} (black: the law)", xlabel="θ (rad)")
    figure.axes[0].set_ylabel("share of events below θ")
    figure.axes[0].legend(fontsize=8)
