"""What a host that scatters or causes friction needs of the other tables."""

from typing import TYPE_CHECKING

from daskbody.config.components import Point
from daskbody.config.halo import Halo
from daskbody.config.scattering import ScatteringSettings
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError

if TYPE_CHECKING:
    from daskbody.config.model import Config


def check_hosts(config: "Config") -> None:
    objects = {(each.position, each.velocity) for each in config.initial if isinstance(each, Halo | Point)}
    for index, entry in enumerate(config.external):
        if entry.scatters and config.scattering.model == "none":
            raise InputError(
                f"external.{index}.scatters = true needs a model in [scattering], such as model = "
                '"rare" with sigma_total = "1 cm^2/g". For a run without scattering, set scatters = false.'
            )
        if entry.scatters and (others := _beyond_one_law(config.scattering)):
            raise InputError(
                f"external.{index}.scatters = true scatters {DARK_MATTER} with the model of [scattering] "
                f"alone, and would leave out {others[0]}. Use a live host, as an [[initial]] entry."
            )
        if entry.friction and not config.gravity.enabled:
            raise InputError(
                f"external.{index}.friction = true acts on particles that their own gravity binds, and "
                "gravity.enabled is false. Switch gravity on, or set friction = false."
            )
        if entry.friction and len(objects) > 1:
            raise InputError(
                f"external.{index}.friction = true follows one satellite, and the [[initial]] entries have "
                f"{len(objects)} different positions or velocities. Run each satellite by itself, or set "
                "friction = false."
            )


def _beyond_one_law(scattering: ScatteringSettings) -> list[str]:
    """What else the matter of a host would take part in."""
    channels = [
        each for each in scattering.all_channels if DARK_MATTER in each.species and not each.identical
    ]
    reactions = [each for each in scattering.reactions if each.species == DARK_MATTER]
    return [f"the channel {each.name}" for each in channels] + ["its reactions"] * bool(reactions)
