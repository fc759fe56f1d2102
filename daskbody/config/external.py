"""The [[external]] entries: potentials that act on the particles, and that nothing acts on."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from daskbody.config.components import Halo
from daskbody.config.fields import (
    ORIGIN,
    ExpansionRate,
    Length,
    Mass,
    Number,
    Position,
    PositiveNumber,
    Section,
    Time,
)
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


def _pairs(given: Any) -> Any:
    def is_list(value: Any) -> bool:
        return hasattr(value, "__len__") and not isinstance(value, str | dict)

    if not (is_list(given) and len(given) and all(is_list(pair) and len(pair) == 2 for pair in given)):
        raise InputError(
            'This needs pairs of a time and a share of the mass, such as [["0 Gyr", 0], ["2 Gyr", 1]].'
        )
    return tuple(("0 Gyr" if str(time) in ("0", "0.0") else time, share) for time, share in given)


def _in_order(pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    for (earlier, _), (later, _) in pairwise(pairs):
        if later <= earlier:
            raise InputError(
                f"The times must increase, and {later:g} Gyr follows {earlier:g} Gyr. "
                "For a sudden change, give two times that are close together."
            )
    return pairs


GrowthHistory = Annotated[
    tuple[tuple[Time, Annotated[Number, Field(ge=0)]], ...],
    BeforeValidator(_pairs),
    AfterValidator(_in_order),
]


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
    growth: GrowthHistory | None = None

    alternatives = (("mass", "virial_mass"),)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {name for name, value in self if value is not None} - {"kind", "position", "growth"}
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
