"""Runs 128³ particles to redshift 0 with scattering, and sets the mass function beside a published fit.

    python benchmarks/large_box.py STORE [--threads N] [--figure FILE]

An existing STORE is only analysed. docs/cosmology.md holds the results.
"""

import argparse
import resource
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray
from box import LIKE_IT, RUN, H
from colossus.cosmology import cosmology
from colossus.lss import mass_function
from matplotlib.figure import Figure
from timing import row, run_process

import daskbody

SIDE, SIZE = 128, 128.0  # particles and Mpc/h: the resolution of box-32
SETTINGS = RUN | {
    "cosmology": LIKE_IT["cosmology"],
    "box": {"size": f"{SIZE} Mpc/h"},
    "initial": [{"kind": "lpt", "particles": SIDE**3, "redshift": 49, "power_spectrum": "no_wiggle"}],
    "scattering": {"model": "rare", "sigma_total": "1 cm^2/g"},
}
EDGES = np.geomspace(1e13, 1e15, 7)  # of M200, in Msun; the first holds 80 particles


def tinker_counts() -> np.ndarray:
    """The haloes that Tinker et al. 2008 (ApJ 688, 709) expect in each bin."""
    ours = SETTINGS["cosmology"]
    names = {"Om0": "omega_matter", "Ob0": "omega_baryon", "sigma8": "sigma8", "ns": "spectral_index"}
    values = {name: ours[setting] for name, setting in names.items()}
    cosmology.setCosmology("box", flat=True, H0=100 * H, relspecies=False, persistence="", **values)
    counts = []
    for low, high in pairwise(EDGES):
        mass = np.geomspace(low, high, 20) * H
        density = mass_function.massFunction(
            mass, 0.0, mdef="200c", model="tinker08", q_out="dndlnM", ps_args={"model": "eisenstein98_zb"}
        )
        counts.append(np.trapezoid(density, np.log(mass)) * SIZE**3)
    return np.array(counts)


def draw(found: np.ndarray, expected: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes, middle = figure.subplots(), np.sqrt(EDGES[1:] * EDGES[:-1])
    scale = 1 / (np.diff(np.log10(EDGES)) * (SIZE / H) ** 3)
    axes.plot(middle, expected * scale, "k", lw=1, label="Tinker et al. 2008")
    axes.errorbar(
        middle, found * scale, np.sqrt(found) * scale, fmt="o", label="daskbody, with Poisson errors"
    )
    axes.set(xscale="log", yscale="log", xlabel="M₂₀₀ (Msun)", ylabel="haloes per Mpc³ and dex")
    axes.legend()
    figure.savefig(path, dpi=130)


def report(run: xarray.Dataset, figure: Path | None) -> None:
    row("updates per particle", f"{int(run.particle_updates[-1]) / SIDE**3:.0f}")
    row("Layzer-Irvine energy error", f"{run.attrs['energy_error']:+.1e}")
    found, expected = np.histogram(run.isel(time=-1).nbody.groups().m200, EDGES)[0], tinker_counts()
    for low, ours, theirs in zip(EDGES, found, expected, strict=False):
        row(f"haloes from {low:.1e} Msun, ours and Tinker's", f"{ours}, {theirs:.0f}")
    if figure:
        draw(found, expected, figure)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("store", type=Path, metavar="STORE")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    print("| what | measured |\n| --- | --- |")
    if not arguments.store.exists():
        small = {"box": {"size": "8 Mpc/h"}, "initial": [SETTINGS["initial"][0] | {"particles": 12**3}]}
        run_process(SETTINGS | small, arguments.store, threads=1)  # compiles the kernels
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        wall, peak = run_process(SETTINGS, arguments.store, threads=arguments.threads)
        used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        row("minutes by the clock, and of processor time", f"{wall / 60:.1f}, {used / 60:.1f}")
        row("peak memory, the interpreter included", f"{peak / SIDE**3:.0f} bytes per particle")
    report(daskbody.open(arguments.store), arguments.figure)


if __name__ == "__main__":
    main()
