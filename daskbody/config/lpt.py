"""The [[initial]] entry that fills a cosmological box by Lagrangian perturbation theory."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daskbody.config.cosmology import CosmologySettings
from daskbody.config.fields import Count, Number, Section, Species, file_path
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError
from daskbody.parsing.text import plain_name

FITTED_SPECTRA = ("eisenstein_hu", "no_wiggle")


def is_fitted_spectrum(value: Any) -> bool:
    return isinstance(value, str) and plain_name(value) in FITTED_SPECTRA


def _spectrum(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"This needs {' or '.join(FITTED_SPECTRA)}, or the path of a CAMB or CLASS table.")
    return plain_name(str(value)) if is_fitted_spectrum(value) else file_path(value)


class LptEntry(Section):
    """All of the box's matter, as a lattice displaced to second order."""

    kind: Literal["lpt"]
    particles: Count
    """A cube, such as `32768`."""
    redshift: Annotated[Number, Field(ge=0, le=1e4)]
    """Where the run starts, such as `49`."""
    power_spectrum: Annotated[str, BeforeValidator(_spectrum)] = "eisenstein_hu"
    """That fit, its `no_wiggle` form, or the path of a table from CAMB or CLASS."""
    fixed: bool = False
    """Give every mode its r.m.s. amplitude."""
    inverted: bool = False
    """Flip the sign of the linear density."""
    species: Species = DARK_MATTER
    """As for a halo."""

    @property
    def side(self) -> int:
        """Particles along an edge of the box."""
        return round(self.particles ** (1 / 3))

    @model_validator(mode="after")
    def _is_a_cube(self) -> Self:
        if self.side**3 != self.particles or self.side < 4:
            side = max(self.side, 4)
            raise InputError(
                f"particles = {self.particles} must be the cube of a whole number, at least 4³. "
                f"The nearest is {side**3}, which is {side}³."
            )
        return self

    def check_cosmology(self, cosmology: CosmologySettings) -> None:
        needed = ("omega_baryon", "sigma8", "spectral_index") if self.power_spectrum in FITTED_SPECTRA else ()
        if missing := [key for key in needed if getattr(cosmology, key) is None]:
            raise InputError(
                f'power_spectrum = "{self.power_spectrum}" needs {" and ".join(missing)} in [cosmology], '
                'or a name such as name = "Planck18".'
            )
