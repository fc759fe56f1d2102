"""Whether a run can resolve a halo's core and its collapse, by estimates that need no particles."""

import math
from dataclasses import dataclass

from daskbody.core.constants import KM_PER_S, SPLINE_SUPPORT, G
from daskbody.physics.collapse import DISPERSION_OVER_V_MAX, Collapse, thermal_weights
from daskbody.physics.models.model import Model

LOWEST_DENSITY = 2.4  # at the centre, in ρ₀ (Outmezguine et al., arXiv:2204.06568)
COLLAPSE_SLOPE = 2.19  # a collapsing core's density goes as its radius to minus this (Balberg et al. 2002)
MASS_IN_CORE = 0.517  # an isothermal sphere's mean density inside its King radius, over the central one

ADVISED_PARTICLES = 100_000  # arXiv:2402.01604 and 2506.06269
FEWEST_IN_CORE = 400  # which give its density to 5%


@dataclass(frozen=True)
class Core:
    """An isothermal core."""

    density: float  # at the centre, Msun/kpc³
    dispersion: float  # one-dimensional, km/s

    @staticmethod
    def largest(collapse: Collapse) -> "Core":
        return Core(
            LOWEST_DENSITY * collapse.scale_density, DISPERSION_OVER_V_MAX * collapse.max_circular_speed
        )

    def collapsed_to(self, density: float) -> "Core":
        """Along the self-similar solution for a long mean free path, on which σ² ∝ ρ r²."""
        return Core(density, self.dispersion * (density / self.density) ** (1 / 2 - 1 / COLLAPSE_SLOPE))

    @property
    def radius(self) -> float:
        """The King radius, at which the density has fallen to about a third."""
        return 3 * self.dispersion / math.sqrt(4 * math.pi * G * self.density)

    @property
    def mass(self) -> float:
        return MASS_IN_CORE * 4 * math.pi / 3 * self.density * self.radius**3

    @property
    def largest_softening(self) -> float:
        """With which gravity is still Newtonian at the core's radius."""
        return self.radius / SPLINE_SUPPORT

    def kernel_size(self, particle_mass: float, neighbours: int) -> float:
        return (3 * neighbours * particle_mass / (4 * math.pi * self.density)) ** (1 / 3)

    def mean_free_path(self, model: Model) -> float:
        """1/(ρ σ_viscosity), with the thermal average of σ that governs the flow of heat."""
        speed, weights = thermal_weights(self.dispersion, power=5)
        sigma = float(weights @ model.cross_sections(speed).viscosity)
        return 1 / (self.density * sigma) if sigma else math.inf

    def relaxation_time(self, particle_mass: float, softening: float) -> float:
        """0.34 σ³/(G² m ρ ln Λ) in Gyr (Binney & Tremaine 2008, equation 7.106).

        Λ is the core's radius over the softening, or over the impact parameter of a 90° turn if larger.
        """
        closest = max(softening, G * particle_mass / (3 * self.dispersion**2))
        logarithm = max(math.log(self.radius / closest), 1.0)
        return 0.34 * self.dispersion**3 / (G**2 * particle_mass * self.density * logarithm * KM_PER_S)
