"""The matter power spectrum of a periodic box.

Mass is assigned by triangular-shaped clouds to two interlaced meshes, and the window is divided out
(Sefusatti et al. 2016, MNRAS 460, 3624). That holds to about 1% up to the Nyquist wavenumber.
"""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments, selection, settings
from daskbody.analysis.snapshots import Output, coordinate, map_snapshots
from daskbody.analysis.weights import weights
from daskbody.core.errors import InputError
from daskbody.parsing import quantities

_LARGEST_DEFAULT_MESH = 512
_BLOCK = 2**16  # particles assigned at a time


def _assign(position: np.ndarray, share: np.ndarray, mesh: int) -> np.ndarray:
    """Each mesh point's share of the mass. Positions are in cells."""
    cells = np.zeros(mesh**3)
    steps, strides = np.array([-1, 0, 1])[:, None], (mesh**2, mesh, 1)
    for start in range(0, share.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        nearest = np.rint(position[:, block])
        d = position[:, block] - nearest
        window = np.stack([(0.5 - d) ** 2 / 2, 0.75 - d**2, (0.5 + d) ** 2 / 2], axis=1)
        x, y, z = ((n.astype(int) + steps) % mesh * s for n, s in zip(nearest, strides, strict=True))
        for i, j in itertools.product(range(3), repeat=2):
            values = share[block] * window[0, i] * window[1, j] * window[2]
            np.add.at(cells, (x[i] + y[j] + z).ravel(), values.ravel())
    return cells.reshape(mesh, mesh, mesh)


class _Modes:
    """The modes of a real FFT, as whole multiples of the fundamental, one plane at a time."""

    def __init__(self, mesh: int, edges: np.ndarray) -> None:
        self.mesh, self.edges = mesh, edges
        self.full, self.half = np.fft.fftfreq(mesh, 1 / mesh), np.fft.rfftfreq(mesh, 1 / mesh)
        # A real field's modes come in conjugate pairs, of which most are stored once.
        self.multiplicity = np.where((self.half == 0) | (2 * self.half == mesh), 1, 2)

    def length(self, plane: int) -> np.ndarray:
        return np.sqrt(self.full[plane] ** 2 + self.full[:, None] ** 2 + self.half**2)

    def sums(self, values_in: Any) -> np.ndarray:
        """The sum of `values_in(plane)` over the modes of each bin, without the mean density's mode."""
        total = np.zeros(self.edges.size + 1)
        for plane in range(self.mesh):
            length = self.length(plane)
            values = values_in(plane) * self.multiplicity * (length > 0)
            total += np.bincount(np.digitize(length, self.edges).ravel(), values.ravel(), total.size)
        return total[1:-1]

    def squared_amplitudes(self, position: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Σ |δ_k|² in each bin, with δ_k = Σ share exp(−i k x). Positions are in cells."""
        from scipy.fft import rfftn

        first, second = (rfftn(_assign(position + shift, share, self.mesh)) for shift in (0, 0.5))
        phase, half_phase = (np.exp(1j * np.pi * n / self.mesh) for n in (self.full, self.half))
        window, half_window = (np.sinc(n / self.mesh) ** 3 for n in (self.full, self.half))

        def in_plane(plane: int) -> np.ndarray:
            both = (first[plane] + second[plane] * phase[plane] * phase[:, None] * half_phase) / 2
            return np.abs(both / (window[plane] * window[:, None] * half_window)) ** 2

        return self.sums(in_plane)


def _edges(bins: Any, mesh: int, fundamental: float) -> np.ndarray:
    """In fundamentals. By default they are logarithmic, but never less than one apart."""
    if not arguments.is_several(bins):
        steps = np.geomspace(1, mesh // 2, quantities.count("bins", bins, 1) + 1)
        return np.unique(np.rint(steps)) - 0.5
    edges = quantities.array("bins", bins, "wavenumber") / fundamental
    if edges.ndim != 1 or edges.size < 2 or not (np.diff(edges) > 0).all() or edges[0] < 0:
        raise InputError(f"bins = {bins!r} must be a number of bins, or two or more rising wavenumbers.")
    if edges[-1] > mesh / 2 * (1 + 1e-9):
        raise InputError(
            f"bins reach k = {edges[-1] * fundamental:.3g}/kpc, and a mesh of {mesh} only resolves "
            f"{mesh / 2 * fundamental:.3g}/kpc. Plain numbers are in 1/kpc, without h. Give lower ones, or a "
            "larger mesh=."
        )
    return edges


def default_mesh(particles: int) -> int:
    """The power of two nearest to two cells per mean particle spacing."""
    return int(np.clip(2 ** round(1 + np.log2(max(particles, 1)) / 3), 16, _LARGEST_DEFAULT_MESH))


def power_spectrum(ds: xr.Dataset, bins: Any, mesh: Any) -> xr.DataArray:
    box = settings.require_box(ds, "A power spectrum")
    mesh = default_mesh(ds.sizes["particle"]) if mesh is None else quantities.count("mesh", mesh, 4)
    fundamental = 2 * np.pi / box
    modes = _Modes(mesh, _edges(bins, mesh, fundamental))
    number = modes.sums(lambda plane: 1)
    filled = np.where(number > 0, number, np.nan)
    middles = (modes.edges[1:] + modes.edges[:-1]) / 2
    wavenumber = fundamental * np.where(number > 0, modes.sums(modes.length) / filled, middles)

    def power_spectrum(position: np.ndarray, mass: np.ndarray) -> dict[str, Any]:
        share = weights(mass) / weights(mass).sum()
        power = box**3 * modes.squared_amplitudes(position * (mesh / box), share) / filled
        return {"power": power, "shot_noise": box**3 * (share**2).sum()}

    prefix = "comoving " if settings.is_comoving(ds) else ""
    coords = {
        "k": coordinate("k", wavenumber, "1/kpc", prefix + "wavenumber"),
        "modes": coordinate("k", number.astype(int), "1", "modes in the bin"),
    }
    outputs = {
        "power": Output("kpc^3", prefix + "power spectrum", ("k",)),
        "shot_noise": Output("kpc^3", "power of as many particles at random"),
    }
    result = map_snapshots(ds, power_spectrum, ("position", "mass"), outputs, coords)
    return selection.naming_species(result, ds).set_coords("shot_noise").power
