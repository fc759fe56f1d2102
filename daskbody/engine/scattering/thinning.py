"""Chooses the particles whose pairs are looked for. With rare events alone, most can have none in a step."""

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.execution.threads import parallel_map, ranges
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
    bounds = settings.ceiling.between(0.0, _MARGIN * (fastest + width * np.arange(1, SPEED_BINS + 2)))
    scale = settings.neighbours * 3 / (4 * np.pi) * info.now.top_step * KM_PER_S  # E is ρ Δt
    particles, salt = Scatterers(own.tree, own.chunk.id, own.chunk.step), info.salt(parameters.seed, "trials")
    trials = own.trials = np.empty((len(own.chunk), 2), np.float32)

    def draw(span: tuple[int, int]) -> np.ndarray:
        members, found = targets[slice(*span)], np.empty(span[1] - span[0], np.int32)
        return found[: draw_trials(particles, members, bounds, width, scale, salt, found, trials)]

    return np.concatenate(
        [targets[:0], *parallel_map(draw, ranges(len(targets), info.threads), info.threads)]
    )
