"""Units come from the file or from the user, and never from a guess."""

import math
from dataclasses import dataclass

from daskbody.config.file_entry import PerH
from daskbody.core.constants import KM_PER_S, G
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import GADGET_UNITS, Contents, Units

INSIDE_UNITS = {"length": "kpc", "mass": "Msun", "velocity": "km/s"}
TOLERANCE = 1e-3  # lets through the slightly different solar masses and parsecs of other codes


@dataclass(frozen=True)
class Scale:
    """What stored numbers are multiplied by, to give kpc, Msun and km/s."""

    length: float
    mass: float
    velocity: float

    def in_gyr(self, time: float) -> float:
        return time * self.length / self.velocity / KM_PER_S


def settle_units(contents: Contents, given: Units) -> Scale:
    """The file's units, checked against the user's and completed by them."""
    holds_h = contents.expansion is not None and contents.expansion.units_hold_h
    settled: dict[str, float | None] = {}
    for dimension in INSIDE_UNITS:
        stated, told = getattr(contents.units, dimension), getattr(given, dimension)
        stray_h = isinstance(told, PerH) and not (holds_h or isinstance(stated, PerH))
        if stated and told and (_differ(stated, told) or stray_h):
            raise InputError(
                f"{contents.path} states a {dimension} unit of {shown(stated, dimension)}, but the units "
                f"given for it say {shown(told, dimension)}. Leave the units out to use the file's."
            )
        settled[dimension] = stated or told

    length, mass, velocity = settled.values()
    if contents.unit_gravity and length and mass and not velocity:
        if isinstance(length, PerH) != isinstance(mass, PerH):
            raise InputError(f"{contents.path}: G = 1 needs an h in both length and mass, or in neither.")
        velocity = math.sqrt(G * mass / length)
    if length and velocity and (mass or not contents.has_masses):
        return Scale(length, mass or 1.0, velocity)

    missing = missing_units(contents, given)
    example = ", ".join(f'{dimension} = "1 {INSIDE_UNITS[dimension]}"' for dimension in missing)
    advice = ' (convert: --units "kpc, Msun, km/s").'
    if contents.unit_gravity:
        advice += " If it was written with G = 1, leave out the velocity."
    elif contents.expansion:
        advice = ', or units = "gadget" for kpc, 1e10 Msun and km/s (convert: --units gadget).'
    raise InputError(
        f"{contents.path} does not state its units of {', '.join(missing)}, and daskbody never guesses "
        f"them. Give them in the form units = {{{example}}}{advice}"
    )


def missing_units(contents: Contents, given: Units | None = None) -> list[str]:
    """The dimensions whose unit the user has yet to give."""
    needed = [name for name in INSIDE_UNITS if name != "mass" or contents.has_masses]
    return [name for name in needed if not (getattr(contents.units, name) or getattr(given, name, None))]


def shown(size: float, dimension: str) -> str:
    return f"{size:.7g} {INSIDE_UNITS[dimension]}{'/h' * isinstance(size, PerH)}"


def written(units: Units) -> tuple[str, str]:
    """As a setting, and as an option of convert."""
    if units == GADGET_UNITS:
        return 'units = "gadget"', "--units gadget"
    sizes = {name: shown(getattr(units, name), name) for name in INSIDE_UNITS}
    setting = ", ".join(f'{name} = "{size}"' for name, size in sizes.items())
    return f"units = {{{setting}}}", f'--units "{", ".join(sizes.values())}"'


def _differ(first: float, second: float) -> bool:
    return not math.isclose(first, second, rel_tol=TOLERANCE)
