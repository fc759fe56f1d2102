"""All that a task needs to know of a run's physics, as plain numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from daskbody.config.species import DARK_MATTER
from daskbody.core.constants import SPLINE_SUPPORT, G
from daskbody.engine.expansion import Expansion
from daskbody.engine.gravity.mesh import Mesh, default_side
from daskbody.engine.scattering.channels import Channel, make_channels
from daskbody.kernels.interaction import Law
from daskbody.kernels.tables import SPEEDS, ScatteringTables
from daskbody.physics.external.host import Host, build_hosts
from daskbody.physics.timestep import RateCeiling

if TYPE_CHECKING:
    from daskbody.config import Config
    from daskbody.physics.external import Field

_NARROWEST = 1e-6  # stands for a user's opening angle of zero, which is direct summation


@dataclass(frozen=True)
class ScatteringParameters:
    channels: tuple[Channel, ...]
    sampled: bool
    neighbours: int
    step_accuracy: float
    beam: int | None = None  # a component whose particles pass through each other: Molière's test particles
    counted: int = 0  # how many `ScatteringSettings.channel_names` there are
    own: int | None = None  # the species of the first channel, if that is the model of [scattering] itself

    @property
    def law(self) -> Law:
        """That of the first channel."""
        return self.channels[0].law

    @property
    def ceiling(self) -> RateCeiling:
        return self.channels[0].ceiling

    @cached_property
    def thinned(self) -> bool:
        """Whether only particles that may have an event are searched for: see `kernels.thinning`.

        A table with ends is not, since each pair that passes one must be counted.
        """
        laws = [channel.law.tables for channel in self.channels]
        endless = all(law.lowest_speed == 0 and law.highest_speed >= SPEEDS[-1] for law in laws)
        rare = not self.has_states and not any(law.frequent.any() for law in laws)
        return rare and endless and self.sampled and self.neighbours >= 24

    @property
    def has_states(self) -> bool:
        return any(channel.reactions for channel in self.channels)


@dataclass(frozen=True)
class Parameters:
    supports: tuple[float, ...]  # of the softening spline, by species; zeros without gravity
    scatters: tuple[bool, ...]  # by species
    opening_angle: float  # zero without gravity
    step_accuracy: float = np.inf  # a fixed step needs none
    scattering: ScatteringParameters | None = None
    field: "Field | None" = None
    period: float = 0.0  # zero in open space
    longest_step: float = np.inf  # Gyr
    fixed_step: bool = False
    seed: int = 0
    tidal_rule: bool = False  # steps follow the tidal field and close passes, and not the acceleration
    dark_matter: tuple[bool, ...] = ()  # by species: whose central density the run follows
    stops_at_density: bool = False
    hosts: tuple[Host, ...] = ()  # the external potentials that scatter or cause friction
    mesh_side: int | None = None  # None: by the number of particles
    expansion: Expansion | None = None

    @property
    def periodic_gravity(self) -> bool:
        return self.gravity and self.period > 0

    def cut(self, particles: int) -> float:
        """Where the tree's force ends, in a run of so many particles; zero if it does not."""
        return self.mesh(particles).cut if self.periodic_gravity else 0.0

    def mesh(self, particles: int) -> Mesh:
        return Mesh(self.period, self.mesh_side or default_side(particles))

    @property
    def gravity(self) -> bool:
        return self.opening_angle > 0

    @property
    def has_friction(self) -> bool:
        return any(host.friction_scale for host in self.hosts)

    @property
    def finds_passes(self) -> bool:
        return self.gravity and self.tidal_rule and not self.fixed_step

    @property
    def allows_islands(self) -> bool:
        """Only where slow particles see fast ones coming, and so are fast themselves when they meet.

        The tidal rule sees to that. So does the limit on crossing a kernel, in a run without gravity that
        has no longest step.
        """
        if self.gravity:
            return self.finds_passes
        return not self.fixed_step and (self.scattering is None or self.longest_step == np.inf)

    def gravity_constant(self, time: float) -> float:
        return G * self.scale_factor(time)

    def scale_factor(self, clock_time: float) -> float:
        return self.expansion.scale_factor(clock_time) if self.expansion else 1.0

    def physical_time(self, clock_time: float) -> float:
        """The time that users see. In a comoving run the clock shows another."""
        return self.expansion.age(clock_time) if self.expansion else clock_time

    def clock_time(self, physical_time: float) -> float:
        return self.expansion.clock_time(physical_time) if self.expansion else physical_time


def make_parameters(
    config: "Config",
    species: Sequence[str],
    tables: ScatteringTables | None,
    field: "Field | None",
    channel_tables: Sequence[ScatteringTables | None] = (),
    *,
    drag_only: bool = False,
    beam: int | None = None,
) -> Parameters:
    """`tables` are those of [scattering] itself, and `channel_tables` those of each of its channels."""
    gravity, settings, scattering = config.gravity, config.scattering, None
    laws = zip((settings, *settings.channels), (tables, *channel_tables), strict=True)
    channels = make_channels(
        settings, species, [each for law, each in laws if law.model != "none"], drag_only
    )
    scatterers, dark = (
        {code for channel in channels for code in channel.species},
        {DARK_MATTER, *settings.species},
    )
    if channels:
        has_own_law = (
            tables is not None and DARK_MATTER in species and (tables.frequent.any() or tables.rare.any())
        )
        scattering = ScatteringParameters(
            channels=channels,
            sampled=settings.pairs == "sampled",
            neighbours=settings.neighbours,
            step_accuracy=settings.step_accuracy,
            beam=beam,
            counted=len(settings.channel_names),
            own=species.index(DARK_MATTER) if has_own_law else None,
        )
    return Parameters(
        supports=tuple(
            SPLINE_SUPPORT * gravity.softening_of(name) if gravity.enabled else 0.0 for name in species
        ),
        scatters=tuple(code in scatterers for code in range(len(species))),
        opening_angle=max(gravity.opening_angle, _NARROWEST) if gravity.enabled else 0.0,
        step_accuracy=gravity.step_accuracy,
        scattering=scattering,
        field=field,
        hosts=build_hosts(config.external, field, config.time.start or 0.0),
        period=float(config.box.size) if config.box else 0.0,
        longest_step=config.time.step or config.time.max_step or np.inf,
        fixed_step=config.time.step is not None,
        seed=config.seed,
        mesh_side=gravity.mesh,
        expansion=Expansion.of(config, species),
        stops_at_density=config.time.stop_at_density is not None,
        tidal_rule=gravity.step_rule == "tidal",
        dark_matter=tuple(name in dark or dark.isdisjoint(species) for name in species),
    )
