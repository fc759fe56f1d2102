"""What `daskbody info` says about a configuration's particle model."""

from collections.abc import Iterator

import numpy as np

from daskbody.config import Config
from daskbody.config.halo import Halo
from daskbody.config.laws import LawSettings
from daskbody.config.scattering import ReactionSettings, ScatteringSettings
from daskbody.config.species import DARK_MATTER
from daskbody.core.constants import CM2_PER_G
from daskbody.physics.models.angular import AngularModel
from daskbody.physics.models.build import build_model
from daskbody.physics.models.model import Model
from daskbody.physics.models.tabulated import Tabulated

_SPEEDS = np.array([1, 3, 10, 30, 100, 300, 1000, 3000, 10_000], dtype=float)
_NAMES = {
    "frequent": "frequent, by small angles only",
    "rare": "rare and isotropic",
    "rutherford": "Rutherford",
    "moller": "Møller",
    "table": "your own law",
}
_BEYOND = {
    "stop": "stops the run",
    "warn": "scatters as at the lowest speed, with a warning",
    "constant": "scatters as at the nearest speed",
    "zero": "does not scatter",
    "power_law": "follows the power law of the last two speeds",
}


def describe(config: Config) -> str:
    """The cross-sections over speed, and each halo's expected collapse time."""
    parts = [
        *filter(None, [_own_law(config)]),
        *_channels(config.scattering),
        *map(_reaction, config.scattering.reactions),
    ]
    return "\n\n".join(parts) or "Scattering: none; the dark matter is collisionless."


def _channels(settings: ScatteringSettings) -> Iterator[str]:
    for channel in settings.channels:
        if model := build_model(channel):
            lines = _heading(f"Scattering of {channel.name}", channel, model)
            if not channel.identical:
                lines.append(
                    f"  The mass ratio is {channel.mass_ratio:g}. σ is per mass of the lighter, and "
                    "sigma_transfer is ∫ (1 − cos θ) dσ."
                )
            yield "\n".join([*lines, "", *_over_speed(model)])


def _reaction(reaction: ReactionSettings) -> str:
    before, after = reaction.excited
    threshold = reaction.kick_velocity * np.sqrt(2 * (before - after))
    reverse = (
        f"Its reverse needs a relative speed of {threshold:.4g} km/s."
        if reaction.reverse
        else "It has no reverse."
    )
    return (
        f"Reaction of {reaction.names[0]}\n  sigma_total = {reaction.sigma_total / CM2_PER_G:.4g} cm²/g"
        f"{' at low speed' * bool(reaction.velocity_scale)}{', times g′/g' * reaction.phase_space}. {reverse}"
    )


def _own_law(config: Config) -> str:
    model = build_model(config.scattering)
    if model is None:
        return ""
    lines = [*_heading("Scattering", config.scattering, model), "", *_over_speed(model)]
    for index, entry in enumerate(config.initial):
        if isinstance(entry, Halo) and entry.species == DARK_MATTER and config.gravity.enabled:
            lines += ["", *_collapse(f"initial.{index}", entry, model, config)]
    return "\n".join(lines)


def _heading(title: str, settings: LawSettings, model: Model) -> list[str]:
    parts = [_NAMES[settings.model]]
    if settings.velocity_scale:
        parts.append(f"velocity scale {settings.velocity_scale:g} km/s")
    if settings.table and settings.model != "table":
        parts.append(f"σ over speed from {settings.table}")
    if settings.alpha is not None:
        parts.append(f"α = {settings.alpha:g}, β = {settings.beta:g}")
    if settings.energy_loss:
        parts.append(f"energy loss {settings.energy_loss:g}")
    if isinstance(model, AngularModel):
        parts.append(f"frequent below {model.cutoff_angle:g} rad" if model.cutoff_angle else "purely rare")
    lines = [f"{title}: {'; '.join(parts)}"]
    if isinstance(model, Tabulated):
        if len(model.speeds) > 1:
            lines.append(
                f"  It is given from {model.speeds[0]:.4g} to {model.speeds[-1]:.4g} km/s. "
                f"A slower pair {_BEYOND[model.below]}; a faster one {_BEYOND[model.above]}."
            )
        if model.rows[0].largest_turn() == 1:
            lines.append(
                "  It ends at cos θ = 0, and is taken as folded: nothing is added for larger angles."
            )
        if settings.sigma:
            name, value = settings.sigma
            lines.append(
                f"  It is rescaled to sigma_{name} = {value / CM2_PER_G:g} cm²/g at its lowest speed."
            )
    return lines


def _over_speed(model: Model) -> list[str]:
    speeds = _SPEEDS
    if isinstance(model, Tabulated) and len(model.speeds) > 1:
        ends = model.speeds[[0, -1]].clip(_SPEEDS[0] / 100, _SPEEDS[-1] * 10)
        speeds = np.unique([*ends, *speeds[(speeds > ends[0]) & (speeds < ends[1])]])
    values = np.transpose(model.cross_sections(speeds)) / CM2_PER_G
    labels = [f"{speed:.5g} km/s" for speed in speeds]
    if (values == values[0]).all() and model.speed_range() == (0, np.inf):
        labels, values = ["any"], values[:1]
    lines = [
        f"  {'relative speed':>14}{'sigma_total':>14}{'sigma_transfer':>17}{'sigma_viscosity':>18}  (cm²/g)"
    ]
    for label, (total, transfer, viscosity) in zip(labels, values, strict=True):
        shown = f"{total:.4g}" if np.isfinite(total) else "infinite"
        lines.append(f"  {label:>14}{shown:>14}{transfer:>17.4g}{viscosity:>18.4g}")
    return lines


def _collapse(name: str, halo: Halo, model: Model, config: Config) -> list[str]:
    from daskbody.physics.collapse import expected_collapse

    found = expected_collapse(halo, model)
    if not np.isfinite(found.time):
        return [f"{name} ({halo.kind}): no collapse, as the cross-section is zero at this halo's speeds."]
    accuracy = (
        "good to 10–20% for an isolated halo"
        if halo.kind == "nfw"
        else "a rough guide, from the NFW halo whose rotation curve has the same peak"
    )
    cautions = {
        "The mean free path is short, which the estimate leaves out: expect a later collapse.": (
            found.optical_depth > 1
        ),
        "The estimate leaves out dissipation, which hastens the collapse.": config.scattering.energy_loss,
        "The estimate leaves out the channels and reactions.": config.scattering.channel_names,
        "The estimate leaves out the external potentials.": config.external,
        "The estimate leaves out the anisotropy.": halo.anisotropy or halo.anisotropy_radius,
        "The estimate leaves out the other components.": len(config.initial) > 1,
        f"{found.share_beyond_range:.0%} of that average comes from speeds beyond the table: extend it.": (
            found.share_beyond_range > 0.01
        ),
    }
    return [
        f"{name} ({halo.kind}): expected collapse time {found.time:.4g} Gyr ({accuracy})",
        f"  V_max is {found.max_circular_speed:.4g} km/s, and the thermal average of sigma_viscosity "
        f"{found.sigma_effective / CM2_PER_G:.4g} cm²/g.",
        *(f"  {caution}" for caution, applies in cautions.items() if applies),
    ]
