"""The [scattering] table."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from daskbody._errors import InputError
from daskbody.config.fields import (
    Angle,
    Count,
    CrossSection,
    Number,
    PositiveNumber,
    Section,
    Speed,
    absolute_path,
)

SIGMAS = ("sigma_transfer", "sigma_viscosity", "sigma_total")
FUNCTION = "<Python function>"  # stands for one in a saved configuration


def _table(value: Any) -> Any:
    return value if callable(value) or value == FUNCTION else absolute_path(value, Path.cwd())


Table = Annotated[
    str | Callable[..., Any],
    PlainValidator(_table),
    PlainSerializer(lambda value: FUNCTION if callable(value) else value),
]


class ScatteringSettings(Section):
    """How dark matter scatters."""

    model: Literal["none", "frequent", "rare", "rutherford", "moller", "table"] = "none"
    sigma_transfer: CrossSection | None = None
    sigma_viscosity: CrossSection | None = None
    sigma_total: CrossSection | None = None
    velocity_scale: Speed | None = None
    alpha: Number = -4.0
    beta: PositiveNumber = 2.0
    cutoff_angle: Angle = 0.1
    energy_loss: Annotated[Number, Field(ge=0, le=1)] = 0.0
    table: Table | None = None
    pairs: Literal["sampled", "all"] = "sampled"
    neighbours: Annotated[Count, Field(ge=8, le=1024)] = 64
    step_accuracy: PositiveNumber = 0.04

    alternatives = (SIGMAS,)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.model_fields_set and "model" not in self.model_fields_set:
            raise InputError("model must be given: none, frequent, rare, rutherford, moller or table.")
        if self.model not in ("none", "table") and all(getattr(self, name) is None for name in SIGMAS):
            raise InputError(f'One of {", ".join(SIGMAS)} must be given, such as {SIGMAS[0]} = "1 cm^2/g".')
        if self.model == "frequent" and self.sigma_total is not None:
            raise InputError("Frequent scattering has an infinite sigma_total. Give sigma_transfer instead.")
        if self.model in ("rutherford", "moller") and self.velocity_scale is None:
            raise InputError(f'The model {self.model} needs a velocity_scale, such as "200 km/s".')
        if self.model == "table" and self.table is None:
            raise InputError('The model table needs table = "FILE.csv", or a Python function.')
        return self
