"""When an isolated halo's core is expected to collapse."""

from dataclasses import dataclass

import numpy as np

from daskbody.config.halo import Halo
from daskbody.core.constants import KM_PER_S, G
from daskbody.core.shapes import NFWShape
from daskbody.physics.haloes.profiles import Profile
from daskbody.physics.models.model import Model

DISPERSION_OVER_V_MAX = 0.64  # in the core, when it is largest


@dataclass(frozen=True)
class Collapse:
    """The expected collapse of a halo, and the NFW halo that stands for it in the estimate."""

    time: float  # Gyr
    sigma_effective: float  # the constant σ_viscosity that would give the same time, kpc²/Msun
    max_circular_speed: float  # km/s
    optical_depth: float  # σ ρ₀ r_s; the estimate needs it below about 1
    share_beyond_range: float  # of the thermal average, from speeds at which the law is not known
    scale_density: float  # ρ₀, Msun/kpc³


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
    profile, nfw = Profile.of(halo), NFWShape()
    peak, nfw_peak = np.array(profile.shape.peak_radius()), np.array(nfw.peak_radius())
    peak_radius = peak * profile.scale_radius
    peak_mass = 4 * np.pi * profile.scale_density * profile.scale_radius**3 * profile.shape.mass(peak)
    peak_speed = float(np.sqrt(G * peak_mass / peak_radius))

    scale_radius = peak_radius / nfw_peak
    density = float(peak_mass / (4 * np.pi * scale_radius**3 * nfw.mass(nfw_peak)))
    speed, weights = thermal_weights(DISPERSION_OVER_V_MAX * peak_speed, power=5)
    parts = weights * model.cross_sections(speed).viscosity
    sigma = parts.sum()
    lowest, highest = model.speed_range()
    beyond = parts[(speed < lowest) | (speed > highest)].sum() / sigma if sigma else 0.0
    depth = sigma * density * scale_radius
    time = 200 / (depth * np.sqrt(4 * np.pi * G * density) * KM_PER_S) if sigma else np.inf
    return Collapse(float(time), float(sigma), peak_speed, float(depth), float(beyond), density)
