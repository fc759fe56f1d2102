"""Momentum and energy hold to rounding, with what a growing host gives and takes.

A clumpy gas streams through the centre of a Plummer host, where there is no force. It scatters off the host
and off itself, with dissipation, while the host doubles its mass. The mean free path is so short that all is
over before the gas has left the centre.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.config.particles import Particles
from daskbody.core.constants import CM2_PER_G, KM_PER_S, G
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result, at_least, at_most

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

MASS, SCALE_RADIUS = 1e12, 1e4  # Msun, kpc
SIZE = 1e-3  # kpc: of the gas, and its mean free path in the host
DENSITY = 3 * MASS / (4 * np.pi * SCALE_RADIUS**3)
SPEED = np.sqrt(G * MASS / SCALE_RADIUS)
END = SIZE / (SPEED * KM_PER_S)  # Gyr
ROUNDING = 1e-12


def evolve(bench: Bench, model: str, count: int) -> "xr.Dataset":
    host = {"kind": "plummer", "mass": f"{MASS} Msun", "scale_radius": f"{SCALE_RADIUS} kpc"}
    sigma = f"{1 / (DENSITY * SIZE * CM2_PER_G)} cm^2/g"
    settings = {
        "external": [host | {"scatters": True, "growth": [["0 Gyr", 0.5], [f"{END} Gyr", 1]]}],
        "scattering": {"model": model, "sigma_transfer": sigma, "energy_loss": 0.3, "neighbours": 16},
        "gravity": {"enabled": False, "step_accuracy": 1},
        "time": {"end": f"{END} Gyr"},
        "output": {"every": f"{END / 5} Gyr"},
    }
    random = np.random.default_rng(0)
    # A tenth are in a dense clump, and take shorter steps.
    position = SIZE * random.normal(size=(count, 3)) * np.where(np.arange(count) % 10, 1, 0.1)[:, None]
    velocity = SPEED * (0.5 * random.normal(size=(count, 3)) + [2, 1, 0])
    return bench.run(settings, Particles(position, velocity, 30 * DENSITY * SIZE**3 / count)).data


@dataclass(frozen=True)
class Books:
    """Changes since the start, over the kinetic energy or the momentum then."""

    model: str
    time: np.ndarray  # over END
    energies: dict[str, np.ndarray]  # they should add up to zero
    momentum_error: float
    own_error: float  # the energy error that the run reports

    @classmethod
    def of(cls, model: str, data: "xr.Dataset") -> "Books":
        """From the particles themselves, so that the run's own sums are checked too."""
        time, mass, velocity = data.time.values / END, data.mass.values, data.velocity.values
        kinetic = np.einsum("p,tpa,tpa->t", mass, velocity, velocity) / 2
        distance = np.sqrt((data.position.values**2).sum(axis=-1) + SCALE_RADIUS**2)
        energy = kinetic - G * MASS * (1 + time) / 2 * (mass / distance).sum(axis=1)
        energies = {
            "kinetic and potential": energy - energy[0],
            "given to the host": -data.host_energy.values,
            "given to its growth": -data.growth_energy.values,
            "dissipated": data.dissipated_energy.values,
        }
        momentum = np.einsum("p,tpa->ta", mass, velocity)
        slip = np.abs(momentum - momentum[0] - data.host_momentum.values).max() / np.linalg.norm(momentum[0])
        scaled = {name: values / kinetic[0] for name, values in energies.items()}
        return cls(model, time, scaled, slip, abs(data.attrs["energy_error"]))

    def checks(self) -> list[Check]:
        error = np.abs(np.sum(list(self.energies.values()), axis=0)).max()
        smallest = min(abs(values[-1]) for values in self.energies.values())
        return [
            at_least(f"{self.model}: the smallest entry in the energy books", 1e-3, smallest),
            at_most(f"{self.model}: error of their sum", ROUNDING, error),
            at_most(f"{self.model}: the energy error that the run reports", ROUNDING, self.own_error),
            at_most(f"{self.model}: error of the momentum, with the host's", ROUNDING, self.momentum_error),
        ]


def solve(bench: Bench) -> Result:
    count = 50_000 if bench.full else 3_000
    books = [Books.of(model, evolve(bench, model, count)) for model in ("frequent", "rare")]
    return Result([check for each in books for check in each.checks()], partial(draw, books))


def draw(books: list[Books], figure: "Figure") -> None:
    for axes, each in zip(figure.subplots(1, 2, sharey=True), books, strict=True):
        for name, values in each.energies.items():
            axes.plot(each.time, values, "o-", ms=3, lw=0.8, label=name)
        axes.plot(each.time, np.sum(list(each.energies.values()), axis=0), "k", lw=1, label="sum")
        axes.set(title=each.model, xlabel="time over that of the run")
    figure.axes[0].set_ylabel("change over the first kinetic energy")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", fontsize=8)
