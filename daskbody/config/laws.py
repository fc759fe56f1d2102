"""The settings of one law of scattering, which [scattering] and each of its channels have."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, field_validator, model_validator

from daskbody.config.fields import (
    Angle,
    CrossSection,
    Number,
    Section,
    Speed,
    absolute_path,
    choose,
)
from daskbody.core.errors import InputError

SIGMAS = ("sigma_transfer", "sigma_viscosity", "sigma_total")
FUNCTION = "<Python function>"  # stands for one in a saved configuration
SCALE_RANGE = (0.01, 3e5)  # km/s; the scattering tables resolve a velocity_scale between these

_EXTREMES = ("frequent", "rare")
# The models that a setting belongs to, and what to do about it in another.
_BELONGS = {
    "velocity_scale": ((*_EXTREMES, "rutherford", "moller"), "The table itself gives the law over speed."),
    "alpha": (_EXTREMES, "This model has its own law over speed."),
    "beta": (_EXTREMES, "This model has its own law over speed."),
    "cutoff_angle": (("rutherford", "moller", "table"), "This model has no split by angle."),
    "table": (("table", *_EXTREMES), 'Set model = "table" to use it.'),
}
_ABOUT_THE_TABLE = ("table_sigma", "below_table", "above_table")


def _table(value: Any) -> Any:
    return value if callable(value) or value == FUNCTION else absolute_path(value, Path.cwd())


Table = Annotated[
    str | Callable[..., Any],
    PlainValidator(_table),
    PlainSerializer(lambda value: FUNCTION if callable(value) else value),
]
Definition = Literal["total", "transfer", "viscosity"]
Below = Literal["warn", "constant", "zero"]
Above = Literal["stop", "constant", "power_law", "zero"]


class LawSettings(Section):
    """A setting that does not belong to the model is None."""

    model: Literal["none", "frequent", "rare", "rutherford", "moller", "table"] = "none"
    """`none`, `frequent`, `rare`, `rutherford`, `moller` or `table`. Required beside any other setting of a
    law. Between two species there is no `moller`."""
    sigma_transfer: CrossSection | None = None
    """∫ (1 − |cos θ|) dσ over mass, at low speed. Give exactly one of the three cross-sections; a `table`
    needs none."""
    sigma_viscosity: CrossSection | None = None
    """1.5 ∫ sin²θ dσ over mass."""
    sigma_total: CrossSection | None = None
    """∫ dσ over mass. Not for `frequent`, where it is infinite."""
    velocity_scale: Speed | None = None
    """The relative speed at which the cross-section turns over. Required for `rutherford` and `moller`.
    Without it, `frequent` and `rare` are constant."""
    alpha: Annotated[Number, Field(ge=-20, le=4)] | None = None
    """For `frequent` and `rare`: σ ∝ (1 + x^β)^(α/β), where x is the speed over `velocity_scale`. From −20 to
    4. Default: −4."""
    beta: Annotated[Number, Field(ge=0.1, le=20)] | None = None
    """The sharpness of that turn, from 0.1 to 20. Default: 2."""
    cutoff_angle: Angle | None = None
    """For `rutherford`, `moller` and `table`: smaller angles act as frequent scattering, and larger ones are
    drawn one by one. Default: 0.1 rad."""
    energy_loss: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The fraction of a pair's centre-of-mass energy that an isotropic event loses. [Any other
    law](cross-sections.md#dissipation) cools alike at the same σ_transfer. Default: 0."""
    table: Table | None = None
    """A CSV file of σ over speed, or of dσ/dcos θ; in Python also a function. `frequent` and `rare` take the
    first kind."""
    table_sigma: Definition | None = None
    """Which σ a table without angles holds: `total`, `transfer` or `viscosity`. Default: the column's
    name."""
    below_table: Below | None = None
    """At speeds below the table: `warn`, `constant` or `zero`. Default: warn."""
    above_table: Above | None = None
    """At speeds above it: `stop`, `constant`, `power_law` or `zero`. Default: stop."""

    alternatives = (SIGMAS,)

    @property
    def sigma(self) -> tuple[str, float] | None:
        """The definition that was given, such as "transfer", and its value."""
        given = [(name.removeprefix("sigma_"), getattr(self, name)) for name in SIGMAS]
        return next(((name, value) for name, value in given if value is not None), None)

    @field_validator("below_table", "above_table", mode="before")
    @classmethod
    def _spelt_as_a_choice(cls, value: object, info: ValidationInfo) -> str:
        return choose(
            str(info.field_name), value, get_args(Below if info.field_name == "below_table" else Above)
        )

    @field_validator("table_sigma", mode="before")
    @classmethod
    def _spelt_as_a_definition(cls, value: object) -> str:
        return choose("table_sigma", str(value).lower().removeprefix("sigma_"), get_args(Definition))

    def _needs_model(self) -> bool:
        return bool(self.model_fields_set)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self._needs_model() and "model" not in self.model_fields_set:
            raise InputError("model must be given: none, frequent, rare, rutherford, moller or table.")
        if self.model == "none":
            return self  # The other settings may stay, so that one override switches scattering off.
        self._refuse_idle_settings()
        if self.model != "table" and self.sigma is None and self.table is None:
            raise InputError(f'One of {", ".join(SIGMAS)} must be given, such as {SIGMAS[0]} = "1 cm^2/g".')
        if self.model == "frequent" and self.sigma_total is not None:
            raise InputError(
                "Frequent scattering has an infinite sigma_total. Give sigma_transfer or sigma_viscosity."
            )
        if self.model in ("rutherford", "moller") and self.velocity_scale is None:
            raise InputError(f'The model {self.model} needs a velocity_scale, such as "200 km/s".')
        if self.model == "table" and self.table is None:
            raise InputError('The model table needs table = "FILE.csv", or a Python function.')
        if self.velocity_scale and not SCALE_RANGE[0] <= self.velocity_scale <= SCALE_RANGE[1]:
            raise InputError(
                f"velocity_scale is {self.velocity_scale:g} km/s, and must be between {SCALE_RANGE[0]:g} "
                "km/s and the speed of light. Check its unit."
            )
        if self.cutoff_angle and self.cutoff_angle >= math.pi / 2:
            raise InputError(
                f'cutoff_angle is {self.cutoff_angle:g} rad, and must be below π/2, such as "0.1 rad".'
            )
        return self

    def _refuse_idle_settings(self) -> None:
        for name, (models, advice) in _BELONGS.items():
            value = getattr(self, name)
            if value is None:
                continue
            if self.model not in models:
                raise InputError(
                    f"{name} is for the model {' or '.join(models)}, not {self.model}: leave it out. {advice}"
                )
            if name in ("alpha", "beta") and self.velocity_scale is None:
                raise InputError(f'{name} has no effect without a velocity_scale, such as "200 km/s".')
        for name in _ABOUT_THE_TABLE:
            if getattr(self, name) and self.table is None and self.model != "table":
                raise InputError(f"{name} has no effect without a table: leave it out.")
        if self.table is not None and self.model in _EXTREMES and (self.sigma or self.velocity_scale):
            name = f"sigma_{self.sigma[0]}" if self.sigma else "velocity_scale"
            raise InputError(
                f"With the model {self.model}, a table gives σ at every speed: leave out either it or "
                f'{name}. Set model = "table" for a table of angles, or to rescale one.'
            )

    @model_validator(mode="after")
    def _fill_in_defaults(self) -> Self:
        """They depend on the model, and a store records the values that its run used."""
        defaults: dict[str, Any] = {}
        if self.model in _EXTREMES and self.velocity_scale:
            defaults |= {"alpha": -4.0, "beta": 2.0}
        if self.model in ("rutherford", "moller", "table"):
            defaults |= {"cutoff_angle": 0.1}
        for name, value in defaults.items():
            if getattr(self, name) is None:
                self.__dict__[name] = value  # The model is frozen only for its users.
        return self
