"""From the [[scattering.reactions]] of one species to what the kernel reads."""

import math
from collections.abc import Sequence

import numpy as np

from daskbody.config.scattering import ReactionSettings
from daskbody.kernels.reactions import Reactions
from daskbody.kernels.tables import SPEEDS
from daskbody.physics.models.build import build_model


def build_reactions(settings: Sequence[ReactionSettings]) -> Reactions:
    # One excited particle of two can be either, which doubles the statistical weight of that pair.
    reverse = [
        each.reverse * math.comb(2, each.excited[0]) / math.comb(2, each.excited[1]) for each in settings
    ]
    return Reactions(
        np.array([_sigma_total(each) for each in settings]),
        np.array([each.excited for each in settings], np.int64),
        np.array(reverse, np.float64),
        float(settings[0].kick_velocity),
    )


def _sigma_total(settings: ReactionSettings) -> np.ndarray:
    model = build_model(settings.law)
    sigma = model.cross_sections(SPEEDS).total if model else np.zeros(len(SPEEDS))
    flips = settings.excited[0] - settings.excited[1]
    final_over_initial = np.sqrt(1 + 2 * flips * (settings.kick_velocity / SPEEDS) ** 2)
    return sigma * final_over_initial if settings.phase_space else sigma


def largest_sigma(reactions: Reactions) -> np.ndarray:
    """At SPEEDS: σ_total of all that a pair can do, in the states in which that is most."""
    by_excited = np.zeros((3, len(SPEEDS)))
    for sigma, (before, after), reverse in zip(*reactions[:3], strict=True):
        slower2 = np.maximum(SPEEDS**2 - 2 * (before - after) * reactions.kick_velocity**2, 0)
        by_excited[before] += sigma
        by_excited[after] += reverse * np.interp(np.sqrt(slower2), SPEEDS, sigma) * slower2 / SPEEDS**2
    return by_excited.max(axis=0)
