"""What a file's particles show, where its header has no flag: whether they are a part of a universe."""

import math
from dataclasses import dataclass

import numpy as np

from daskbody.core.constants import critical_density
from daskbody.io.formats.contents import GADGET_UNITS, Contents, Units

CRITICAL_DENSITY = critical_density(0.1)  # h² Msun/kpc³
USUAL_UNITS = (GADGET_UNITS, Units(1000.0, 1e10, 1.0))  # of cosmological files: kpc/h or Mpc/h
_MARGIN = 0.01  # of the box; initial displacements carry particles a little beyond its faces


@dataclass(frozen=True)
class Verdict:
    cosmological: bool | None  # None where it is open
    reason: str


@dataclass(frozen=True)
class Survey:
    """Of all particles that can be read, in the file's units. Values that are not finite are passed over."""

    lowest: np.ndarray  # coordinate on each axis
    highest: np.ndarray
    mass: float

    @classmethod
    def of(cls, contents: Contents) -> "Survey":
        lowest, highest, mass = np.full(3, np.inf), np.full(3, -np.inf), 0.0
        with np.errstate(all="ignore"):
            for raw in (span.read() for span in contents.spans if not span.fault):
                finite = np.isfinite(raw.position)
                lowest = np.minimum(lowest, np.where(finite, raw.position, np.inf).min(axis=0))
                highest = np.maximum(highest, np.where(finite, raw.position, -np.inf).max(axis=0))
                mass += float(raw.mass.sum(dtype=float, where=np.isfinite(raw.mass)))
        return cls(lowest, highest, mass)

    def lies_in(self, box: np.ndarray) -> bool:
        return bool(np.all(self.lowest >= -_MARGIN * box) and np.all(self.highest <= (1 + _MARGIN) * box))

    def spans(self, box: np.ndarray) -> bool:
        """Whether the particles could fill a box of this size, wherever its corner is."""
        extent = self.highest - self.lowest
        return bool(np.all(extent >= 0.5 * box) and np.all(extent <= 1.2 * box))


def density_ratio(contents: Contents, survey: Survey, units: Units) -> float | None:
    """The box's mean density in these units, over the one that the header's Ω_m implies."""
    expansion = contents.expansion
    if not (contents.box and expansion and expansion.omega_matter and units.length and units.mass):
        return None
    # h cancels where the units hold it.
    hubble = (expansion.hubble_today or 0.1) / 0.1
    hubble *= 1.0 if expansion.units_hold_h else expansion.hubble_param or math.nan
    with np.errstate(all="ignore"):
        volume = np.prod(np.multiply(contents.box, units.length))
        ratio = survey.mass * units.mass / (volume * expansion.omega_matter * CRITICAL_DENSITY * hubble**2)
    return float(ratio) if np.isfinite(ratio) else None


def fitting_units(contents: Contents, survey: Survey) -> Units | None:
    """The stated or usual units in which the particles have the density of the header's universe."""
    for units in (contents.units,) if contents.units.length else USUAL_UNITS:
        if 0.7 < (density_ratio(contents, survey, units) or 0) < 1.1:  # the baryons may have been left out
            return units
    return None


def judge_gadget(contents: Contents, survey: Survey) -> Verdict:
    """For a header without a flag whose time could be a scale factor.

    Generators of isolated galaxies, such as DICE and pynbody, write such headers too.
    """
    early = contents.redshift > 1e-6
    if contents.box is None:
        if early:
            return Verdict(None, f"its time is 1/(1+z) at z = {contents.redshift:.6g}, but it has no box")
        return Verdict(False, "it has no box")
    box = np.array(contents.box)
    inside = survey.lies_in(box)
    if not (inside or survey.spans(box)):
        return Verdict(False, "its particles lie outside its box")
    if fitting_units(contents, survey):
        return Verdict(True, "its time is 1/(1+z), and its box has the mean density of its Ω_m")
    if inside and early:
        return Verdict(True, "its time is 1/(1+z), and its particles lie in its box")
    return Verdict(None, "its header is that of a universe, but its box does not have the density of one")


def judge_tipsy(contents: Contents, survey: Survey) -> Verdict:
    """ChaNGa's and PKDGRAV's universes fill a unit box about the origin, and weigh Ω_m."""
    unit_box = np.all(np.abs([survey.lowest, survey.highest]) < 0.55) and survey.spans(np.ones(3))
    if unit_box and 0.05 < survey.mass < 1.05:
        return Verdict(True, f"its particles fill a unit box, and weigh Ω_m = {survey.mass:.4g}")
    return Verdict(False, "its particles do not fill a unit box with the mass of a universe")
