"""Refuses particles that cannot scatter as the settings say: too few, massless, or of the wrong masses."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from daskbody.config import Config
from daskbody.config.scattering import ChannelSettings
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError
from daskbody.initial.source import Source

_TOLERANCE = 0.01  # of a mass ratio, as for the warning of unequal masses within a species


class _Members(NamedTuple):
    """The particles of one species in one source."""

    species: str
    entry: str
    particles: int
    particle_mass: float

    def instead(self, factor: float) -> str:
        count = round(self.particles * factor)
        return f"{count:,} particles of {self.species} in {self.entry} (now {self.particles:,})"


def check_scatterers(config: Config, sources: Sequence[Source], counts: Mapping[str, int]) -> None:
    scattering = config.scattering
    if scattering.model != "none" and DARK_MATTER not in counts:
        raise InputError(
            f'scattering.model = "{scattering.model}" would do nothing: only dark_matter scatters by it, and '
            f"the species here are {', '.join(counts)}. Name one of them dark_matter, give them "
            "[[scattering.channels]] instead, or leave out [scattering]."
        )
    for name in scattering.species:
        if name not in counts:
            raise InputError(
                f"A channel or reaction of [scattering] names the species {name}, which has no particles. "
                f"The species here are {', '.join(counts)}."
            )
        if counts[name] <= scattering.neighbours:
            raise InputError(
                f"scattering.neighbours = {scattering.neighbours} needs at least {scattering.neighbours + 1} "
                f"{name} particles, and there are {counts[name]}. Use more particles or fewer neighbours."
            )
        if any(name in source.massless for source in sources):
            raise InputError(
                f"Some {name} particles have a mass of 0, so they cannot scatter. If they are tracers, give "
                'them another species, such as "tracers".'
            )
    unlike = {
        at: each for at, each in enumerate(scattering.channels) if each.model != "none" and not each.identical
    }
    wanted = {name for channel in unlike.values() for name in channel.species}
    members = []
    for index, source in enumerate(sources):
        entry = f"initial.{index}" if index < len(config.initial) else "particles="
        masses = _particle_masses(source, {name for name in wanted if source.counts.get(name)})
        members += [_Members(name, entry, source.counts[name], mass) for name, mass in masses.items()]
    for index, channel in unlike.items():
        for first, second in product(members, members):
            if (first.species, second.species) == channel.species:
                _check_ratio(f"scattering.channels.{index}", channel, first, second)


def _particle_masses(source: Source, species: set[str]) -> dict[str, float]:
    """From the first piece that has each. The run itself warns of unequal masses within a species."""
    masses: dict[str, float] = {}
    for piece in source.pieces:
        if piece.count and (missing := sorted(species - masses.keys())):
            particles = piece.make()
            for name in missing:
                mass = particles.mass[np.broadcast_to(particles.species == name, len(particles))]
                masses |= {name: float(mass.mean())} if len(mass) else {}
    return masses


def _check_ratio(setting: str, channel: ChannelSettings, first: _Members, second: _Members) -> None:
    found = first.particle_mass / second.particle_mass
    excess = found / channel.mass_ratio
    if abs(excess - 1) > _TOLERANCE:
        raise InputError(
            f"{setting}.mass_ratio is {channel.mass_ratio:g}, but a particle of {first.species} has "
            f"{found:.4g} times the mass of one of {second.species}. One scattering serves both only if the "
            f"two ratios agree. For the same total masses, use {first.instead(excess)}, or "
            f"{second.instead(1 / excess)}."
        )
