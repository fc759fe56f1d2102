"""Units come from the file or from the user, and never from a guess."""

import math
from dataclasses import dataclass

from daskbody.core.constants import KM_PER_S, G
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, Units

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


def settle_units(contents: Contents, given: Units | None) -> Scale:
    """The file's units, checked against the user's and completed by them."""
    settled: dict[str, float | None] = {}
    for dimension, unit in INSIDE_UNITS.items():
        stated, told = getattr(contents.units, dimension), getattr(given, dimension, None)
        if stated and told and _differ(stated, told):
            raise InputError(
                f"{contents.path} states a {dimension} unit of {stated:.6g} {unit}, but the units given for "
                f"it say {told:.6g} {unit}. Leave the units out to use the file's."
            )
        settled[dimension] = stated or told

    length, mass, velocity = settled.values()
    if contents.unit_gravity and length and mass:
        fixed = math.sqrt(G * mass / length)
        if velocity and _differ(fixed, velocity):
            raise InputError(
                f"{contents.path} is a TIPSY file, where G = 1: units of {length:.6g} kpc and {mass:.6g} "
                f"Msun make the velocity unit {fixed:.6g} km/s, not {velocity:.6g} km/s. "
                "Give the length and mass units alone."
            )
        velocity = fixed
    if length and mass and velocity:
        return Scale(length, mass, velocity)

    missing = missing_units(contents, given)
    example = ", ".join(f'{dimension} = "1 {INSIDE_UNITS[dimension]}"' for dimension in missing)
    usual = ', or units = "gadget" for kpc, 1e10 Msun and km/s' if contents.expansion else ""
    option = "gadget" if usual else '"kpc, Msun"' if contents.unit_gravity else '"kpc, Msun, km/s"'
    raise InputError(
        f"{contents.path} does not state its units of {', '.join(missing)}, and daskbody never guesses "
        f"them. Give them in the form units = {{{example}}}{usual} (convert: --units {option})."
    )


def missing_units(contents: Contents, given: Units | None = None) -> list[str]:
    """The dimensions whose unit the user has yet to give."""
    needed = ("length", "mass") if contents.unit_gravity else INSIDE_UNITS
    return [name for name in needed if not (getattr(contents.units, name) or getattr(given, name, None))]


def _differ(first: float, second: float) -> bool:
    return not math.isclose(first, second, rel_tol=TOLERANCE)
