"""The one place that decides a file's units, h and a.

The readers report only what a file states. That comes first, then what the user says, then what is
plausible. Where these contradict each other or leave the matter open, the file is refused.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from daskbody.config.file_entry import PerH
from daskbody.core.errors import InputError
from daskbody.io.formats import cosmology, plausibility
from daskbody.io.formats.contents import Contents, HeaderCosmology, Units
from daskbody.io.formats.plausibility import CRITICAL_DENSITY, Survey, Verdict
from daskbody.io.formats.unit_rules import Scale, settle_units, written

ASK_FOR_FLAG = "cosmological = true or false (convert: --cosmological or --not-cosmological)"


@dataclass(frozen=True)
class Given:
    """What the user says of a file."""

    units: Units | None = None
    cosmological: bool | None = None
    hubble_param: float | None = None
    omega_matter: float | None = None


@dataclass(frozen=True)
class ComovingRun:
    """What a cosmological run can add to a file that is silent. None while its settings are being read."""

    scale_factor: float | None = None
    hubble_param: float | None = None
    box_size: float | None = None  # comoving kpc


@dataclass(frozen=True)
class Interpretation:
    """How a file's numbers are to be read. Each part is decided, or refused, when it is first asked for."""

    contents: Contents
    given: Given = Given()
    run: ComovingRun | None = None

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.contents)

    @cached_property
    def verdict(self) -> Verdict:
        contents, told = self.contents, self.given.cosmological
        if told is None:
            verdict = self._by_the_file()
            says_so = self.run or self.given.hubble_param or self.given.omega_matter
            if says_so and (verdict.cosmological is None or (self.run and contents.is_table)):
                return Verdict(True, "a cosmology is given for it")
            return verdict
        if contents.flag not in (None, told):
            raise InputError(
                f"{contents.path} says itself that it is {'' if contents.flag else 'not '}cosmological. "
                "Leave out the setting that says otherwise."
            )
        if told and contents.expansion is None and not self.run:
            raise InputError(
                f"{contents.path} has no scale factor, so only a run with [cosmology] takes it as comoving."
            )
        return Verdict(told, "you say so")

    def _by_the_file(self) -> Verdict:
        contents = self.contents
        if contents.flag is not None:
            return Verdict(contents.flag, "it says so")
        if contents.unit_gravity and 0 < contents.time < 1.001:
            return plausibility.judge_tipsy(contents, self.survey)
        if contents.cosmological:
            return plausibility.judge_gadget(contents, self.survey)
        return Verdict(False, "it has no scale factor")

    @property
    def cosmological(self) -> bool:
        if self.verdict.cosmological is None:
            has_h = self.contents.expansion and self.contents.expansion.hubble_param
            raise InputError(
                f"It is not clear whether {self.contents.path} is cosmological, with lengths and masses in "
                f"units of 1/h: {self.verdict.reason}. Say which with {ASK_FOR_FLAG}."
                + ("" if has_h else " If it is, convert also needs --hubble-param.")
            )
        return self.verdict.cosmological

    def refuse_another_kind_of_run(self) -> None:
        """A header alone never makes a run comoving, nor does [cosmology] make an isolated file so."""
        path, reason = self.contents.path, self.verdict.reason
        inferred = self.contents.flag is None and self.given.cosmological is None
        if self.cosmological and not self.run:
            raise InputError(
                f"{path} is cosmological, as {reason}: its lengths are comoving, and its velocities lack "
                "the Hubble flow. Add a [cosmology] table to run it so, or turn it into physical units with "
                "`daskbody convert`, which can also cut out one halo."
                + " If it is not cosmological, set cosmological = false."
                * inferred
            )
        if self.run and not self.cosmological and self.given.cosmological is None:
            raise InputError(
                f"The run has a [cosmology], but {path} is not cosmological, as {reason}."
                + " If it is, set cosmological = true." * inferred
                + " To take its numbers as comoving all the same, set cosmological = false."
            )

    @cached_property
    def units(self) -> Scale:
        """What a stored 1 stands for, before factors of a and h."""
        contents, given = self.contents, self.given.units or Units()
        if contents.unit_gravity and self.run and self.run.box_size and self.cosmological:
            # The box is the unit of length, and the critical density that of density.
            assert self.run.hubble_param
            box_mass = CRITICAL_DENSITY * self.run.hubble_param**2 * self.run.box_size**3
            given = replace(given, length=given.length or self.run.box_size, mass=given.mass or box_mass)
        per_h = [name for name in ("length", "mass") if isinstance(getattr(contents.units, name), PerH)]
        per_h += [name for name in ("length", "mass") if isinstance(getattr(given, name), PerH)]
        if per_h and not self.cosmological:
            raise InputError(
                f"{contents.path}: the unit of {per_h[0]} has an h in it, but the file is not read as "
                "cosmological. Put in your value of h and give the physical unit, or run it with [cosmology]."
            )
        if self.cosmological and not contents.units.length and not contents.unit_gravity:
            self._refuse_implausible(given)
        return settle_units(contents, given)

    def _refuse_implausible(self, given: Units) -> None:
        """kpc taken for Mpc, or the reverse, changes the mean density by 1e9."""
        fitting = plausibility.fitting_units(self.contents, self.survey)
        ratio = plausibility.density_ratio(self.contents, self.survey, given)
        if fitting and (given == Units() or (ratio and not 0.01 < ratio < 100)):
            cause = "does not state its units"
            if ratio:
                cause = f"would have {ratio:.2g} times its universe's density in the units given"
            setting, option = written(fitting)
            raise InputError(
                f"{self.contents.path} {cause}. Its mass and box "
                f"fit its Ω_m with {setting} (convert: {option})."
            )

    @cached_property
    def expansion(self) -> HeaderCosmology:
        """Of a cosmological file: its own, checked against the user's and completed by it."""
        contents, stated = self.contents, self.contents.expansion
        if stated is None:  # a table holds comoving positions and peculiar velocities
            assert self.run and self.run.scale_factor
            stated = HeaderCosmology(self.run.scale_factor, units_hold_h=False, velocity_power=0.0)
        elif contents.unit_gravity and self._fills_unit_box:
            stated = replace(stated, omega_matter=round(self.survey.mass, 5), hubble_param=self._tipsy_h())
        return cosmology.completed(contents.path, stated, self.given.hubble_param, self.given.omega_matter)

    @property
    def _fills_unit_box(self) -> bool:
        return bool(plausibility.judge_tipsy(self.contents, self.survey).cosmological)

    def _tipsy_h(self) -> float | None:
        """The h for which the units of length and mass make the critical density 1."""
        units = self.given.units or Units()
        if not (units.length and units.mass) or PerH in (type(units.length), type(units.mass)):
            return None
        return math.sqrt(units.mass / units.length**3 / CRITICAL_DENSITY)

    @property
    def hubble_param(self) -> float | None:
        """The h that the file's units hold, if they hold any."""
        return self.expansion.hubble_param or (self.run.hubble_param if self.run else None)

    @property
    def box(self) -> tuple[float, ...] | None:
        """Its sides, in the file's units."""
        if self.contents.unit_gravity and self.verdict.cosmological and self._fills_unit_box:
            return (1.0, 1.0, 1.0)
        return self.contents.box

    @cached_property
    def comoving(self) -> Scale:
        """To comoving lengths and to masses, both without h, and to peculiar velocities."""
        if not self.cosmological:
            return self.units
        return cosmology.comoving_scale(self.contents.path, self.expansion, self.units, self.hubble_param)

    @property
    def physical(self) -> Scale:
        """To physical lengths and masses, and to peculiar velocities."""
        if not self.cosmological:
            return self.units
        return replace(self.comoving, length=self.comoving.length * self.expansion.scale_factor)

    @property
    def doubts(self) -> tuple[str, ...]:
        """What a user might expect to be read otherwise."""
        contents, doubts = self.contents, list(self.contents.doubts)
        if self.verdict.cosmological is not False or self.given.cosmological is False:
            return tuple(doubts)
        because = f"but the file is read as not cosmological, as {self.verdict.reason}"
        if contents.flag is None and contents.redshift > 0:
            doubts.append(f"The header has a redshift of {contents.redshift:g}, {because}.")
        expansion = contents.expansion
        if expansion and expansion.units_hold_h and expansion.hubble_param not in (None, 1):
            doubts.append(
                f"The header has h = {expansion.hubble_param:g}, {because}. Lengths and masses are not "
                "divided by h."
            )
        return tuple(doubts)
