"""Chooses the particles whose pairs are looked for. With rare events alone, most can have none in a step."""

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution import arrays
from daskbody.kernels.pairs import Scatterers
from daskbody.kernels.thinning import SPEED_BINS, draw_trials

_MARGIN = 1.1  # on a pair's highest speed, since the kick and earlier events change speeds a little


def searched(
    own: ChunkInStep, targets: np.ndarray, fastest: float, parameters: Parameters, info: StepInfo
) -> np.ndarray:
    """Those of `targets` that have a trial, which go into `own.trials`; or all, if the law is not thinned."""
    settings = parameters.scattering
    assert settings is not None
    if not settings.thinned or not fastest:
        return targets
    width = fastest / SPEED_BINS
    speeds = _MARGIN * (fastest + width * np.arange(1, SPEED_BINS + 2))
    bounds = np.zeros((len(parameters.scatters), len(speeds)))
    for channel in settings.channels:  # per mean mass of the pair, as exposures are
        bound = (
            channel.ceiling.between(0.0, speeds) * 2 / (1 + max(channel.mass_ratio, 1 / channel.mass_ratio))
        )
        bounds[list(channel.species)] = np.maximum(bounds[list(channel.species)], bound)
    species = own.chunk.species if sum(parameters.scatters) > 1 else own.chunk.species[:0]
    bounds = bounds if len(species) else bounds[list(parameters.scatters)]
    scale = settings.neighbours * 3 / (4 * np.pi) * info.now.top_step * KM_PER_S  # E is ρ Δt
    particles, salt = (
        Scatterers(own.tree, own.chunk.id, own.chunk.pair_step),
        info.salt(parameters.seed, "trials"),
    )
    trials = own.trials = np.empty((len(own.chunk), 2), np.float32)

    def draw(part: slice) -> np.ndarray:
        members, found = targets[part], np.empty(part.stop - part.start, np.int32)
        return found[: draw_trials(particles, species, members, bounds, width, scale, salt, found, trials)]

    return arrays.selected(draw, len(targets), info.threads)
