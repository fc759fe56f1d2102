"""A cosmological box by second-order Lagrangian perturbation theory (Scoccimarro 1998; Jenkins 2010).

With δ the linear density at the start, ∇²φ₁ = δ and ∇²φ₂ = Σ_{i<j} (φ₁,ii φ₁,jj − φ₁,ij²). The particle of
lattice point q lies at q − ∇φ₁ − c ∇φ₂, where c is about 3/7.
"""

import math
import threading
import warnings
from dataclasses import dataclass
from functools import partial
from itertools import combinations, pairwise

import numpy as np
import scipy.fft

from daskbody.config import Config
from daskbody.config.cosmology import StatedCosmology
from daskbody.config.lpt import LptEntry
from daskbody.config.particles import Particles
from daskbody.core.errors import AccuracyWarning
from daskbody.initial.source import Piece, Source
from daskbody.initial.spectra import linear_spectrum
from daskbody.physics.cosmology import Background

# Each piece transforms the whole lattice, so there are few, and a process makes one at a time.
_PIECE_SIZE, _MOST_PIECES = 2**22, 16
_one_at_a_time = threading.Lock()
_LARGEST_CONTRAST = 0.5  # the r.m.s. of δ on the lattice, beyond which orbits have begun to cross


@dataclass(frozen=True)
class Lattice:
    """All that fixes the particles."""

    entry: LptEntry
    size: float  # of the box
    background: Background
    seed: int
    amplitudes: np.ndarray  # the r.m.s. of δ_k at the start, by |k|² in units of the fundamental mode


def plan_lpt(config: Config, index: int) -> Source:
    lattice = make_lattice(config, index)
    side = lattice.entry.side
    squares = _wave_numbers(side)[0].ravel() ** 2
    in_plane = (squares[:, None] + squares).ravel()
    contrast = math.sqrt(sum((lattice.amplitudes[in_plane + square] ** 2).sum() for square in squares))
    if contrast > _LARGEST_CONTRAST:
        warnings.warn(
            f"initial.{index}: at redshift {lattice.entry.redshift:g} the density's r.m.s. contrast is "
            f"{contrast:.2g} already, which is too much for perturbation theory. Start at a higher redshift.",
            AccuracyWarning,
            stacklevel=2,
        )
    cuts = np.linspace(0, side, min(math.ceil(side**3 / _PIECE_SIZE), _MOST_PIECES) + 1).astype(int).tolist()
    pieces = (Piece((b - a) * side**2, partial(_particles, lattice, slice(a, b))) for a, b in pairwise(cuts))
    stated = StatedCosmology(f"initial.{index}", scale_factor=1 / (1 + lattice.entry.redshift))
    return Source({lattice.entry.species: side**3}, None, tuple(pieces), cosmology=stated)


def make_lattice(config: Config, index: int) -> Lattice:
    entry, background = config.initial[index], Background.of(config)
    assert isinstance(entry, LptEntry) and config.cosmology and config.box and background
    size = config.box.size * config.cosmology.hubble_param / 1000  # Mpc/h
    highest = (entry.side - 1) // 2  # Nyquist modes have no direction, and stay empty
    k = 2 * math.pi / size * np.sqrt(np.arange(1, 3 * highest**2 + 1))
    power = linear_spectrum(entry.power_spectrum, config.cosmology, (k[0], k[-1])).at(k)
    amplitudes = np.zeros(3 * (entry.side // 2) ** 2 + 1)
    amplitudes[1 : len(k) + 1] = np.sqrt(power / size**3) * background.growth(1 / (1 + entry.redshift))
    return Lattice(entry, config.box.size, background, config.seed, amplitudes)


def linear_modes(lattice: Lattice) -> np.ndarray:
    """δ_k, laid out as by rfftn, with δ(q) = Σ δ_k exp(i k·q).

    A mode's random numbers depend on its wave vector and the seed alone, so a finer lattice has the same
    large scales.
    """
    entry = lattice.entry
    all_x, (y,), (z,) = _wave_numbers(entry.side)
    salt = np.random.SeedSequence(lattice.seed).generate_state(1, np.uint64)
    modes = np.empty((entry.side, y.size, z.size), np.complex64)
    for plane, x in enumerate(all_x):
        # Of k and −k, one draws, and the other is its complex conjugate.
        sign = np.where(z > 0, 1, np.where(y != 0, np.sign(y), np.sign(x)))
        code = (sign * ((x << 40) + (y << 20) + z)).astype(np.uint64)
        turn, chance = (_uniform(salt, code * np.uint64(2) + np.uint64(draw)) for draw in (0, 1))
        size = lattice.amplitudes[x**2 + y**2 + z**2] * (1 if entry.fixed else np.sqrt(-np.log(chance)))
        size *= 2 * np.maximum(abs(x), np.maximum(abs(y), z)) < entry.side
        modes[plane] = (-size if entry.inverted else size) * np.exp(2j * np.pi * sign * turn)
    return modes


def displacements(modes: np.ndarray, planes: slice) -> tuple[np.ndarray, np.ndarray]:
    """−∇φ₁ and −∇φ₂ at the lattice points of some planes, as (n, 3), for a box of side 2π."""
    side = len(modes)
    k = [numbers.astype(np.float32) for numbers in _wave_numbers(side)]
    inverse_k2 = 1 / np.maximum(k[0] ** 2 + k[1] ** 2 + k[2] ** 2, 1)

    def in_space(field: np.ndarray) -> np.ndarray:
        return scipy.fft.irfftn(field, (side,) * 3, norm="forward", overwrite_x=True)

    def descent(source: np.ndarray) -> np.ndarray:
        """−∇φ, for ∇²φ = source."""
        directions = (np.where(2 * abs(along) < side, along, 0) for along in k)
        return np.column_stack(
            [in_space(source * (1j * d) * inverse_k2)[planes].flatten() for d in directions]
        )

    # The trace of φ₁,ij is δ, so Σ_{i<j} φ₁,ii φ₁,jj = (δ² − Σ φ₁,ii²)/2.
    source = in_space(modes.copy()) ** 2 / 2
    for i in range(3):
        source -= in_space(modes * k[i] ** 2 * inverse_k2) ** 2 / 2
    for i, j in combinations(range(3), 2):
        source -= in_space(modes * (k[i] * k[j]) * inverse_k2) ** 2
    source = scipy.fft.rfftn(source, norm="forward")
    return descent(modes), descent(source)


def _particles(lattice: Lattice, planes: slice) -> Particles:
    side, background, a = lattice.entry.side, lattice.background, 1 / (1 + lattice.entry.redshift)
    with _one_at_a_time:
        first, second = displacements(linear_modes(lattice), planes)
    omega = float(background.omega_matter_at(a))  # the second order's fits are from Bouchet et al. 1995
    first *= lattice.size / (2 * math.pi)
    second *= lattice.size / (2 * math.pi) * 3 / 7 * omega ** (-1 / 143)
    points = np.mgrid[planes, :side, :side].reshape(3, -1).T * (lattice.size / side)
    rate = float(background.growth_rate(a)) * first + 2 * omega ** (6 / 11) * second
    mass = background.mean_density * (lattice.size / side) ** 3
    velocity = float(a * background.hubble_rate(a)) * rate
    return Particles(points + first + second, velocity, mass, lattice.entry.species)


def _wave_numbers(side: int) -> tuple[np.ndarray, ...]:
    """In units of the fundamental mode, shaped to broadcast over the result of rfftn."""
    signed = (np.arange(side) + side // 2) % side - side // 2
    return np.ix_(signed, signed, np.arange(side // 2 + 1))


def _uniform(salt: np.ndarray, counter: np.ndarray) -> np.ndarray:
    """In (0, 1), by SplitMix64 (Steele, Lea & Flood 2014). NumPy's generators cannot jump by an array."""
    bits = counter * np.uint64(0x9E3779B97F4A7C15) + salt
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
