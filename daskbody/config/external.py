"""The [[external]] entries: potentials that act on the particles, and that nothing acts on."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from daskbody.config.fields import (
    ORIGIN,
    Density,
    ExpansionRate,
    Length,
    Mass,
    Number,
    Position,
    PositiveNumber,
    Section,
    Speed,
    Time,
)
from daskbody.config.forms import Form, check_form
from daskbody.config.halo import AMOUNTS, VIRIAL_FORMS, Halo
from daskbody.config.tabulation import tabulate
from daskbody.core.errors import InputError
from daskbody.core.potential_table import TEXT_PREFIX, PotentialTable

MIN_RADIUS, MAX_RADIUS = 1e-3, 1e4  # kpc, of a tabulated potential by default

HOST_KINDS = ("nfw", "hernquist", "plummer")

_FORMS = {
    "point_mass": [Form(("mass",))],
    "plummer": [Form(("mass", "scale_radius"))],
    "hernquist": [Form(("mass", "scale_radius"))],
    "miyamoto_nagai": [Form(("mass", "scale_radius", "scale_height"))],
    "tabulated": [Form(("potential",), ("min_radius", "max_radius"))],
    "nfw": [
        *VIRIAL_FORMS,
        Form(("mass", "scale_radius", "cutoff")),
        Form(("scale_density", "scale_radius"), ("cutoff",)),
        Form(("v_max", "r_max"), ("cutoff",)),
    ],
}
_KIND_SETTINGS = {name for forms in _FORMS.values() for form in forms for part in form for name in part}


def _pairs(given: Any) -> Any:
    def is_list(value: Any) -> bool:
        return (
            hasattr(value, "__len__") and not isinstance(value, str | dict) and getattr(value, "ndim", 1) > 0
        )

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

    kind: Literal["point_mass", "plummer", "hernquist", "nfw", "miyamoto_nagai", "tabulated"]
    """`point_mass`, `plummer`, `hernquist`, `nfw`, `miyamoto_nagai` or `tabulated`."""
    mass: Mass | None = None
    """The total mass, or for `nfw` the mass inside the cutoff."""
    scale_radius: Length | None = None
    """For all but `point_mass` and `tabulated`."""
    scale_height: Length | None = None
    """For `miyamoto_nagai`, whose disc is perpendicular to the z axis."""
    cutoff: Length | None = None
    """For `nfw`: where its density ends. Required with `mass`."""
    virial_mass: Mass | None = None
    """For `nfw`, in place of `mass`, as for a halo."""
    concentration: PositiveNumber | None = None
    """Goes with `virial_mass`."""
    overdensity: PositiveNumber | None = None
    """As for a halo. Default: 200."""
    hubble_constant: ExpansionRate | None = None
    """As for a halo. Default: 70 km/s/Mpc."""
    scale_density: Density | None = None
    """For `nfw`: ρ_s, with `scale_radius`, in place of `mass`."""
    v_max: Speed | None = None
    """For `nfw`: its highest circular speed, in place of `mass`."""
    r_max: Length | None = None
    """The radius of that speed, in place of `scale_radius`."""
    potential: Any = None  # what the user gave, and once checked the text of its table
    """For `tabulated`, from Python: a galpy or gala potential, a function, or a list of those. The store
    keeps its table here."""
    min_radius: Length | None = None
    """For `tabulated`: where the table begins. Default: 1 pc."""
    max_radius: Length | None = None
    """Where it ends. Default: 10 Mpc."""
    position: Position = ORIGIN
    """The centre. Default: the origin."""
    growth: GrowthHistory | None = None
    """Pairs of a time and the share of its mass then, such as `[["0 Gyr", 0], ["2 Gyr", 1]]`. Linear between
    these times, and constant outside them. Default: constant."""
    scatters: bool = False
    """For `nfw`, `hernquist` and `plummer`: it is dark matter, which scatters with the model of
    `[scattering]`."""
    friction: bool = False
    """For the same kinds: it slows the particles that are bound to each other by dynamical friction."""
    friction_scale: PositiveNumber | None = None
    """Multiplies the friction's Coulomb logarithm. Default: 1."""

    alternatives = (AMOUNTS, ("scale_radius", "r_max"))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = {name for name, value in self if value is not None} & _KIND_SETTINGS
        check_form(self.kind, given, _FORMS[self.kind])
        return self

    @model_validator(mode="after")
    def _can_be_host(self) -> Self:
        if self.is_host and self.kind not in HOST_KINDS:
            raise InputError(
                f"{'scatters' if self.scatters else 'friction'} = true needs a halo with a distribution "
                f"function, and the kind {self.kind} has none. Choose nfw, hernquist or plummer."
            )
        if self.friction_scale and not self.friction:
            raise InputError(
                "friction_scale has no effect without friction = true. Add that, or leave it out."
            )
        return self

    @model_validator(mode="after")
    def _tabulate(self) -> Self:
        if self.potential is None:
            return self
        low, high = self.min_radius or MIN_RADIUS, self.max_radius or MAX_RADIUS
        if not 2 <= high / low <= 1e12:
            raise InputError(
                f"max_radius, {high:g} kpc, must be between 2 and 1e12 times min_radius, {low:g} kpc."
            )
        if not (isinstance(self.potential, str) and self.potential.startswith(TEXT_PREFIX)):
            vars(self)["potential"] = tabulate(self.potential, low, high).to_text()
        try:
            table = PotentialTable.from_text(self.potential)
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                "The table in potential is cut off or damaged. Give the potential again."
            ) from None
        if (table.min_radius, table.max_radius) != (low, high):
            raise InputError(
                f"The potential is already tabulated, from {table.min_radius:g} to {table.max_radius:g} kpc. "
                "To change min_radius or max_radius, give the potential itself again."
            )
        return self

    @property
    def is_host(self) -> bool:
        """Whether its matter acts on the particles too, and not only its potential."""
        return self.scatters or self.friction

    def as_halo(self) -> Halo:
        """An NFW entry as the [[initial]] halo of the same settings, which works out its sizes."""
        return Halo.model_construct(**{name: value for name, value in self if name in Halo.model_fields})
