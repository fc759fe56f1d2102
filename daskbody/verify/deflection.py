"""A beam spreads by many small angles, as Molière's theory says (Fischer et al. 2021, 3.3 and appendix C)."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, uniform_gas
from daskbody.verify.checks import Check, Result, mean_and_noise, within
from daskbody.verify.distributions import kolmogorov_check

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 14.0  # kpc
DENSITY = 0.92e10 / SIZE**3  # Msun/kpc³, of the background alone
SPEED = 2.0  # kpc/Gyr
SIGMA_TRANSFER = 10.0  # cm²/g
TIMES = [0.01, 0.1]
# The beam travels less than a kernel, so each particle sees one density, which is off by a fifth through
# shot noise. That mixture of widths alone lies 0.01 from a single Rayleigh distribution.
DISTANCE_LIMIT = 0.03


def mean_square_angle(time: float) -> float:
    return 2 * DENSITY * SPEED * time * SIGMA_TRANSFER * CM2_PER_G


def moliere(time: float) -> "stats.rv_continuous":
    return stats.rayleigh(scale=np.sqrt(mean_square_angle(time) / 2))


def deflect(bench: Bench, tests: int, targets: int, step: float, seed: int = 0) -> np.ndarray:
    """The test particles' angles (time, particle), in the frame where they started at half their speed."""
    random = np.random.default_rng(seed)
    start = np.array([SPEED / KM_PER_S, 0, 0])
    beam = uniform_gas(np.tile(start, (tests, 1)), SIZE, DENSITY * tests / targets, random)
    scattering = {"model": "frequent", "sigma_transfer": f"{SIGMA_TRANSFER} cm^2/g"}
    settings = box_settings(SIZE, scattering, step, TIMES, seed)
    settings["initial"] = [{"kind": "box", "particles": targets, "density": f"{DENSITY} Msun/kpc^3"}]
    data = bench.run(settings, beam, beam=1).data
    velocity = data.velocity.values[1:, data.component.values == 1] - start / 2
    return np.arctan2(np.hypot(velocity[..., 1], velocity[..., 2]), velocity[..., 0])


def checks(angles: np.ndarray) -> list[Check]:
    found = []
    for time, theta in zip(TIMES, angles, strict=True):
        distance = stats.kstest(theta, moliere(time).cdf).statistic
        found += [
            within(f"{time} Gyr: mean θ²", mean_square_angle(time), *mean_and_noise(theta**2), 0.03),
            kolmogorov_check(f"{time} Gyr: KS distance from Molière", distance, len(theta), DISTANCE_LIMIT),
        ]
    return found


def solve(bench: Bench) -> Result:
    if bench.full:  # thrice, since one run's noise of 1.2% could not decide 3%
        angles = np.hstack([deflect(bench, 8_000, 92_000, 0.001, seed) for seed in range(3)])
    else:
        angles = deflect(bench, 20_000, 50_000, 0.002)
    return Result(checks(angles), partial(draw, angles))


def draw(angles: np.ndarray, figure: "Figure") -> None:
    for axes, time, theta in zip(figure.subplots(1, 2), TIMES, angles, strict=True):
        edges = np.linspace(0, 3 * np.sqrt(mean_square_angle(time)), 46)
        axes.stairs(np.histogram(theta, edges)[0] / (len(theta) * edges[1]), edges, label="daskbody")
        axes.plot(edges, moliere(time).pdf(edges), "k", lw=1, label="Molière")
        axes.set(title=f"{time} Gyr", xlabel="deflection θ (rad)", ylabel="probability density")
    axes.legend()
