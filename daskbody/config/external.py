"""The [[external]] entries: fixed potentials."""

from typing import Literal, Self

from pydantic import model_validator

from daskbody.config.components import Halo
from daskbody.config.fields import ORIGIN, ExpansionRate, Length, Mass, Position, PositiveNumber, Section
from daskbody.core.errors import InputError

# The ways to state each kind: the settings that it needs, and those that it may have as well.
_FORMS: dict[str, list[tuple[tuple[str, ...], tuple[str, ...]]]] = {
    "point_mass": [(("mass",), ())],
    "plummer": [(("mass", "scale_radius"), ())],
    "hernquist": [(("mass", "scale_radius"), ())],
    "miyamoto_nagai": [(("mass", "scale_radius", "scale_height"), ())],
    "nfw": [
        (("virial_mass", "concentration"), ("cutoff", "overdensity", "hubble_constant")),
        (("virial_mass", "concentration", "scale_radius"), ("cutoff",)),
        (("mass", "scale_radius", "cutoff"), ()),
    ],
}


def _listed(names: list[str] | tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class External(Section):
    """A potential that acts on every particle and does not move."""

    kind: Literal["point_mass", "plummer", "hernquist", "nfw", "miyamoto_nagai"]
    mass: Mass | None = None
    scale_radius: Length | None = None
    scale_height: Length | None = None
    cutoff: Length | None = None
    virial_mass: Mass | None = None
    concentration: PositiveNumber | None = None
    overdensity: PositiveNumber | None = None
    hubble_constant: ExpansionRate | None = None
    position: Position = ORIGIN

    alternatives = (("mass", "virial_mass"),)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {name for name, value in self if value is not None} - {"kind", "position"}
        forms = _FORMS[self.kind]
        if any(set(needed) <= given <= {*needed, *optional} for needed, optional in forms):
            return self
        needed, optional = max(forms, key=lambda form: len(given & set(form[0])) - len(set(form[0]) - given))
        missing = [name for name in needed if name not in given]
        idle = sorted(given - {*needed, *optional})
        fault = f"{_listed(missing)} must be given" if missing else f"Leave out {_listed(idle)}"
        ways = ", or ".join(_listed(needed) for needed, _ in forms)
        raise InputError(f"{fault}. The kind {self.kind} takes {ways}.")

    def as_halo(self) -> Halo:
        """An NFW entry as the [[initial]] halo of the same settings, which works out its sizes."""
        return Halo.model_construct(**{name: value for name, value in self if name in Halo.model_fields})
