"""The scattering rate of a Maxwellian gas does not depend on how it is computed."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.verify.bench import CHUNKS, Bench
from daskbody.verify.checks import Check, Result, mean_and_noise, within_noise
from daskbody.verify.rare_rate import RATE, SIGMA_TOTAL, STEP, Gas

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

INTERVAL = 4 * STEP  # between outputs
MODELS = ("frequent", "rare")


@dataclass(frozen=True)
class Variant:
    name: str
    scattering: dict[str, Any] = field(default_factory=dict)
    chunks: int = CHUNKS
    step: float = STEP
    block_steps: bool = False


REFERENCE = Variant("reference")
VARIANTS = (
    Variant("all pairs", {"pairs": "all"}),
    Variant("1 chunk", chunks=1),
    Variant("7 chunks", chunks=7),
    Variant("half the step", step=STEP / 2),
    Variant("32 neighbours", {"neighbours": 32}),
    Variant("128 neighbours", {"neighbours": 128}),
    Variant("block steps", block_steps=True),
)
# With these, the scattering limit on the step falls below STEP for about half of the particles.
MIXING_ACCURACY = {"frequent": 0.0165, "rare": 0.033}


@dataclass(frozen=True)
class Rate:
    value: float  # over that of kinetic theory
    noise: float
    updates: float  # per particle and STEP


def measure(bench: Bench, model: str, variant: Variant, count: int, intervals: int, seed: int) -> Rate:
    gas = Gas(count)
    scattering = {"model": model, "sigma_transfer": f"{SIGMA_TOTAL / 2} cm^2/g", **variant.scattering}
    if variant.block_steps:
        scattering["step_accuracy"] = MIXING_ACCURACY[model]
    settings = gas.settings(scattering, [INTERVAL * (k + 1) for k in range(intervals)], seed)
    settings["time"].pop("step")
    settings["time"]["max_step" if variant.block_steps else "step"] = f"{variant.step} Gyr"
    data = bench.run(settings, gas.particles(seed), chunks=variant.chunks).data

    duration = INTERVAL * intervals
    if model == "rare":
        events, expected = int(data.scatterings[-1]), gas.expected_events(duration)
        value, noise = events / expected, np.sqrt(events) / expected
    else:
        value, noise = _memory_loss(data)
    return Rate(value, noise, int(data.particle_updates[-1]) / (count * duration / STEP))


def _memory_loss(data: "xr.Dataset") -> tuple[float, float]:
    """How fast velocities forget their past, over the initial rate of kinetic theory, 2 ρ σ_transfer <g> / 3.

    Frequent scattering has no events to count. The decay is only nearly exponential: expect about 1.
    """
    velocity = data.velocity.values
    loss = np.sum(np.diff(velocity, axis=0) ** 2, axis=-1) / (2 * np.mean(np.sum(velocity**2, axis=-1)))
    mean, noise = mean_and_noise(loss.mean(axis=0))  # by particle, since a fast one stays fast for a while
    expected = RATE / 3 * INTERVAL
    return -np.log1p(-mean) / expected, noise / (1 - mean) / expected


def compare(model: str, variant: Variant, rate: Rate, reference: Rate) -> list[Check]:
    noise = np.hypot(rate.noise, reference.noise)
    checks = [within_noise(f"{model}: rate with {variant.name}", reference.value, rate.value, noise)]
    if variant.block_steps:  # or the check above would show nothing
        checks.append(
            Check(f"{model}: share of particles in the shorter bin", 0.5, rate.updates - 1, 0, 0.35)
        )
    return checks


def solve(bench: Bench) -> Result:
    count, intervals = (30_000, 12) if bench.full else (8_000, 6)
    checks, rates = [], {}
    for model in MODELS:
        reference = measure(bench, model, REFERENCE, 4 * count, intervals, seed=0)
        rates[model] = [reference]
        for seed, variant in enumerate(VARIANTS, start=1):
            rates[model].append(measure(bench, model, variant, count, intervals, seed))
            checks += compare(model, variant, rates[model][-1], reference)
    return Result(checks, partial(draw, rates))


def draw(rates: dict[str, list[Rate]], figure: "Figure") -> None:
    names = [variant.name for variant in (REFERENCE, *VARIANTS)]
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (model, found) in zip(panels, rates.items(), strict=True):
        reference = found[0]
        low, high = reference.value - reference.noise, reference.value + reference.noise
        axes.axvspan(low, high, color="C0", alpha=0.2, lw=0, label="the reference ± its noise")
        axes.axvline(1, color="k", ls="--", lw=1, label="kinetic theory")
        values, noise = [rate.value for rate in found], [rate.noise for rate in found]
        axes.errorbar(values, names, xerr=noise, fmt="o", label="a run ± its noise")
        measured = "event rate" if model == "rare" else "decay rate of velocity memory"
        axes.set(title=model, xlabel=f"{measured} / kinetic theory")
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
