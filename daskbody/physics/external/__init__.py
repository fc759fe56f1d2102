"""External potentials: a host for a satellite, or a galaxy's baryons in the centre of a halo."""

import math
from collections.abc import Sequence
from dataclasses import fields

from daskbody.config.external import External
from daskbody.core.potential_table import PotentialTable
from daskbody.physics.external.disc import MiyamotoNagai
from daskbody.physics.external.field import DEFAULT_STEP_ACCURACY, Field, SphericalField
from daskbody.physics.external.growth import Growth
from daskbody.physics.external.spherical import NFW, Hernquist, Plummer, PointMass, nfw_mass_shape
from daskbody.physics.external.tabulated import tabulated_term
from daskbody.physics.external.term import Term

__all__ = ["Field", "SphericalField", "build_field"]

# The parameters of these are named as their settings are.
_KINDS: dict[str, type[Term]] = {
    "point_mass": PointMass,
    "plummer": Plummer,
    "hernquist": Hernquist,
    "miyamoto_nagai": MiyamotoNagai,
}


def build_field(entries: Sequence[External], step_accuracy: float = DEFAULT_STEP_ACCURACY) -> Field | None:
    """The field of the `[[external]]` entries at time 0, or None if there are none."""
    if not entries:
        return None
    growths = tuple(
        Growth(*zip(*entry.growth, strict=True)) if entry.growth else Growth() for entry in entries
    )
    return Field(tuple(_build_term(entry) for entry in entries), growths, step_accuracy)


def _build_term(entry: External) -> Term:
    if entry.kind == "tabulated":
        return tabulated_term(entry.position, PotentialTable.from_text(entry.potential))
    if entry.kind == "nfw":
        halo = entry.as_halo()
        mass, radius = halo.known_mass
        scale_mass = mass / float(nfw_mass_shape(radius / halo.inner_radius))
        return NFW(entry.position, scale_mass, halo.inner_radius, entry.cutoff or math.inf)
    kind = _KINDS[entry.kind]
    return kind(entry.position, *(getattr(entry, parameter.name) for parameter in fields(kind)[1:]))
