"""The largest modes of a box made by `kind = "lpt"` grow as linear theory says.

Modes are read from the particles' displacements, which have no shot noise. A low σ8 keeps them linear.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.verify import universe
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 400_000.0  # kpc
SCALE_FACTORS = [0.05, 0.1, 0.25, 0.5, 1.0]
TOLERANCE = 0.005


def follow(bench: Bench, side: int) -> np.ndarray:
    """By time and axis: the fundamental mode along that axis, over its value at the start."""
    settings = universe.comoving_settings(SIZE, SCALE_FACTORS)
    settings["cosmology"] |= {"omega_baryon": 0.05, "sigma8": 0.05, "spectral_index": 0.96}
    settings["initial"] = [
        {"kind": "lpt", "particles": side**3, "redshift": 1 / SCALE_FACTORS[0] - 1, "fixed": True}
    ]
    settings["gravity"] = {"softening": f"{SIZE / side / 40} kpc"}
    start = universe.lattice(SIZE, side, side, side) - SIZE / side / 2
    moved = universe.nearest_image(bench.run(settings).data.position.values - start, SIZE)
    modes = (moved * np.exp(-2j * np.pi * start / SIZE)).sum(axis=1)
    return (modes / modes[0]).real


def theory() -> np.ndarray:
    return universe.growth(np.array(SCALE_FACTORS)) / universe.growth(SCALE_FACTORS[0])


def judge(grown: np.ndarray) -> Result:
    checks = [
        within(f"growth of the longest wave along {axis}, to a = 1", theory()[-1], factor, 0, TOLERANCE)
        for axis, factor in zip("xyz", grown[-1], strict=True)
    ]
    return Result(checks, partial(draw, grown))


def solve(bench: Bench) -> Result:
    return judge(follow(bench, 64 if bench.full else 32))


def draw(grown: np.ndarray, figure: "Figure") -> None:
    figure.set_size_inches(6.5, 2.8)
    axes = figure.subplots()
    axes.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="0.9")
    axes.axhline(1, color="k", lw=1)
    axes.semilogx(
        SCALE_FACTORS, grown / theory()[:, None], "o-", mfc="none", label=[f"along {x}" for x in "xyz"]
    )
    axes.set(xlabel="scale factor", ylabel="amplitude over linear theory", ylim=(0.99, 1.01))
    axes.legend(fontsize=8)
