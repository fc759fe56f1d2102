"""The [cosmology] table, which makes a run comoving, and what an initial state says of its own universe."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from daskbody.config.fields import DerivingSection, ExpansionRate, Number, PositiveNumber
from daskbody.core.errors import InputError
from daskbody.parsing.text import suggest

if TYPE_CHECKING:
    from astropy.cosmology import FLRW

NAMES = ("Planck18", "Planck15", "Planck13", "WMAP9", "WMAP7", "WMAP5", "WMAP3", "WMAP1")
AGREEMENT = 1e-3  # relative; headers round their values
_NEUTRINO_MASS = 93.14  # eV, the sum of the masses for Ω_ν h² = 1 (Mangano et al. 2005)


@dataclass(frozen=True)
class StatedCosmology:
    """What an [[initial]] entry says of the universe that its particles are in. None where it is silent.

    The particles of a cosmological run come with comoving positions in kpc, masses in Msun, both without
    h, and peculiar velocities in km/s.
    """

    origin: str  # names it in messages, such as a file's path
    scale_factor: float | None = None
    box_size: float | None = None  # comoving kpc, without h
    hubble_param: float | None = None  # h
    omega_matter: float | None = None
    omega_lambda: float | None = None
    boundary_mass_ratio: float | None = None  # of a zoom: its lightest boundary particle over a fine one


def _known_name(name: Any) -> str:
    spelt = "".join(filter(str.isalnum, str(name).lower())).replace("planck20", "planck")
    for known in NAMES:
        if known.lower() == spelt:
            return known
    raise InputError(f"This is not a known cosmology. {suggest(str(name), NAMES)}")


class CosmologySettings(DerivingSection):
    """Matter and a cosmological constant. Once checked, it has both Ω and the Hubble constant."""

    name: Annotated[str, BeforeValidator(_known_name)] | None = None
    """`Planck18`, `Planck15`, `Planck13`, or `WMAP9` to `WMAP1`: astropy's values for all that is not given.
    Massive neutrinos count as matter."""
    omega_matter: Annotated[PositiveNumber, Field(le=2)] = Field(default=None)  # type: ignore[assignment]
    """Ω_m today, baryons included. Default: the file's."""
    omega_lambda: Annotated[Number, Field(ge=0, le=1)] = Field(default=None)  # type: ignore[assignment]
    """Ω_Λ today. Default: the file's, or flat."""
    hubble_constant: ExpansionRate = Field(default=None)  # type: ignore[assignment]
    """Such as `"67.8 km/s/Mpc"`. Default: the file's."""
    omega_baryon: PositiveNumber | None = None
    """Ω_b today. It shapes a fitted spectrum, and nothing else."""
    sigma8: Annotated[PositiveNumber, Field(le=10)] | None = None
    """Normalises a fitted spectrum, and a table too if it is given."""
    spectral_index: Annotated[Number, Field(ge=-2, le=3)] | None = None
    """n_s, of a fitted spectrum."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        named = _named_values(self.name) if self.name else {}
        self.derive(**{key: value for key, value in named.items() if key not in self.model_fields_set})
        for key, example in (("omega_matter", "0.308"), ("hubble_constant", '"67.8 km/s/Mpc"')):
            if getattr(self, key) is None:
                raise InputError(
                    f"{key} must be given, such as {key} = {example}, as no initial file states it. "
                    'A name such as name = "Planck18" gives all values.'
                )
        if self.omega_lambda is None:
            self.derive(omega_lambda=1 - self.omega_matter)
        if not 10 <= self.hubble_constant <= 200:
            raise InputError(
                f"hubble_constant is {self.hubble_constant:g} km/s/Mpc, and must be between 10 and 200. "
                "Give H₀, not h."
            )
        if self.omega_baryon and self.omega_baryon >= self.omega_matter:
            raise InputError("omega_baryon is a part of omega_matter, and must be less than it.")
        return self

    @property
    def hubble_param(self) -> float:
        """h"""
        return self.hubble_constant / 100

    def age(self, redshift: float) -> float:
        """The age of the universe, in Gyr."""
        universe = astropy_cosmology(self.omega_matter, self.omega_lambda, self.hubble_constant)
        return float(universe.age(redshift).to_value("Gyr"))


def astropy_cosmology(omega_matter: float, omega_lambda: float, hubble_constant: float) -> "FLRW":
    """The background, without radiation, as is usual in N-body runs."""
    from astropy.cosmology import FlatLambdaCDM, LambdaCDM

    if math.isclose(omega_matter + omega_lambda, 1, rel_tol=1e-7):
        return FlatLambdaCDM(hubble_constant, omega_matter, Tcmb0=0)
    return LambdaCDM(hubble_constant, omega_matter, omega_lambda, Tcmb0=0)


def _named_values(name: str) -> dict[str, float]:
    """astropy's values. Massive neutrinos count as matter, as they do in Planck's own Ω_m."""
    import astropy.cosmology

    known = getattr(astropy.cosmology, name)
    neutrinos = float(known.m_nu.to_value("eV").sum()) / _NEUTRINO_MASS / known.h**2
    return {
        "omega_matter": round(float(known.Om0 + neutrinos), 5),
        "hubble_constant": float(known.H0.value),
        "omega_baryon": float(known.Ob0),
        "sigma8": float(known.meta["sigma8"]),
        "spectral_index": float(known.meta["n"]),
    }
