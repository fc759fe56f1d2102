"""Test particles on circular orbits in each external potential, on the steps that the run chooses itself.

The five potentials share one run, strung along z so far apart that none feels another.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.config.particles import Particles
from daskbody.core.constants import KM_PER_S, G
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, at_most

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MASS = 1e11  # Msun
RADII = np.linspace(10, 20, 8)  # kpc
SPACING = 1e6  # kpc
PERIOD = 2 * np.pi * np.sqrt(RADII[0] ** 3 / (G * MASS)) / KM_PER_S  # Gyr, the shortest


@dataclass(frozen=True)
class Host:
    kind: str
    lengths: dict[str, float]  # kpc
    pull: Callable[[np.ndarray], np.ndarray]  # v_c² r/(G M) in the plane


def _nfw(x: np.ndarray | float) -> np.ndarray:
    return np.log(1 + x) - x / (1 + x)


HOSTS = (
    Host("point_mass", {}, np.ones_like),
    Host("plummer", {"scale_radius": 5}, lambda r: r**3 / (r**2 + 25) ** 1.5),
    Host("hernquist", {"scale_radius": 3}, lambda r: r**2 / (r + 3) ** 2),
    Host("nfw", {"scale_radius": 5, "cutoff": 25}, lambda r: _nfw(r / 5) / _nfw(5)),
    Host("miyamoto_nagai", {"scale_radius": 3, "scale_height": 1}, lambda r: r**3 / (r**2 + 16) ** 1.5),
)


@dataclass(frozen=True)
class Orbits:
    time: np.ndarray  # Gyr
    radius_error: np.ndarray  # relative; (time, host, radius)
    phase_error: np.ndarray  # over the angle travelled in the whole run


def follow(bench: Bench, periods: float) -> Orbits:
    heights = SPACING * np.arange(len(HOSTS))
    frequency = np.array([np.sqrt(G * MASS * host.pull(RADII) / RADII**3) for host in HOSTS])
    # Points of the plane are complex numbers here.
    start = np.broadcast_to(RADII * np.exp(1j * np.arange(len(RADII))), frequency.shape)
    motion = 1j * frequency * start
    position = np.stack(np.broadcast_arrays(start.real, start.imag, heights[:, None]), axis=-1)
    velocity = np.stack([motion.real, motion.imag, np.zeros(start.shape)], axis=-1)
    external = [
        {"kind": host.kind, "mass": f"{MASS} Msun", "position": [0, 0, f"{height} kpc"]}
        | {name: f"{length} kpc" for name, length in host.lengths.items()}
        for host, height in zip(HOSTS, heights, strict=True)
    ]
    settings = {
        "external": external,
        "gravity": {"enabled": False},
        "time": {"end": f"{periods * PERIOD} Gyr"},
        "output": {"every": f"{max(periods / 47, 0.19) * PERIOD} Gyr"},
    }
    particles = Particles(position.reshape(-1, 3), velocity.reshape(-1, 3), np.ones(start.size))
    data = bench.run(settings, particles).data
    time = data.time.values
    found = data.position.values.reshape(len(time), *position.shape)
    place = found[..., 0] + 1j * found[..., 1]
    radius = np.hypot(np.abs(place), found[..., 2] - heights[:, None])
    angle = frequency * KM_PER_S * time[:, None, None]
    return Orbits(time, radius / RADII - 1, np.angle(place / (start * np.exp(1j * angle))) / angle[-1])


def judge(orbits: Orbits) -> Result:
    checks = [
        at_most(f"{host.kind}: largest relative error in {name}", 1e-3, np.abs(errors[:, index]).max())
        for index, host in enumerate(HOSTS)
        for name, errors in (("radius", orbits.radius_error), ("phase", orbits.phase_error))
    ]
    return Result(checks, partial(draw, orbits))


def solve(bench: Bench) -> Result:
    return judge(follow(bench, periods=10 if bench.full else 2))


def draw(orbits: Orbits, figure: "Figure") -> None:
    figure.set_size_inches(6.5, 3.4)
    axes = figure.subplots()
    for index, host in enumerate(HOSTS):
        axes.semilogy(orbits.time[1:], np.abs(orbits.radius_error[1:, index]).max(axis=1), label=host.kind)
    axes.axhline(1e-3, color="k", lw=1, label="limit")
    axes.set(xlabel="time (Gyr)", ylabel="largest relative error in radius", ylim=(1e-6, 3e-3))
    axes.legend(fontsize=8, ncols=3, loc="lower center")
