"""The factors of a and h in a cosmological file's numbers, and its Hubble rate."""

import math
from dataclasses import replace
from pathlib import Path

from daskbody.config.file_entry import PerH
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import HeaderCosmology
from daskbody.io.formats.unit_rules import TOLERANCE, Scale

_HUBBLE_TODAY = 0.1  # H₀/h in km/s/kpc


def completed(
    path: Path, stated: HeaderCosmology, h: float | None, omega_matter: float | None
) -> HeaderCosmology:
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
        raise InputError(
            f"{path}: its header or its units give h = {stated.hubble_param:g}, which is not H₀ over "
            "100 km/s/Mpc."
        )
    if not stated.omega_matter:  # a header that lacks Ω_m has 0 for Ω_Λ too
        stated = replace(stated, omega_matter=omega_matter, omega_lambda=stated.omega_lambda or None)
    return replace(stated, hubble_param=stated.hubble_param or h)


def comoving_scale(path: Path, expansion: HeaderCosmology, units: Scale, h: float | None) -> Scale:
    """The factors that give comoving lengths and masses without h, and peculiar velocities."""
    a = expansion.scale_factor
    length, mass = (
        size / _required(path, h) if expansion.units_hold_h or isinstance(size, PerH) else size
        for size in (units.length, units.mass)
    )
    return Scale(
        length * a ** (expansion.length_power - 1), mass, units.velocity * a**expansion.velocity_power
    )


def hubble_today(expansion: HeaderCosmology) -> float | None:
    """H₀ in km/s/kpc."""
    return expansion.hubble_param and expansion.hubble_param * (expansion.hubble_today or _HUBBLE_TODAY)


def hubble_rate(path: Path, expansion: HeaderCosmology) -> float:
    """H at the snapshot's time in km/s/kpc: the file's own, or else by Friedmann's equation."""
    if expansion.hubble_rate:
        return expansion.hubble_rate
    a, today = expansion.scale_factor, _required(path, hubble_today(expansion))
    if math.isclose(a, 1):
        return today
    matter, vacuum = omegas(path, expansion)
    squared = matter / a**3 + (1 - matter - vacuum) / a**2 + vacuum
    if not 0 < squared < math.inf:
        raise InputError(f"{path}: Ω_m = {matter:g} and Ω_Λ = {vacuum:g} give no Hubble rate at a = {a:g}.")
    return today * math.sqrt(squared)


def omegas(path: Path, expansion: HeaderCosmology) -> tuple[float, float]:
    """Ω_m and Ω_Λ, which makes the universe flat where it is not stated."""
    matter = expansion.omega_matter
    if matter is None:
        raise InputError(
            f"{path} does not state Ω_m, which the Hubble flow needs. Give that of its flat universe "
            "in the form --omega-matter 0.3."
        )
    return matter, 1 - matter if expansion.omega_lambda is None else expansion.omega_lambda


def _required(path: Path, hubble: float | None) -> float:
    if hubble is None:
        raise InputError(
            f"{path} is cosmological but does not state h, and daskbody never guesses it. "
            "Give it in the form --hubble-param 0.7."
        )
    return hubble
