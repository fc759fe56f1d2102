"""The [scattering] table, with its channels between species and its reactions between two states."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daskbody.config.fields import (
    Count,
    CrossSection,
    Number,
    OneOrMore,
    PositiveNumber,
    Section,
    Species,
    Speed,
    choose,
)
from daskbody.config.laws import LawSettings
from daskbody.config.species import DARK_MATTER
from daskbody.core.errors import InputError

STATES = ("ground", "excited")  # a store's `state` is an index into these


def _two(example: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise InputError(f"This needs two names, such as {example}.")
        return tuple(value)

    return BeforeValidator(read)


State = Annotated[str, BeforeValidator(lambda value: choose("state", value, STATES))]
TwoStates = Annotated[tuple[State, State], _two('["excited", "ground"]')]


class ChannelSettings(LawSettings):
    """How one pair of species scatters. Its σ is per mass of the lighter."""

    species: Annotated[tuple[Species, Species], _two('["heavy", "light"], or the same name twice')]
    """Two names, or the same name twice."""
    mass_ratio: PositiveNumber = 1.0
    """The first species' particle mass over the second's. The simulation's masses must agree to 1%."""

    @property
    def name(self) -> str:
        return " + ".join(self.species)

    @property
    def identical(self) -> bool:
        return self.species[0] == self.species[1]

    @model_validator(mode="after")
    def _suits_its_species(self) -> Self:
        if self.identical and self.mass_ratio != 1:
            raise InputError("mass_ratio is for two different species: leave it out.")
        if self.model == "moller" and not self.identical:
            raise InputError(
                f"The model moller is for identical particles, and {' and '.join(self.species)} are not. "
                'Use model = "rutherford".'
            )
        return self


class ReactionSettings(Section):
    """An exothermic reaction within one species. Its reverse follows from detailed balance."""

    species: Species = DARK_MATTER
    """The species that has the two states."""
    before: TwoStates
    """The states of the two particles, each `"excited"` or `"ground"`."""
    after: TwoStates
    """Their states afterwards, with fewer excited."""
    kick_velocity: Speed
    """v_k = √(2δ/μ), for a splitting δ and a particle mass μ. It is the same in all reactions of a
    species."""
    sigma_total: CrossSection
    """∫ dσ over mass, at low speed. Events are isotropic."""
    velocity_scale: Speed | None = None
    """As for the model `rare`, with the speed before the reaction."""
    alpha: Annotated[Number, Field(ge=-20, le=4)] | None = None
    """Likewise. Default: −4."""
    beta: Annotated[Number, Field(ge=0.1, le=20)] | None = None
    """Likewise. Default: 2."""
    phase_space: bool = False
    """Multiply σ by the relative speed after the reaction over that before it."""
    reverse: bool = True
    """The endothermic reaction happens too, by detailed balance."""

    @property
    def excited(self) -> tuple[int, int]:
        """How many of the two particles are, before and after."""
        return self.before.count("excited"), self.after.count("excited")

    @property
    def names(self) -> tuple[str, str]:
        """Of the reaction and its reverse."""
        before, after = (" + ".join(sorted(states)) for states in (self.before, self.after))
        return f"{self.species}: {before} -> {after}", f"{self.species}: {after} -> {before}"

    @property
    def law(self) -> LawSettings:
        """Its isotropic cross-section, without the factor of `phase_space`."""
        return LawSettings.model_validate(
            {"model": "rare"} | self.model_dump(include={"sigma_total", "velocity_scale", "alpha", "beta"})
        )

    @model_validator(mode="after")
    def _is_exothermic(self) -> Self:
        before, after = self.excited
        if before == after:
            raise InputError("before and after are the same states. For elastic scattering, give a model.")
        if before < after:
            raise InputError(
                "Give the exothermic direction, with more excited particles in before than in after, and its "
                "cross-section. The endothermic one follows from detailed balance."
            )
        _ = self.law  # which checks the settings that it shares with a channel
        return self


class ScatteringSettings(LawSettings):
    """Its own model is that of dark_matter with dark_matter."""

    pairs: Literal["sampled", "all"] = "sampled"
    """`sampled` lets a random few of the overlapping pairs act, with the same mean effect. `all` is the
    scheme of Fischer et al. 2021."""
    neighbours: Annotated[Count, Field(ge=8, le=1024)] = 64
    """Particles of its own species in a kernel, from 8 to 1,024. Each species that scatters needs more
    particles than this."""
    step_accuracy: PositiveNumber = 0.04
    """τ, the most that one pair may interact in one step. A smaller one gives shorter steps."""
    excited_fraction: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The share of a species with reactions that starts in the excited state, unless its particles bring
    their own. Default: 0."""
    channels: Annotated[tuple[ChannelSettings, ...], OneOrMore] = ()
    reactions: Annotated[tuple[ReactionSettings, ...], OneOrMore] = ()

    @property
    def all_channels(self) -> tuple[ChannelSettings, ...]:
        """Those that have a model, with that of the table itself first."""
        own = {name: getattr(self, name) for name in LawSettings.model_fields}
        first = ChannelSettings.model_construct(species=(DARK_MATTER, DARK_MATTER), **own)
        return tuple(channel for channel in (first, *self.channels) if channel.model != "none")

    @property
    def species(self) -> tuple[str, ...]:
        """Those that scatter or react."""
        named = [name for channel in self.all_channels for name in channel.species]
        return tuple(dict.fromkeys([*named, *(reaction.species for reaction in self.reactions)]))

    @property
    def channel_names(self) -> tuple[str, ...]:
        """Of what a store counts: the channels, and then each reaction and its reverse. None for one law."""
        if not (self.channels or self.reactions):
            return ()
        reactions = (name for reaction in self.reactions for name in reaction.names)
        return (*(channel.name for channel in self.all_channels), *reactions)

    def _needs_model(self) -> bool:
        if self.channels or self.reactions:
            return bool(self.model_fields_set & LawSettings.model_fields.keys())
        return bool(self.model_fields_set)

    @model_validator(mode="after")
    def _each_is_given_once(self) -> Self:
        pairs = Counter(" + ".join(sorted(channel.species)) for channel in self.all_channels)
        for name, count in (pairs + Counter(reaction.names[0] for reaction in self.reactions)).items():
            if count > 1:
                own = name == f"{DARK_MATTER} + {DARK_MATTER}"
                hint = " A model in [scattering] itself is this channel." if own else ""
                raise InputError(f"{name} is given {count} times. Keep one.{hint}")
        kicks: dict[str, float] = {}
        for reaction in self.reactions:
            kick = kicks.setdefault(reaction.species, reaction.kick_velocity)
            if abs(reaction.kick_velocity / kick - 1) > 1e-12:
                raise InputError(
                    f"The reactions of {reaction.species} have a kick_velocity of {kick:g} and of "
                    f"{reaction.kick_velocity:g} km/s. It is √(2δ/μ) of the one splitting δ: make them equal."
                )
        if self.excited_fraction is not None and not self.reactions:
            raise InputError("excited_fraction has no effect without [[scattering.reactions]]: leave it out.")
        return self
