"""Cored profiles, their Poisson likelihood given the mass in shells, and its maximum and credible levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskbody.analysis.snapshots import Output

SHELLS = 40
EDGES = np.append(0, np.geomspace(1e-3, 1, SHELLS))  # Lengths here are in units of the outermost edge.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_RADII = EDGES[:-1, None] + np.diff(EDGES)[:, None] * (_NODES + 1) / 2
_VOLUMES = 2 * np.pi * np.diff(EDGES)[:, None] * _WEIGHTS * _RADII**2
_LOG_SCALE_RANGE = (np.log(1e-3), np.log(1e2))
_LARGEST_CORE = 2  # In scale radii. Beyond it lies a second maximum, where the two radii swap roles.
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


PROFILES = {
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


def maximise(likelihood: Likelihood) -> np.ndarray:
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


def credible_levels(likelihood: Likelihood, seed: int) -> np.ndarray:
    """The 16% and 84% levels of each parameter, for priors that are flat in it."""
    import emcee

    random = np.random.RandomState(seed)
    start = maximise(likelihood) + np.array([1e-3, 1e-2, 1e-2]) * random.standard_normal((_WALKERS, 3))
    start[:, 1] = np.clip(start[:, 1], *_LOG_SCALE_RANGE)
    largest = _LARGEST_CORE * np.exp(start[:, 1])
    start[:, 0] = abs(largest - abs(largest - abs(start[:, 0])))  # Reflect at the prior's bounds.
    sampler = emcee.EnsembleSampler(_WALKERS, 3, likelihood, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), _STEPS)
    return np.percentile(sampler.get_chain(discard=_BURN_IN, flat=True), [16, 84], axis=0)
