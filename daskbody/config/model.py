"""The whole configuration, and the checks that span its tables."""

import math
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from daskbody.config import comoving
from daskbody.config.cluster import ClusterSettings
from daskbody.config.components import Component, UniformBox
from daskbody.config.cosmology import CosmologySettings
from daskbody.config.external import External
from daskbody.config.fields import Count, Integer, OneOrMore, Section
from daskbody.config.hosts import check_hosts
from daskbody.config.messages import explain
from daskbody.config.scattering import ScatteringSettings
from daskbody.config.sections import Gravity, Output, PeriodicBox, Timing
from daskbody.core.constants import SPLINE_SUPPORT
from daskbody.core.errors import InputError
from daskbody.parsing import units

MOST_SNAPSHOTS = 100_000
MOST_STEPS = 10**9
MOST_COMPONENTS = 2**16 - 1
_SAME_TIME = 1e-9  # relative; two outputs closer than this are one


class Config(Section):
    """The complete settings of a run, as plain numbers in kpc, Msun, km/s and Gyr."""

    seed: Annotated[Integer, Field(ge=0, lt=2**63)] = 0
    """Fixes all random numbers, of the initial state and of scattering. A whole number from 0 to 2⁶³ − 1."""
    cosmology: CosmologySettings | None = None
    initial: Annotated[tuple[Component, ...], OneOrMore] = ()
    given_particles: Count | None = None
    """Recorded by a run that had `particles=` beside `[[initial]]` entries: how many sets. With it, a run
    without `particles=` is refused."""
    external: Annotated[tuple[External, ...], OneOrMore] = ()
    box: PeriodicBox | None = None
    gravity: Gravity = Field(default={}, validate_default=True)  # type: ignore[assignment]
    scattering: ScatteringSettings = Field(default_factory=ScatteringSettings)
    time: Timing = Field(default={}, validate_default=True)  # type: ignore[assignment]
    output: Output = Field(default_factory=Output)
    cluster: ClusterSettings = Field(default_factory=ClusterSettings)

    def __init__(self, /, **settings: Any) -> None:
        try:
            with units.using_h(comoving.hubble_param(settings)):
                super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain JSON that loads back exactly, with units, defaults and absolute paths."""
        return self.model_dump(mode="json", exclude_none=True)

    def output_times(self) -> list[float]:
        """The times of the snapshots in Gyr, from the start to the end."""
        start, end = self.time.start or 0.0, self.time.end
        wanted = list(self.output.times or ())
        if self.cosmology:
            wanted += map(self.cosmology.age, self.output.redshifts or ())
        if self.output.every:
            # In decimal, so that the third of every 0.1 Gyr is the 0.3 that a user selects.
            every = Decimal(repr(self.output.every))
            wanted = [
                float(k * every) for k in range(*(math.ceil(t / self.output.every) for t in (start, end)))
            ]
        times = [start]
        for time in sorted(wanted):
            if times[-1] * (1 + _SAME_TIME) < time < end * (1 - _SAME_TIME):
                times.append(time)
        return [*times, end] if end > start else times

    @model_validator(mode="after")
    def _has_start_and_end(self) -> Self:
        if self.time.end is None and self.time.end_redshift is None:
            key, example = ("end_redshift", "0") if self.cosmology else ("end", '"1 Gyr"')
            raise InputError(f"time.{key} must be given, such as {key} = {example}.")
        vars(self)["time"] = comoving.settled_timing(self)
        return self

    @model_validator(mode="after")
    def _space_is_consistent(self) -> Self:
        softening = self.gravity.softening if self.gravity.enabled else None
        widest = max(softening.values()) if isinstance(softening, dict) else softening
        if self.box and widest and SPLINE_SUPPORT * widest > self.box.size / 2:
            raise InputError(
                f"gravity.softening is {widest:g} kpc, and reaches {SPLINE_SUPPORT} times as far, which is "
                f"more than half of box.size, {self.box.size:g} kpc. Check their units."
            )
        if self.gravity.mesh and not self.box:
            raise InputError("gravity.mesh belongs to a periodic run. Leave it out, or add a [box].")
        if self.box and self.external:
            raise InputError("An [[external]] potential is not periodic. Leave out either it or the [box].")
        check_hosts(self)
        if len(self.initial) >= MOST_COMPONENTS:
            raise InputError(f"There are too many [[initial]] entries. Keep below {MOST_COMPONENTS:,}.")
        for index, entry in enumerate(self.initial):
            if not isinstance(entry, UniformBox):
                continue
            if not (entry.size or self.box):
                raise InputError(
                    f'initial.{index}: size must be given, such as "10 kpc", or a periodic [box].'
                )
            if entry.size and self.box and max(entry.size) > self.box.size:
                raise InputError(
                    f"initial.{index}.size is {max(entry.size):g} kpc, and may be at most "
                    f"box.size, {self.box.size:g} kpc."
                )
        return self

    @model_validator(mode="after")
    def _times_are_feasible(self) -> Self:
        start, end = self.time.start or 0.0, self.time.end
        every, times = self.output.every, self.output.times or ()
        if end < start:
            raise InputError(
                f"time.end, {end:g} Gyr, is before time.start, {start:g} Gyr. The end is a reading of the "
                "clock, and not a duration."
            )
        count = (end - start) / every if every else len(times)
        if count > MOST_SNAPSHOTS:
            setting = f"output.every = {every:g} Gyr" if every else "output.times"
            raise InputError(
                f"{setting} asks for {count:.3g} snapshots in {end:g} Gyr, and the limit is "
                f"{MOST_SNAPSHOTS:,}. Write fewer, such as one every {end / 100:.3g} Gyr."
            )
        if times and max(times) > end * (1 + _SAME_TIME):
            raise InputError(
                f"output.times holds {max(times):g} Gyr, which is after time.end, {end:g} Gyr. "
                "Leave it out, or end later."
            )
        step = self.time.step or self.time.max_step
        if step and end / step > MOST_STEPS:
            raise InputError(
                f"time.{'step' if self.time.step else 'max_step'} = {step:g} Gyr asks for {end / step:.3g} "
                f"steps in {end:g} Gyr, and the limit is {MOST_STEPS:.0e}. Check its unit."
            )
        return self
