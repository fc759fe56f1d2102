"""Warn before a run in which heavy particles will heat a lighter species by two-body encounters.

Stars among much heavier dark-matter particles gain energy from them and spread out, which real stars do not
(Ludlow et al. 2019, MNRAS 488, L123).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskbody.config import Config
from daskbody.core.constants import KM_PER_S, G
from daskbody.initial.plan import InitialPlan

LARGEST_GAIN = 0.2  # of a species' kinetic energy within the run, by which it grows about a tenth in size
_HEAVIER = 2  # Particles of at least this many times a species' mass heat it.
_NEIGHBOURS, _PROBES = 32, 64
_MOST_PIECES, _MOST_OF_A_PIECE = 12, 20_000  # of the initial state, that are looked at


@dataclass(frozen=True)
class SpeciesSample:
    """Some of a species' particles. Vectors are (n, 3)."""

    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    weight: np.ndarray  # how many of the run's particles each stands for

    def where(self, chosen: np.ndarray) -> "SpeciesSample":
        return SpeciesSample(*(array[chosen] for array in vars(self).values()))

    @classmethod
    def joined(cls, samples: Sequence["SpeciesSample"]) -> "SpeciesSample":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in samples), strict=True)))


def heating_time(light: SpeciesSample, heavy: SpeciesSample, softening: float) -> float:
    """The time in Gyr in which the light particles gain their own kinetic energy, at the median one.

    For two Maxwellians, d⟨v²⟩/dt = 8 √(2π) G² ρ ln Λ (m σ² − m' σ'²) / (σ² + σ'²)^(3/2), where primes mark
    the light particles (Spitzer 1987, Dynamical Evolution of Globular Clusters, section 2.3). Impact
    parameters reach from the softening, or that of a 90° deflection, to σ / √(Gρ).
    """
    probes = light.position[:: max(1, light.mass.size // _PROBES)]
    _, own_mass, own_motion, own_variance = _surroundings(light, probes)
    density, mass, motion, variance = _surroundings(heavy, probes)
    relative = variance + own_variance + ((motion - own_motion) ** 2).sum(axis=1) / 3
    with np.errstate(divide="ignore", invalid="ignore"):  # Particles may all be at rest, or in one place.
        span = np.sqrt(variance / (G * density)) / np.maximum(softening, G * mass / (3 * relative))
        drive = mass * variance - own_mass * own_variance
        rate = 8 * np.sqrt(2 * np.pi) * G**2 * density * np.log1p(span**2) / 2 * drive / relative**1.5
        # A cold stream or disc counts as heated only once it has a tenth of the heavy particles' dispersion.
        times = 3 * np.maximum(own_variance, variance / 100) / (rate * KM_PER_S)
    return float(np.median(np.where(rate > 0, times, np.inf)))


def _surroundings(sample: SpeciesSample, probes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Density, particle mass, mean velocity and 1-D velocity variance of the particles nearest each probe."""
    from scipy.spatial import KDTree

    distance, near = KDTree(sample.position).query(probes, _NEIGHBOURS)
    mass, weight, velocity = sample.mass[near], sample.weight[near], sample.velocity[near]
    volume = 4 / 3 * np.pi * np.maximum(distance[:, -1], 1e-30) ** 3
    density = (mass * weight)[:, :-1].sum(axis=1) / volume
    return density, np.median(mass, axis=1), velocity.mean(axis=1), velocity.var(axis=1, ddof=1).mean(axis=1)


def heating_warning(config: Config, plan: InitialPlan) -> str | None:
    """A warning for the species that is heated fastest, if that matters within the run."""
    duration = config.time.end - config.output_times()[0]
    if len(plan.species) < 2 or not config.gravity.enabled or config.cosmology or duration <= 0:
        return None
    samples, found = _samples(plan), []
    for name, light in samples.items():
        mass = float(np.median(light.mass))
        others = {other: each.where(each.mass > _HEAVIER * mass) for other, each in samples.items()}
        others = {
            other: each for other, each in others.items() if other != name and each.mass.size >= _NEIGHBOURS
        }
        if others and light.mass.size >= _NEIGHBOURS:
            softening = max(map(config.gravity.softening_of, [name, *others]))
            time = heating_time(light, SpeciesSample.joined(list(others.values())), softening)
            found.append((time, name, tuple(others)))
    if not found or min(found)[0] * LARGEST_GAIN >= duration:
        return None
    time, name, sources = min(found)
    # A channel fixes the ratio of its two particle masses, so neither species can be refined alone.
    tied = [each.species for each in config.scattering.all_channels if not each.identical]
    refined = set(sources)
    for _ in tied:
        refined |= {each for pair in tied if refined & set(pair) for each in pair}
    heavier, both = " and ".join(sources), " and ".join(each for each in plan.species if each in refined)
    factor = np.ceil(duration / (LARGEST_GAIN * time))
    return (
        f"The heavier particles of {heavier} will heat {name} by two-body encounters, enough to double the "
        f"kinetic energy of {name} in about {time:.2g} Gyr, and the run lasts {duration:.3g} Gyr. The size "
        f"and the dispersion of {name} will change for no physical reason. Use about {factor:,.0f} times as "
        f"many particles of {both}, or end sooner."
    )


def _samples(plan: InitialPlan) -> dict[str, SpeciesSample]:
    """Each species' particles from pieces that are spread over the initial state, with its first and last."""
    parts: dict[str, list[SpeciesSample]] = {}
    for piece in np.unique(np.linspace(0, len(plan.pieces) - 1, _MOST_PIECES).round().astype(int)):
        batch = plan.pieces[piece]()
        for code in np.unique(batch.species):
            rows = np.flatnonzero(batch.species == code)
            kept = rows[:: 1 + rows.size // _MOST_OF_A_PIECE]
            weight = np.full(kept.size, rows.size / kept.size)
            sample = SpeciesSample(batch.position[kept], batch.velocity[kept], batch.mass[kept], weight)
            parts.setdefault(plan.species[code], []).append(sample)
    samples = {name: SpeciesSample.joined(each) for name, each in parts.items()}
    return {
        name: replace(each, weight=each.weight * plan.counts[name] / each.weight.sum())
        for name, each in samples.items()
    }
