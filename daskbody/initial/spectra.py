"""The linear matter power spectrum today: a fit from colossus, or a table from CAMB or CLASS.

In this file alone, k is in h/Mpc and P in (Mpc/h)³, as they are in those codes.
"""

import math
import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from daskbody.config.cosmology import CosmologySettings
from daskbody.config.lpt import FITTED_SPECTRA
from daskbody.core.errors import InputError
from daskbody.parsing.table import Table, read_table
from daskbody.parsing.table_layout import open_text
from daskbody.parsing.text import plain
from daskbody.physics.cosmology import Background

_CMB_TEMPERATURE = 2.7255  # K
_SIGMA8_RANGE = (0.01, 2.0)  # the wave numbers that make all but 0.1% of σ8
_TRANSFER_WIDTHS, _TOTAL_MATTER = (7, 13), 6  # the columns of CAMB's transfer functions


@dataclass(frozen=True)
class Spectrum:
    k: np.ndarray  # ascending
    power: np.ndarray

    def at(self, k: np.ndarray) -> np.ndarray:
        curve = PchipInterpolator(np.log(self.k), np.log(np.maximum(self.power, 1e-60)))
        return np.exp(curve(np.log(k)))

    @property
    def sigma8(self) -> float:
        k = np.geomspace(self.k[0], self.k[-1], 8000)
        x = np.maximum(8 * k, 1e-3)
        window = 3 * (np.sin(x) - x * np.cos(x)) / x**3
        return math.sqrt(np.trapezoid(k**3 * self.at(k) * window**2, np.log(k)) / (2 * math.pi**2))

    def times(self, factor: float) -> "Spectrum":
        return replace(self, power=self.power * factor)


def linear_spectrum(name: str, cosmology: CosmologySettings, needed: tuple[float, float]) -> Spectrum:
    """`name` is a fit or a path, and `needed` the range of k that the box holds."""
    if name in FITTED_SPECTRA:
        spectrum = _fitted(name, cosmology)
    else:
        spectrum = _tabulated(Path(name), cosmology)
        _check_range(name, spectrum, needed, "this box and its particles need")
        if cosmology.sigma8:
            _check_range(name, spectrum, _SIGMA8_RANGE, "scaling it to cosmology.sigma8 needs")
    if cosmology.sigma8:
        return spectrum.times((cosmology.sigma8 / spectrum.sigma8) ** 2)
    if _covers(spectrum, _SIGMA8_RANGE) and not 0.4 < spectrum.sigma8 < 1.5:
        raise InputError(
            f"{name} has σ8 = {spectrum.sigma8:.3g}, so it is hardly the spectrum at redshift 0 in (Mpc/h)³. "
            "Give cosmology.sigma8, and it is scaled to that."
        )
    return spectrum


def _fitted(name: str, cosmology: CosmologySettings) -> Spectrum:
    """Eisenstein & Hu 1998, not yet normalised."""
    from colossus.cosmology.power_spectrum import modelEisenstein98, modelEisenstein98ZeroBaryon

    assert cosmology.spectral_index is not None
    model = modelEisenstein98ZeroBaryon if name == "no_wiggle" else modelEisenstein98
    k = np.geomspace(1e-5, 1e7, 6000)
    transfer = model(
        k, cosmology.hubble_param, cosmology.omega_matter, cosmology.omega_baryon, _CMB_TEMPERATURE
    )
    assert cosmology.spectral_index is not None
    return Spectrum(k, k**cosmology.spectral_index * transfer**2)


def _tabulated(path: Path, cosmology: CosmologySettings) -> Spectrum:
    if not path.is_file():
        raise InputError(
            f"power_spectrum: {path} does not exist. Give {' or '.join(FITTED_SPECTRA)}, or a table's path."
        )
    table = read_table(path, lambda label: False)
    with open_text(path, table.layout.encoding) as file:
        header = plain(" ".join(islice(file, table.layout.first_line - 1)))
    if re.search(r"1 ?/ ?Mpc(?! ?\W?h)|[(\[] ?Mpc\W*-1[)\]}]", header, re.IGNORECASE):
        raise InputError(f"{path} has k in 1/Mpc. Give it in h/Mpc, and P in (Mpc/h)³, as CAMB and CLASS do.")
    k = _column(table, 0)
    if len(k) < 4 or not k.all() or abs(np.sign(np.diff(k)).sum()) != len(k) - 1:
        raise InputError(
            f"{path}: the first column must be k in h/Mpc, above 0 and in order, with at least 4 values and "
            "none repeated."
        )
    order = np.argsort(k)
    if len(table.columns) != 2:
        return Spectrum(k[order], _from_transfer_functions(table, header, cosmology)[order])
    background = Background(cosmology.omega_matter, cosmology.omega_lambda, cosmology.hubble_constant)
    stated = re.search(r"\b(?:z|redshift) ?= ?(\d+\.?\d*(?:e[+-]?\d+)?)", header, re.IGNORECASE)
    growth = float(background.growth(1 / (1 + float(stated[1])))) if stated else 1.0
    return Spectrum(k[order], _column(table, 1)[order] / growth**2)


def _from_transfer_functions(table: Table, header: str, cosmology: CosmologySettings) -> np.ndarray:
    path, width = table.layout.path, len(table.columns)
    if width not in _TRANSFER_WIDTHS or "d_cdm" in header:  # CLASS's own format has other columns
        raise InputError(
            f"{path} has {width} columns. Give two, k in h/Mpc and P in (Mpc/h)³, as in CAMB's "
            "matterpower.dat and CLASS's pk.dat, or transfer functions in CAMB's format."
        )
    if not cosmology.sigma8 or cosmology.spectral_index is None:
        raise InputError(
            f"{path} holds transfer functions, which need sigma8 and spectral_index in [cosmology]."
        )
    return _column(table, 0) ** cosmology.spectral_index * _column(table, _TOTAL_MATTER, signed=True) ** 2


def _column(table: Table, column: int, *, signed: bool = False) -> np.ndarray:
    values = table.numbers(column)
    good = np.isfinite(values) & (signed | (values >= 0))
    if not good.all():
        row = int(np.argmin(good))
        raise InputError(
            f"{table.where(row, column)}: {values[row]:g} cannot be. Give k and P themselves, finite and not "
            "negative, and not their logarithms."
        )
    return values


def _covers(spectrum: Spectrum, needed: tuple[float, float]) -> bool:
    return bool(spectrum.k[0] <= needed[0] and needed[1] <= spectrum.k[-1])


def _check_range(name: str, spectrum: Spectrum, needed: tuple[float, float], who: str) -> None:
    if not _covers(spectrum, needed):
        raise InputError(
            f"{name} has k from {spectrum.k[0]:.3g} to {spectrum.k[-1]:.3g} h/Mpc, and {who} "
            f"{needed[0]:.3g} to {needed[1]:.3g}. Compute the table over a wider range."
        )
