"""What [cosmology] means for the other tables: h, redshifts, and the checks."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from daskbody.config.cosmology import AGREEMENT, CosmologySettings, StatedCosmology
from daskbody.config.lpt import LptEntry
from daskbody.config.sections import Timing
from daskbody.core.errors import InputError

if TYPE_CHECKING:
    from daskbody.config.model import Config


def hubble_param(settings: Mapping[str, Any]) -> float | None:
    """The h of the settings as typed; None without [cosmology]."""
    if settings.get("cosmology") is None:
        return None
    try:
        return CosmologySettings.model_validate(settings["cosmology"]).hubble_param
    except ValidationError:
        return 1.0  # The fault in [cosmology] is reported, and not each /h that follows from it.


def settled_timing(config: "Config") -> Timing:
    """[time] with its start and end, once the settings have been checked against [cosmology]."""
    if config.cosmology is None:
        _refuse_cosmological_settings(config)
        return config.time
    if config.box is None:
        raise InputError(
            'A cosmological run is periodic, and no initial file states its size. Add [box] with size = "32 '
            'Mpc/h", or whatever is its comoving side.'
        )
    if "start" in config.time.model_fields_set:
        raise InputError(
            "time.start: A cosmological run starts at its initial state's redshift. Leave it out."
        )
    time = config.time.model_copy()
    lattices = [entry for entry in config.initial if isinstance(entry, LptEntry)]
    if "start_redshift" not in time.model_fields_set and lattices:
        time.derive(start_redshift=lattices[0].redshift)
    if time.start_redshift is None:
        raise InputError(
            "time.start_redshift must be given, such as start_redshift = 49, as no [[initial]] entry "
            "states one."
        )
    for entry in lattices:
        entry.check_cosmology(config.cosmology)
    time.derive(start=config.cosmology.age(time.start_redshift))
    if time.end_redshift is not None:
        time.derive(end=config.cosmology.age(time.end_redshift))
    _check_order(config, time, config.cosmology)
    return time


def _refuse_cosmological_settings(config: "Config") -> None:
    given = {
        "time.start_redshift": config.time.start_redshift,
        "time.end_redshift": config.time.end_redshift,
        "time.max_step_ln_a": config.time.max_step_ln_a,
        "output.redshifts": config.output.redshifts,
        "gravity.max_physical_softening": config.gravity.max_physical_softening,
        'kind = "lpt"': next((entry for entry in config.initial if isinstance(entry, LptEntry)), None),
    }
    for name, value in given.items():
        if value is not None:
            raise InputError(
                f"{name} belongs to a cosmological run, and there is no [cosmology] table. Add one, such "
                'as [cosmology] with name = "Planck18". It may be empty where a file states the values.'
            )


def _check_order(config: "Config", time: Timing, cosmology: CosmologySettings) -> None:
    assert time.start_redshift is not None and time.start
    start = time.start
    since = f"the start, at redshift {time.start_redshift:g} and an age of {start:.6g} Gyr"
    if time.end < start * (1 - 1e-9):
        setting = "end" if time.end_redshift is None else "end_redshift"
        raise InputError(f"time.{setting} = {getattr(time, setting):g} is before {since}. End later.")
    if time.end > cosmology.age(-0.99):
        raise InputError(f"time.end = {time.end:g} Gyr is beyond a scale factor of 100. Check its unit.")
    for redshift in config.output.redshifts or ():
        if not start * (1 - 1e-6) <= cosmology.age(redshift) <= time.end * (1 + 1e-9):
            where = f"before {since}" if redshift > time.start_redshift else "after the end"
            raise InputError(f"output.redshifts holds {redshift:g}, which is {where}. Leave it out.")
    if (first := min(config.output.times or (start,))) < start * (1 - 1e-9):
        raise InputError(f"output.times holds {first:g} Gyr, which is before {since}. Leave it out.")


def check_agreement(config: "Config", stated: StatedCosmology) -> None:
    """Refuse an initial state that was made for another universe than the run's."""
    assert config.cosmology and config.box and config.time.start_redshift is not None
    cosmology, start = config.cosmology, 1 / (1 + config.time.start_redshift)
    for noun, theirs, ours, setting in (
        ("h", stated.hubble_param, cosmology.hubble_param, "cosmology.hubble_constant"),
        ("Ω_m", stated.omega_matter, cosmology.omega_matter, "cosmology.omega_matter"),
        ("Ω_Λ", stated.omega_lambda, cosmology.omega_lambda, "cosmology.omega_lambda"),
        ("a comoving box size in kpc", stated.box_size, config.box.size, "box.size"),
        ("a scale factor", stated.scale_factor, start, "time.start_redshift"),
    ):
        # A box that is off by 1e-3 would leave a gap or an overlap at its faces.
        tolerance = 1e-5 if setting == "box.size" else AGREEMENT
        if theirs is not None and not math.isclose(theirs, ours, rel_tol=tolerance, abs_tol=1e-7):
            if setting.startswith("cosmology") and cosmology.name:
                setting = f'cosmology.name = "{cosmology.name}"'
            raise InputError(
                f"{stated.origin} has {noun} of {theirs:.7g}, but the run has {ours:.7g} ({setting}). "
                "They must agree: leave the setting out to take this value, or use another initial state."
            )
