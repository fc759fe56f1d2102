"""Runs 128³ particles to redshift 0 with scattering, and sets the mass function beside a published fit.

    python benchmarks/large_box.py STORE [--threads N]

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


def report(run: xarray.Dataset) -> None:
    row("updates per particle", f"{int(run.particle_updates[-1]) / SIDE**3:.0f}")
    row("Layzer-Irvine energy error", f"{run.attrs['energy_error']:+.1e}")
    found, expected = np.histogram(run.isel(time=-1).nbody.groups().m200, EDGES)[0], tinker_counts()
    for low, ours, theirs in zip(EDGES, found, expected, strict=False):
        row(f"haloes from {low:.1e} Msun, ours and Tinker's", f"{ours}, {theirs:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("store", type=Path, metavar="STORE")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    print("| what | measured |\n| --- | --- |")
    if not arguments.store.exists():
        small = {"box": {"size": "16 Mpc/h"}, "initial": [SETTINGS["initial"][0] | {"particles": 16**3}]}
        run_process(SETTINGS | small, arguments.store, threads=1)  # compiles the kernels
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        wall, peak = run_process(SETTINGS, arguments.store, threads=arguments.threads)
        used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        row("minutes by the clock, and of processor time", f"{wall / 60:.1f}, {used / 60:.1f}")
        row("peak memory, the interpreter included", f"{peak / SIDE**3:.0f} bytes per particle")
    report(daskbody.open(arguments.store))


if __name__ == "__main__":
    main()
