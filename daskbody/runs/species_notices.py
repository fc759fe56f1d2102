"""What the start of a run says of its species: which of them scatter, and which probably should."""

import re
from collections.abc import Collection

from daskbody.config import Config

# Such as cdm, wdm_2, dm_lowres, sub_halo, dark_matter_more and parttype1.
_SOUNDS_DARK = re.compile(r"dark|matter|halo(e?s)?($|[_\d])|(^|_)[a-z]{0,2}dm($|[_\d])|type_?1$")
_SOUNDS_MEANT = re.compile(r"collisionless|stellar|star|gas")


def scattering_species(config: Config) -> set[str]:
    return set(config.scattering.species)


def who_scatters(config: Config, species: Collection[str]) -> str:
    """A sentence, or nothing in a run without scattering."""
    scattering = [name for name in species if name in scattering_species(config)]
    others = [name for name in species if name not in scattering]
    if not scattering:
        return ""
    listed = "; ".join(config.scattering.channel_names) or ", ".join(scattering)
    return f"Scattering: {listed}." + f" Collisionless: {', '.join(others)}." * bool(others)


def likely_slip(config: Config, species: Collection[str]) -> str | None:
    """A warning if a species is named like dark matter, and does not scatter while others do."""
    scattering = scattering_species(config)
    suspects = [
        name
        for name in species
        if name not in scattering and _SOUNDS_DARK.search(name) and not _SOUNDS_MEANT.search(name)
    ]
    if not scattering or not suspects:
        return None
    verb = "does" if len(scattering) == 1 else "do"
    remedy = "give it that name" if scattering == {"dark_matter"} else "give it a channel"
    return (
        f"The species {', '.join(suspects)} will not scatter: only {', '.join(sorted(scattering))} {verb}. "
        f"If it should, {remedy}. If not, the name collisionless_{suspects[0]} ends this warning."
    )
