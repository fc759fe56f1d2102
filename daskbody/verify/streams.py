"""Two streams that pass through each other and relax under a Rutherford law.

Their stress Π = ⟨v_x² − v²/3⟩ decays through the viscosity alone. For any distribution of velocities, the
second moment of the Boltzmann equation is dΠ/dt = −¼ ρ ⟨σ_viscosity g (g_x² − g²/3)⟩, over all pairs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson

from daskbody.core.constants import CM2_PER_G, KM_PER_S
from daskbody.verify.bench import Bench
from daskbody.verify.boxes import box_settings, uniform_gas
from daskbody.verify.laws import VELOCITY_SCALE, rutherford_viscosity

SIZE = 10.0  # kpc
DENSITY = 1e7  # Msun/kpc³
# At this x, angles below 0.03 rad carry 0.3% of the viscosity, and those below 0.5 rad 63%.
X = 30.0
SPEED = X * VELOCITY_SCALE / 2  # km/s, of each stream
DISPERSION = 0.2 * SPEED
STEP = 0.0003  # Gyr
TIMES = STEP * np.array([0, 3, 6, 9, 12])
# Cold streams would lose their stress at the rate ρ g σ_viscosity / 2. This makes it one e-fold a run.
SIGMA_TOTAL = 1 / (TIMES[-1] * DENSITY * SPEED * KM_PER_S * CM2_PER_G * float(rutherford_viscosity(X)))
_PAIRS = 2_000_000


@dataclass(frozen=True)
class Relaxation:
    stress: np.ndarray  # at TIMES, over that at the start
    expected: np.ndarray  # the same by the moment equation, from the run's own distribution of velocities
    noise: float  # of the last stress

    @property
    def lost(self) -> float:
        return float(1 - self.stress[-1])

    @property
    def e_folds(self) -> float:
        return float(-np.log(self.stress[-1]))

    @property
    def e_folds_noise(self) -> float:
        return float(self.noise / self.stress[-1])


def _stress(velocity: np.ndarray) -> np.ndarray:
    return velocity[..., 0] ** 2 - np.sum(velocity**2, axis=-1) / 3


def _stress_rate(velocity: np.ndarray) -> float:
    """The right side of the moment equation. Every particle enters equally often, which lessens the noise."""
    means = []
    for shift in range(1, _PAIRS // len(velocity) + 2):
        g = velocity - np.roll(velocity, shift, axis=0)
        speed = np.sqrt(np.einsum("ij,ij->i", g, g))
        means.append(
            np.mean(rutherford_viscosity(speed / VELOCITY_SCALE) * speed * (g[:, 0] ** 2 - speed**2 / 3))
        )
    return -DENSITY * SIGMA_TOTAL * CM2_PER_G * KM_PER_S * float(np.mean(means)) / 4


def relax(bench: Bench, scattering: dict[str, Any], count: int, seed: int) -> Relaxation:
    """Every run starts from the same particles; the seed is that of the scattering."""
    random = np.random.default_rng(0)
    velocity = random.normal(0, DISPERSION, (count, 3))
    velocity[:, 0] += random.permutation(np.resize([SPEED, -SPEED], count))
    settings = box_settings(SIZE, scattering, STEP, TIMES[1:].tolist(), seed)
    velocity = bench.run(settings, uniform_gas(velocity, SIZE, DENSITY, random)).data.velocity.values
    stress = _stress(velocity)
    start = stress[0].mean()
    change = cumulative_simpson([_stress_rate(each) for each in velocity], x=TIMES, initial=0)
    # Both partners of an interaction lose about the same stress, so half the particles are independent.
    noise = np.std(stress[-1] - stress[0]) / np.sqrt(count / 2) / start
    return Relaxation(stress.mean(axis=1) / start, 1 + change / start, float(noise))
