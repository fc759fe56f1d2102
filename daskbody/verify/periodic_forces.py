"""Tree and mesh together against Ewald summation, in one chunk and in several.

The nearly uniform state is the harder one: its forces almost cancel, and their errors do not.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.config import load
from daskbody.engine.gravity.accelerations import accelerations
from daskbody.initial.plan import plan_initial
from daskbody.verify.bench import CHUNKS, Bench
from daskbody.verify.boxes import directions
from daskbody.verify.checks import Result, at_most
from daskbody.verify.ewald import ewald_field

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPACING = 1500.0  # kpc
SOFTENING = SPACING / 40
MEDIAN, PERCENTILE_99 = 2e-3, 1e-2  # of the r.m.s. force


def nearly_uniform(side: int) -> np.ndarray:
    """The start of a cosmological run."""
    settings = {
        "cosmology": {"name": "Planck18"},
        "box": {"size": f"{side * SPACING} kpc"},
        "initial": [{"kind": "lpt", "particles": side**3, "redshift": 49}],
        "gravity": {"enabled": False},
        "time": {"end_redshift": 0},
    }
    return np.vstack([piece().position for piece in plan_initial(load(settings)).pieces])


def clustered(side: int) -> np.ndarray:
    """Half of the particles are in haloes, of which the largest lies on the box's corner."""
    random, count = np.random.default_rng(1), side**3 // 2
    centres = np.vstack([np.zeros(3), random.uniform(0, side * SPACING, (29, 3))])
    shares = 1 / np.arange(1, 31)
    halo = random.choice(30, count, p=shares / shares.sum())
    root = np.sqrt(random.uniform(0, 0.9, count))
    radius = SPACING / 4 * np.cbrt(shares[halo]) * root / (1 - root)  # Hernquist's profile
    members = centres[halo] + radius[:, None] * directions(count, random)
    return np.vstack([members, random.uniform(0, side * SPACING, (count, 3))]) % (side * SPACING)


def errors(bench: Bench, side: int, samples: int) -> dict[str, np.ndarray]:
    found = {}
    for name, position in (("clustered", clustered(side)), ("nearly uniform", nearly_uniform(side))):
        mass, period = np.full(len(position), 1e11), side * SPACING
        targets = np.random.default_rng(2).choice(len(mass), samples, replace=False)
        exact = ewald_field(position, mass, SOFTENING, period, targets)[0]
        for chunks, label in ((1, "one chunk"), (CHUNKS, f"{CHUNKS} chunks")):
            ours = accelerations(position, mass, SOFTENING, bench.threads, chunks, period=period)[targets]
            found[f"{name}, {label}"] = np.linalg.norm(ours - exact, axis=1) / np.sqrt(3 * np.mean(exact**2))
    return found


def judge(found: dict[str, np.ndarray]) -> Result:
    checks = [
        at_most(f"{name}: {label} error over the r.m.s. force", limit, np.percentile(error, percent))
        for name, error in found.items()
        for label, percent, limit in (("median", 50, MEDIAN), ("99th percentile", 99, PERCENTILE_99))
    ]
    return Result(checks, partial(draw, found))


def solve(bench: Bench) -> Result:
    return judge(errors(bench, 48, 2000) if bench.full else errors(bench, 24, 500))


def draw(found: dict[str, np.ndarray], figure: "Figure") -> None:
    figure.set_size_inches(6.5, 3.4)
    axes = figure.subplots()
    for name, error in found.items():
        axes.loglog(
            np.sort(error),
            np.arange(len(error), 0, -1) / len(error),
            "-" if "one" in name else ":",
            label=name,
        )
    axes.plot([MEDIAN, PERCENTILE_99], [0.5, 0.01], "k<", label="limits")
    axes.set(xlabel="error over the r.m.s. force", ylabel="share of particles with a larger one")
    axes.legend(fontsize=8)
