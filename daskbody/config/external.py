"""The [[external]] entries: fixed potentials."""

from typing import Literal

from daskbody.config.fields import ORIGIN, Length, Mass, Position, Section


class External(Section):
    """A potential that acts on every particle and does not move."""

    kind: Literal["point_mass", "plummer", "hernquist", "nfw", "miyamoto_nagai"]
    mass: Mass
    scale_radius: Length | None = None
    scale_height: Length | None = None
    position: Position = ORIGIN
