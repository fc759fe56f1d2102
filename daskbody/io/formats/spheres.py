"""Cut a sphere out of a file's particles, through the faces of a periodic box."""

from dataclasses import dataclass

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats.pieces import Selection
from daskbody.io.formats.totals import triple


@dataclass(frozen=True)
class Sphere:
    centre: tuple[float, ...]
    radius: float  # physical kpc
    centre_is_physical: bool  # in physical kpc; otherwise in the numbers that the file stores


@dataclass(frozen=True)
class Cut:
    """Keeps a sphere, and moves its centre to the origin. All is in physical units."""

    centre: np.ndarray
    radius: float
    box: np.ndarray | None
    hubble_rate: float

    def __call__(self, part: Selection) -> Selection:
        offset = part.position - self.centre
        if self.box is not None:
            offset -= self.box * np.round(offset / self.box)
        inside = np.einsum("ij,ij->i", offset, offset) <= self.radius**2
        assert part.id is not None
        return Selection(
            raw=part.raw,
            index=part.index[inside],
            position=offset[inside],
            velocity=part.velocity[inside] + self.hubble_rate * offset[inside],
            mass=part.mass[inside],
            species=part.species if isinstance(part.species, str) else part.species[inside],
            id=part.id[inside],
        )


def plan_cut(sphere: Sphere, length_unit: float, box: np.ndarray | None, hubble_rate: float) -> Cut:
    """`box` is the periodic one, if there is any."""
    centre = np.multiply(sphere.centre, 1 if sphere.centre_is_physical else length_unit)
    if box is not None:
        if sphere.radius > box.min() / 2:
            raise InputError(
                f"--radius is {sphere.radius:.6g} kpc, but the periodic box is only {box.min():.6g} physical "
                "kpc wide. The radius can be half of that at most."
            )
        # Wrapping such a centre would hide that it is in the wrong units.
        if np.any(np.abs(centre) > box):
            raise InputError(
                f"--centre lies at {triple(centre)} physical kpc, outside the box of {triple(box)} kpc. "
                "Give it as the file stores positions, without a unit, or as a physical position with one."
            )
    return Cut(centre, sphere.radius, box, hubble_rate)
