"""Absurd settings stay finite and conserving, and the run says what is wrong with them."""

import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from daskbody.verify import nfw
from daskbody.verify.bench import Bench, Run
from daskbody.verify.boxes import box_settings, single_speed_gas
from daskbody.verify.checks import Check, Result, at_most
from daskbody.verify.distributions import kolmogorov_check, maxwellian_distance
from daskbody.verify.thermalisation import DENSITY, SIZE, SPEED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROUNDING = 1e-12
STEPS = 5
# The thermalisation problem's gas, at σ_transfer in cm²/g and a fixed step in Gyr; (10, 0.25) is sound.
ABSURD = {"10¹² cm²/g": (1e12, 0.25), "step of 500 Gyr": (10.0, 500.0)}
SPLIT, LONG_KERNELS, ENERGY = "had to be split", "larger than the mean free path", "the energy error is"


def run_gas(bench: Bench, model: str, sigma_transfer: float, step: float, count: int) -> Run:
    scattering = {"model": model, "sigma_transfer": f"{sigma_transfer} cm^2/g"}
    settings = box_settings(SIZE, scattering, step, [STEPS * step])
    return bench.run(settings, single_speed_gas(count, SIZE, DENSITY, SPEED))


def warned(name: str, run: Run, phrase: str, times: int = 1) -> Check:
    return Check(name, times, sum(phrase in text for text in run.warnings), 0, 0)


def advised_step(run: Run) -> float | None:
    found = re.search(r'time\.step = "(\S+) Gyr" would do', " ".join(run.warnings))
    return float(found[1]) if found else None


def gas_checks(bench: Bench, model: str, case: str, count: int) -> tuple[list[Check], np.ndarray]:
    """The checks of one absurd case, and its final velocities."""
    sigma_transfer, step = ABSURD[case]
    run, name = run_gas(bench, model, sigma_transfer, step, count), f"{model}, {case}"
    first, last = run.data.velocity.values
    energy = abs(np.sum(last**2) / np.sum(first**2) - 1)
    momentum = np.linalg.norm(last.mean(axis=0) - first.mean(axis=0)) / SPEED
    checks = [
        Check(f"{name}: positions not finite", 0, np.sum(~np.isfinite(run.data.position.values)), 0, 0),
        at_most(f"{name}: energy or momentum error", ROUNDING, np.maximum(energy, momentum)),
        kolmogorov_check(f"{name}: KS distance from the Maxwellian", maxwellian_distance(last), count),
        warned(f"{name}: warnings of splitting", run, SPLIT),
        warned(f"{name}: warnings of the mean free path", run, LONG_KERNELS, times=int(sigma_transfer > 10)),
    ]
    if advised := advised_step(run):
        again = run_gas(bench, model, sigma_transfer, advised, count)
        checks.append(warned(f"{name}: splitting at the advised {advised:g} Gyr", again, SPLIT, times=0))
    return checks, last


def halo_checks(bench: Bench) -> list[Check]:
    """A step longer than the inner orbits spoils the energy. With block steps the same halo is sound."""
    settings = nfw.Resolution(2_000, 15.0).settings(0, "eddington")
    settings["output"] = {}
    spoilt = bench.run(settings | {"time": {"end": "5 Gyr", "step": "0.5 Gyr"}}, chunks=2)
    sound = bench.run(settings | {"time": {"end": "0.2 Gyr"}}, chunks=2)
    return [
        warned("halo, step of 0.5 Gyr: warnings of the energy error", spoilt, ENERGY),
        warned("halo, block steps: warnings", sound, "", times=0),
    ]


def solve(bench: Bench) -> Result:
    count = 10_000 if bench.full else 3_000
    checks, velocities = [], {}
    for model in ("frequent", "rare"):
        for case in ABSURD:
            found, velocities[f"{model}, {case}"] = gas_checks(bench, model, case, count)
            checks += found
        sound = run_gas(bench, model, 10.0, 0.25, count)
        checks.append(warned(f"{model}, sound settings: warnings", sound, "", times=0))
    return Result(checks + halo_checks(bench), partial(draw, velocities))


def draw(velocities: dict[str, np.ndarray], figure: "Figure") -> None:
    """A panel for each run, since the histograms would hide one another."""
    figure.set_size_inches(9, 5)
    panels, edges = figure.subplots(2, 2, sharex=True, sharey=True), np.linspace(0, 2.8, 36)
    for axes, (name, velocity) in zip(panels.flat, velocities.items(), strict=True):
        speed = np.linalg.norm(velocity, axis=1) / SPEED
        density = np.histogram(speed, edges)[0] / (len(speed) * edges[1])
        axes.stairs(density, edges, fill=True, alpha=0.5, label=f"after {STEPS} steps")
        axes.plot(edges, stats.maxwell(scale=3**-0.5).pdf(edges), "k", lw=1, label="Maxwellian")
        axes.set(title=name, xlabel="speed / that at the start", ylabel="probability density")
        axes.label_outer()
    panels[0, 0].legend()
