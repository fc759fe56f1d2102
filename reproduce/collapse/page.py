"""The tables of docs/collapse.md, and its figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from daskbody import config
from reproduce.collapse import paper_halo
from reproduce.collapse.runs import DEEP, SCALE_DENSITY, VARIANTS


def show_table(runs: pd.DataFrame) -> None:
    print("| run | seeds | collapse time (Gyr) | scatter | lowest density (ρ₀) | energy error |")
    for variant in VARIANTS:
        own = runs.loc[variant.name]
        time = own.collapse_time
        print(
            f"| {variant.name} | {len(own)} | {time.mean():.1f} ± {time.sem():.1f} "
            f"| {time.std() / time.mean():.0%} "
            f"| {own.lowest_density.mean():.2f} | {max(own.energy_error, key=abs):+.1e} |"
        )


def show_paper_halo(runs: pd.DataFrame) -> None:
    """A variant is compared with the plain run seed by seed, since the two start alike."""
    plain, finest = (runs.inner_mass[paper_halo.VARIANTS[at].name] for at in (0, -1))
    print("\n| run | seeds | inner mass, over that of 1e5 | over 1e4 | mean energy error |")
    for variant in paper_halo.VARIANTS:
        own = runs.loc[variant.name]
        ratios = own.inner_mass / finest.mean(), (own.inner_mass / plain).dropna()
        cells = " | ".join(f"{ratio.mean():.2f} ± {ratio.sem():.2f}" for ratio in ratios)
        print(f"| {variant.name} | {len(own)} | {cells} | {own.energy_error.mean():+.1e} |")


def kernel_passes_free_path() -> float:
    """The density at which that happens in the deep run, in Msun/kpc³."""
    settings = config.load("collapse")
    mass, sigma = settings.initial[0].mass / DEEP.particles, settings.scattering.sigma_viscosity
    return float(np.sqrt(4 * np.pi / (3 * settings.scattering.neighbours * mass * sigma**3)))


def draw(series: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 3), layout="constrained")
    density, dispersion, energy = figure.subplots(1, 3)
    time, central = series.series_time, series.central_density / SCALE_DENSITY
    limit = kernel_passes_free_path() / SCALE_DENSITY
    density.semilogy(time, central)
    density.axhline(limit, color="0.4", ls="--", lw=1, label="kernel = mean free path")
    density.set(xlabel="time (Gyr)", ylabel="central density (ρ₀)")
    density.legend(fontsize=8, loc="upper left")
    dispersion.plot(time, series.central_dispersion)
    dispersion.set(xlabel="time (Gyr)", ylabel="central dispersion (km/s)")
    energy.plot(time, 100 * series.energy_error)
    energy.set(xlabel="time (Gyr)", ylabel="energy error (%)")
    figure.savefig(path, dpi=120)
