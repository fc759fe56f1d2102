"""Fit a cored profile to a halo by Poisson likelihood (Fischer et al. 2021, section 4)."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, selection, settings
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.cored_profiles import (
    EDGES,
    PROFILES,
    SHELLS,
    Likelihood,
    Profile,
    credible_levels,
    maximise,
)
from daskbody.analysis.profiles import shell_sums
from daskbody.analysis.snapshots import Output, coordinate, labelled
from daskbody.analysis.weights import effective_counts, norms, quantile, weights
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import AccuracyWarning
from daskbody.parsing import quantities

_FEWEST_PARTICLES = 50


def _count_shells(
    offset: np.ndarray, mass: np.ndarray, max_radius: float | None, edge: float = np.inf
) -> dict[str, Any]:
    """Each shell's mass, and the particle mass Σm²/Σm that gives it the right variance.

    That is one for all shells: a shell that happens to hold light particles alone is no more precise for
    it. Only particles that are heavier than is typical, such as a black hole, raise their own shell's.
    """
    radius, weight, counts = norms(offset), weights(mass), effective_counts(mass)
    outer = max_radius or min(float(quantile(radius, 0.75, counts)), edge)
    shell = np.digitize(radius, outer * EDGES)
    total, number = shell_sums(shell, EDGES, weight), shell_sums(shell, EDGES, counts).sum()
    if number < _FEWEST_PARTICLES:
        return {"shell_mass": total, "particle_mass": total, "outer": np.nan, "has_mass": 0}
    capped = counts * weight[counts == 1].min()
    typical = shell_sums(shell, EDGES, capped**2).sum() / shell_sums(shell, EDGES, capped).sum()
    squares, capped_squares = (shell_sums(shell, EDGES, weight * each) for each in (weight, capped))
    excess = np.divide(squares, capped_squares, out=np.ones(SHELLS), where=capped_squares > 0)
    return {"shell_mass": total, "particle_mass": typical * excess, "outer": outer, "has_mass": mass.any()}


def _solve(
    counts: xr.Dataset, profile: Profile, solver: Callable[[Likelihood], np.ndarray], rows: int
) -> Any:
    """Rows of (core radius, scale radius, amplitude) for each snapshot, as a flat tuple of arrays."""

    def core_fit(
        shell_mass: np.ndarray, particle_mass: np.ndarray, outer: float, has_mass: float
    ) -> tuple[float, ...]:
        if np.isnan(outer):
            return (np.nan,) * 3 * rows
        core, log_scale, log_amplitude = solver(Likelihood(profile, shell_mass, particle_mass)).T
        amplitude = has_mass * np.exp(log_amplitude) * outer**profile.length_power
        return tuple(np.stack([core * outer, np.exp(log_scale) * outer, amplitude], axis=-1).ravel())

    return xr.apply_ufunc(
        core_fit,
        counts.shell_mass,
        counts.particle_mass,
        counts.outer,
        counts.has_mass,
        input_core_dims=[["shell"], ["shell"], [], []],
        output_core_dims=[[]] * 3 * rows,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * 3 * rows,
    )


def initial_profiles(ds: xr.Dataset) -> set[str]:
    """Those of the fitted profiles that these particles began with. Cosmological haloes count as "nfw"."""
    if settings.is_cutout(ds):
        return {"nfw"}
    species = selection.species_in(ds)
    entries = [
        (index, entry.get("kind"))
        for document in settings.documents(ds)
        for index, entry in settings.numbered(ds, document.get("initial", ()))
        if entry.get("kind") in PROFILES and entry.get("species", DARK_MATTER) in species
    ]
    if len(entries) > 1 and "component" in ds.variables:
        present = np.unique(ds["component"].variable.compute(scheduler="synchronous"))
        entries = [(index, kind) for index, kind in entries if index in present]
    return {kind for _, kind in entries}


def core_fit(halo: CentredHalo, name: str, max_radius: Any, seed: int) -> xr.Dataset:
    arguments.one_of("profile", name, PROFILES)
    seed = quantities.count("seed", seed, 0)
    max_radius = None if max_radius is None else arguments.length("max_radius", max_radius)
    profile = PROFILES[name]
    if (initial := initial_profiles(halo.ds)) and name not in initial:
        other = initial.pop()
        warnings.warn(
            f'This fits a cored "{name}" profile to a halo whose outskirts follow "{other}", which biases '
            f'the core radius. Use core_fit("{other}").',
            AccuracyWarning,
            stacklevel=4,
        )
    shells = {
        "shell_mass": Output("Msun", "mass in the shell", ("shell",)),
        "particle_mass": Output("Msun", "particle mass in the shell", ("shell",)),
        "outer": Output("kpc", "outermost edge"),
        "has_mass": Output("1", "0 for massless tracers, whose numbers are fitted"),
    }
    coords = {"shell": coordinate("shell", np.arange(SHELLS), "1", "shell")}
    counts = halo.map(partial(_count_shells, max_radius=max_radius), shells, coords, edge=halo.edge)

    best = {
        "core_radius": Output("kpc", "core radius"),
        "scale_radius": Output("kpc", "scale radius"),
        profile.amplitude: profile.output,
    }
    levels = {
        f"{name}_{side}": Output(output.units, f"{level} level of the {output.long_name}")
        for side, level in (("low", "16%"), ("high", "84%"))
        for name, output in best.items()
    }
    # Two tasks a snapshot, so that the sampler runs only if a level is asked for.
    arrays = _solve(counts, profile, maximise, 1) + _solve(
        counts, profile, partial(credible_levels, seed=seed), 2
    )
    return selection.naming_species(labelled(arrays, best | levels, halo.ds), halo.ds)
