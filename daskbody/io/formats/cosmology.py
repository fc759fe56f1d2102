"""From comoving to physical units, and the Hubble rate."""

import math
from dataclasses import replace
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Expansion
from daskbody.io.formats.unit_rules import TOLERANCE, Scale

_HUBBLE_TODAY = 0.1  # H₀/h in km/s/kpc


def completed(path: Path, stated: Expansion, h: float | None, omega_matter: float | None) -> Expansion:
    """The file's cosmology, checked against the user's and completed by it."""
    if not 0 < stated.scale_factor < 1e6:
        raise InputError(f"{path}: the header's scale factor is {stated.scale_factor:g}, which cannot be.")
    for option, ours, told in (
        ("hubble-param", stated.hubble_param, h),
        ("omega-matter", stated.omega_matter, omega_matter),
    ):
        if told is not None and not 0 < told <= 2:
            raise InputError(f"--{option} is {told:g}. It needs a number above 0 and at most 2, such as 0.7.")
        if ours and told and not math.isclose(ours, told, rel_tol=TOLERANCE):
            raise InputError(f"{path} states {ours:g}, but --{option} says {told:g}. Leave the option out.")
    if (stated.hubble_param or 0) > 2:
        raise InputError(f"{path}: the header's h is {stated.hubble_param:g}, and not H₀ over 100 km/s/Mpc.")
    if omega_matter and not stated.omega_matter:
        stated = replace(stated, omega_matter=omega_matter, omega_lambda=stated.omega_lambda or None)
    return replace(stated, hubble_param=stated.hubble_param or h)


def physical_scale(path: Path, expansion: Expansion, comoving: Scale) -> Scale:
    """The factors that give physical lengths and masses, and peculiar velocities."""
    a = expansion.scale_factor
    h = _hubble_param(path, expansion) if expansion.units_hold_h else 1.0
    return Scale(comoving.length * a / h, comoving.mass / h, comoving.velocity * a**expansion.velocity_power)


def hubble_rate(path: Path, expansion: Expansion, comoving: Scale) -> float:
    """H at the snapshot's time in km/s/kpc: the file's own, or else by Friedmann's equation."""
    file_unit = comoving.velocity / comoving.length
    if expansion.hubble_rate:
        return expansion.hubble_rate * file_unit
    a, matter = expansion.scale_factor, expansion.omega_matter
    today = _hubble_param(path, expansion) * (
        expansion.hubble_today * file_unit if expansion.hubble_today else _HUBBLE_TODAY
    )
    if math.isclose(a, 1):
        return today
    if matter is None:
        raise InputError(
            f"{path} does not state Ω_m, which the Hubble flow needs. Give that of its flat universe "
            "in the form --omega-matter 0.3."
        )
    vacuum = 1 - matter if expansion.omega_lambda is None else expansion.omega_lambda
    squared = matter / a**3 + (1 - matter - vacuum) / a**2 + vacuum
    if not 0 < squared < math.inf:
        raise InputError(f"{path}: Ω_m = {matter:g} and Ω_Λ = {vacuum:g} give no Hubble rate at a = {a:g}.")
    return today * math.sqrt(squared)


def _hubble_param(path: Path, expansion: Expansion) -> float:
    if expansion.hubble_param is None:
        raise InputError(
            f"{path} is cosmological but does not state h, and daskbody never guesses it. "
            "Give it in the form --hubble-param 0.7."
        )
    return expansion.hubble_param
