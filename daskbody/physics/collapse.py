"""When an isolated halo's core is expected to collapse."""

from dataclasses import dataclass

import numpy as np

from daskbody.config.components import Halo
from daskbody.core.constants import KM_PER_S, G
from daskbody.physics.external.spherical import NFW, Hernquist, Plummer, nfw_mass_shape
from daskbody.physics.models.model import Model

# Each profile, and the radius of its highest circular speed in scale radii.
_PROFILES = {"nfw": (NFW, 2.16258), "hernquist": (Hernquist, 1.0), "plummer": (Plummer, np.sqrt(2))}


@dataclass(frozen=True)
class Collapse:
    time: float  # Gyr
    sigma_effective: float  # the constant σ_viscosity that would give the same time, kpc²/Msun
    max_circular_speed: float  # km/s
    optical_depth: float  # σ ρ₀ r_s; the estimate needs it below about 1
    share_beyond_range: float  # of the thermal average, from speeds at which the law is not known


def thermal_weights(dispersion: float, power: int) -> tuple[np.ndarray, np.ndarray]:
    """Relative speeds g in a Maxwellian gas of this 1-D dispersion, and weights ∝ g^power that sum to 1."""
    speed = dispersion * np.geomspace(1e-4, 16, 1000)
    weights = speed ** (3 + power) * np.exp(-((speed / dispersion) ** 2) / 4)
    return speed, weights / weights.sum()


def expected_collapse(halo: Halo, model: Model) -> Collapse:
    """t_c = 200/(σ ρ₀ r_s √(4πGρ₀)), with σ = ⟨σ_viscosity g⁵⟩/⟨g⁵⟩ at a dispersion of 0.64 V_max.

    These are equations 2.2 and 1.1 of Yang et al. (arXiv:2305.16176), for NFW haloes. Another profile is
    given the NFW halo whose circular speed peaks at the same radius and height.
    """
    profile, peak = _PROFILES[halo.kind]
    shape = profile(halo.position, 1.0, halo.inner_radius)
    mass, radius = halo.known_mass
    peak_radius = peak * halo.inner_radius
    at_peak, at_radius = shape.enclosed_mass(np.array([peak_radius, radius]))
    peak_mass = mass * at_peak / at_radius
    peak_speed = np.sqrt(G * peak_mass / peak_radius)

    nfw_peak = _PROFILES["nfw"][1]
    scale_radius = peak_radius / nfw_peak
    density = peak_mass / (4 * np.pi * scale_radius**3 * float(nfw_mass_shape(nfw_peak)))
    speed, weights = thermal_weights(0.64 * peak_speed, power=5)
    parts = weights * model.cross_sections(speed).viscosity
    sigma = parts.sum()
    lowest, highest = model.speed_range()
    beyond = parts[(speed < lowest) | (speed > highest)].sum() / sigma if sigma else 0.0
    depth = sigma * density * scale_radius
    time = 200 / (depth * np.sqrt(4 * np.pi * G * density) * KM_PER_S) if sigma else np.inf
    return Collapse(float(time), float(sigma), float(peak_speed), float(depth), float(beyond))
