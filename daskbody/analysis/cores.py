"""Fit a cored profile to a halo by Poisson likelihood (Fischer et al. 2021, section 4)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, selection, settings
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.profiles import shell_sums
from daskbody.analysis.snapshots import Output, coordinate, labelled
from daskbody.analysis.weights import effective_counts, norms, quantile, weights
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import AccuracyWarning
from daskbody.parsing import quantities

_SHELLS = 40
_EDGES = np.append(0, np.geomspace(1e-3, 1, _SHELLS))  # Lengths here are in units of the outermost edge.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_RADII = _EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_NODES + 1) / 2
_VOLUMES = 2 * np.pi * np.diff(_EDGES)[:, None] * _WEIGHTS * _RADII**2
_LOG_SCALE_RANGE = (np.log(1e-3), np.log(1e2))
_LARGEST_CORE = 2  # In scale radii. Beyond it lies a second maximum, where the two radii swap roles.
_FEWEST_PARTICLES = 50
_WALKERS, _BURN_IN, _STEPS = 32, 120, 360


@dataclass(frozen=True)
class Profile:
    """ρ = amplitude × envelope(r, r_s) / (r⁴ + r_core⁴)^¼, the paper's core with β = 4."""

    envelope: Callable[[np.ndarray, np.ndarray], np.ndarray]
    amplitude: str
    output: Output
    length_power: int  # Of the amplitude's unit.


def _hernquist(radius: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return scale / (2 * np.pi * (radius + scale) ** 3)


def _nfw(radius: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return scale / (1 + radius / scale) ** 2


_PROFILES = {
    "hernquist": Profile(_hernquist, "mass", Output("Msun", "mass of the profile without its core"), 0),
    "nfw": Profile(_nfw, "scale_density", Output("Msun/kpc^3", "scale density"), -3),
}


@dataclass(frozen=True)
class Likelihood:
    """Of (r_core, ln r_s, ln amplitude), along the last axis, given the mass in each shell.

    A shell's mass is counted in units of its `particle_mass`, which sets its Poisson noise.
    """

    profile: Profile
    shell_mass: np.ndarray
    particle_mass: np.ndarray

    def shape(self, core: Any, log_scale: Any) -> np.ndarray:
        """The expected counts for an amplitude of 1."""
        core, scale = np.asarray(core)[..., None, None], np.exp(log_scale)[..., None, None]
        density = self.profile.envelope(_RADII, scale) / np.sqrt(np.sqrt(_RADII**4 + core**4))
        return (density * _VOLUMES).sum(axis=-1) / self.particle_mass

    def with_best_amplitude(self, core: Any, log_scale: Any) -> np.ndarray:
        amplitude = (self.shell_mass / self.particle_mass).sum() / self.shape(core, log_scale).sum(axis=-1)
        return np.stack([core, log_scale, np.log(amplitude)], axis=-1)

    def __call__(self, parameters: np.ndarray) -> np.ndarray:
        core, log_scale, log_amplitude = np.moveaxis(parameters, -1, 0)
        bounded = np.clip(log_scale, *_LOG_SCALE_RANGE)
        expected = np.exp(log_amplitude)[..., None] * self.shape(core, bounded)
        log = (self.shell_mass / self.particle_mass * np.log(expected) - expected).sum(axis=-1)
        allowed = (core >= 0) & (core <= _LARGEST_CORE * np.exp(bounded)) & (bounded == log_scale)
        return np.where(allowed, log, -np.inf)


def _count_shells(
    offset: np.ndarray, mass: np.ndarray, max_radius: float | None, edge: float = np.inf
) -> dict[str, Any]:
    """Each shell's mass, and the particle mass Σm²/Σm that gives it the right variance.

    That is one for all shells: a shell that happens to hold light particles alone is no more precise for
    it. Only particles that are heavier than is typical, such as a black hole, raise their own shell's.
    """
    radius, weight, counts = norms(offset), weights(mass), effective_counts(mass)
    outer = max_radius or min(float(quantile(radius, 0.75, counts)), edge)
    shell = np.digitize(radius, outer * _EDGES)
    total, number = shell_sums(shell, _EDGES, weight), shell_sums(shell, _EDGES, counts).sum()
    if number < _FEWEST_PARTICLES:
        return {"shell_mass": total, "particle_mass": total, "outer": np.nan, "has_mass": 0}
    capped = counts * weight[counts == 1].min()
    typical = shell_sums(shell, _EDGES, capped**2).sum() / shell_sums(shell, _EDGES, capped).sum()
    squares, capped_squares = (shell_sums(shell, _EDGES, weight * each) for each in (weight, capped))
    excess = np.divide(squares, capped_squares, out=np.ones(_SHELLS), where=capped_squares > 0)
    return {"shell_mass": total, "particle_mass": typical * excess, "outer": outer, "has_mass": mass.any()}


def _maximise(likelihood: Likelihood) -> np.ndarray:
    from scipy.optimize import minimize

    cores, log_scales = np.meshgrid(np.geomspace(1e-3, 0.5, 12), np.linspace(np.log(0.01), np.log(3), 12))
    grid = likelihood.with_best_amplitude(cores.ravel(), log_scales.ravel())

    def climb(core: float, log_scale: float) -> Any:
        return minimize(
            lambda p: -float(likelihood(likelihood.with_best_amplitude(abs(p[0]), p[1]))),
            [core, log_scale],
            method="Nelder-Mead",
            options={"xatol": 1e-5, "fatol": 1e-4},
        )

    # A few particles close to the centre make a local maximum at no core, so start from a large core too.
    first = climb(*grid[likelihood(grid).argmax(), :2])
    found = min(first, climb(0.3 * np.exp(first.x[1]), first.x[1]), key=lambda result: result.fun)
    return likelihood.with_best_amplitude(abs(found.x[0]), found.x[1])


def _levels(likelihood: Likelihood, seed: int) -> np.ndarray:
    """The 16% and 84% levels of each parameter, for priors that are flat in it."""
    import emcee

    random = np.random.RandomState(seed)
    start = _maximise(likelihood) + np.array([1e-3, 1e-2, 1e-2]) * random.standard_normal((_WALKERS, 3))
    start[:, 1] = np.clip(start[:, 1], *_LOG_SCALE_RANGE)
    largest = _LARGEST_CORE * np.exp(start[:, 1])
    start[:, 0] = abs(largest - abs(largest - abs(start[:, 0])))  # Reflect at the prior's bounds.
    sampler = emcee.EnsembleSampler(_WALKERS, 3, likelihood, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), _STEPS)
    return np.percentile(sampler.get_chain(discard=_BURN_IN, flat=True), [16, 84], axis=0)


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
        for index, entry in enumerate(document.get("initial", ()))
        if entry.get("kind") in _PROFILES and entry.get("species", DARK_MATTER) in species
    ]
    if len(entries) > 1 and "component" in ds.variables:
        present = np.unique(ds["component"].variable.compute(scheduler="synchronous"))
        entries = [(index, kind) for index, kind in entries if index in present]
    return {kind for _, kind in entries}


def core_fit(halo: CentredHalo, name: str, max_radius: Any, seed: int) -> xr.Dataset:
    arguments.one_of("profile", name, _PROFILES)
    seed = quantities.count("seed", seed, 0)
    max_radius = None if max_radius is None else arguments.length("max_radius", max_radius)
    profile = _PROFILES[name]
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
    coords = {"shell": coordinate("shell", np.arange(_SHELLS), "1", "shell")}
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
    arrays = _solve(counts, profile, _maximise, 1) + _solve(counts, profile, partial(_levels, seed=seed), 2)
    return selection.naming_species(labelled(arrays, best | levels, halo.ds), halo.ds)
