"""A satellite loses as much mass in an analytic host as in a live one, at a mass ratio of 1:1000.

Isotropic scattering evaporates about half of it during one passage, in which tides alone take 2%. As in
the analytic host, the live one's particles do not scatter off each other.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daskbody.config import load
from daskbody.config.particles import Particles
from daskbody.core.constants import KM_PER_S, G
from daskbody.initial.plan import plan_initial
from daskbody.verify import live_host
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, at_least, at_most, within

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

MASS, LENGTH = 1e12, 40.0  # Msun and kpc, of the Plummer host: the units of all that follows
SPEED = np.sqrt(G * MASS / LENGTH)
TIME = LENGTH / (SPEED * KM_PER_S)
RATIO, SCALE_RADIUS, CUTOFF = 1000, 0.04, 0.12  # of the satellite
START = np.array([[0.7], [0], [0]]), np.array([[0], [0.3], [0]])
STEP, STEPS, EVERY = 0.1, 30, 6  # along the orbit that was foreseen, and between snapshots
REACH = 0.2  # within which the live host is resolved
SIGMA_TOTAL = 15.0  # cm²/g
TOLERANCE = 0.15
PATH = np.array(list(live_host.orbits(START, STEP, STEPS)))
HOST = {"kind": "plummer", "mass": f"{MASS} Msun", "scale_radius": f"{LENGTH} kpc"}


def settings(count: int, seed: int) -> dict[str, Any]:
    """Of the satellite, without any host."""
    satellite = {
        "kind": "plummer",
        "particles": count,
        "mass": f"{MASS / RATIO} Msun",
        "scale_radius": f"{SCALE_RADIUS * LENGTH} kpc",
        "cutoff": f"{CUTOFF * LENGTH} kpc",
        "position": [f"{x * LENGTH} kpc" for x in START[0][:, 0]],
        "velocity": [f"{v * SPEED} km/s" for v in START[1][:, 0]],
    }
    given: dict[str, Any] = {
        "seed": seed,
        "initial": [satellite],
        "scattering": {"model": "rare", "sigma_total": f"{SIGMA_TOTAL} cm^2/g", "neighbours": 32},
        "gravity": {"softening": f"{SCALE_RADIUS * LENGTH / 4} kpc", "step_accuracy": 0.1},
        "time": {"end": f"{STEPS * STEP * TIME} Gyr"},
        "output": {"every": f"{EVERY * STEP * TIME} Gyr"},
    }
    # The taper beyond the cutoff adds to the stated mass, and the total is to be exact.
    total = sum(piece().mass.sum() for piece in plan_initial(load(given)).pieces)
    satellite["mass"] = f"{(MASS / RATIO) ** 2 / total} Msun"
    return given


@dataclass(frozen=True)
class History:
    bound: np.ndarray  # the share of the satellite's mass, at each snapshot
    stray: float  # its largest distance from the orbit that was foreseen, over REACH

    @classmethod
    def of(cls, data: "xr.Dataset") -> "History":
        """From the dark matter near the orbit. A host particle that has been captured counts."""
        bound, stray = [], []
        for at, place in enumerate(PATH[::EVERY, :, 0] * LENGTH):
            snapshot = data.isel(time=at).load()
            near = np.linalg.norm(snapshot.position.values - place, axis=1) < REACH * LENGTH
            part = snapshot.isel(particle=near & (snapshot.species.values == "dark_matter"))
            bound.append(float(part.nbody.bound_mass()) * RATIO / MASS)
            stray.append(np.linalg.norm(part.nbody.centre().position.values - place) / (REACH * LENGTH))
        return cls(np.array(bound), float(max(stray)))


def in_analytic_host(bench: Bench, count: int, seed: int, *, scatters: bool = True) -> History:
    return History.of(bench.run(settings(count, seed) | {"external": [HOST | {"scatters": scatters}]}).data)


def in_live_host(bench: Bench, count: int) -> History:
    light, heavy = live_host.zoomed_host(count * RATIO, PATH, STEP, REACH, seed=0)
    mass, given = MASS / (count * RATIO), settings(count, 0)
    host = [
        Particles(light[0].T * LENGTH, light[1].T * SPEED, mass),
        Particles(heavy[0].T * LENGTH, heavy[1].T * SPEED, mass * live_host.COARSENING, "collisionless"),
    ]
    softening = {"dark_matter": given["gravity"]["softening"], "collisionless": f"{REACH * LENGTH / 4} kpc"}
    given["gravity"]["softening"] = softening
    return History.of(bench.run(given, host, beam=1).data)


def judge(live: History, analytic: list[History], tides: History, count: int) -> Result:
    share = np.mean([each.bound for each in analytic], axis=0)
    noise = np.sqrt(share * (1 - np.minimum(share, 1)) / count * (1 + 1 / len(analytic)))  # binomial
    checks = [
        within(
            f"bound share at {at * EVERY * STEP * TIME:.2g} Gyr",
            live.bound[at],
            share[at],
            noise[at],
            TOLERANCE,
        )
        for at in (len(share) // 2, len(share) - 1)
    ]
    checks += [
        at_least(
            "the same with tides alone, over that in the live host", 1.5, tides.bound[-1] / live.bound[-1]
        ),
        at_most("distance from the middle of the resolved region, over its radius", 0.4, live.stray),
    ]
    return Result(checks, partial(draw, live, analytic, tides))


def solve(bench: Bench) -> Result:
    count = 4000 if bench.full else 1000
    analytic = [in_analytic_host(bench, count, seed) for seed in range(3)]
    return judge(
        in_live_host(bench, count), analytic, in_analytic_host(bench, count, 0, scatters=False), count
    )


def draw(live: History, analytic: list[History], tides: History, figure: "Figure") -> None:
    figure.set_size_inches(5.5, 3.4)
    axes, time = figure.subplots(), np.arange(len(live.bound)) * EVERY * STEP * TIME
    axes.fill_between(time, (1 - TOLERANCE) * live.bound, (1 + TOLERANCE) * live.bound, color="0.92")
    axes.plot(time, live.bound, "ko-", ms=4, label="live host, with the limit")
    axes.plot(time, np.transpose([each.bound for each in analytic]), "C0", lw=1)[0].set_label("analytic host")
    axes.plot(time, tides.bound, "C1--", lw=1, label="its tides alone")
    axes.set(xlabel="time (Gyr)", ylabel="bound share of the mass", ylim=(0, 1.15))
    axes.legend(fontsize=8)
