"""With several species, lets half of the weakly scattering particles search for pairs, at twice the weight.

A kernel holds as many neighbours of each species as of the only one, so two species have twice the pairs.
Each pair is found by exactly one of its particles, and the choice is random, so every mean rate stays exact.
"""

import numpy as np

from daskbody.engine.drift import ChunkInStep
from daskbody.engine.parameters import Parameters
from daskbody.engine.step_info import StepInfo
from daskbody.physics.timestep import scattering_step

# How far below its limit a step must be: a factor of 2 for the weight, and one for smaller partner kernels.
_MARGIN = 4


def searched(
    own: ChunkInStep, targets: np.ndarray, fastest: float, parameters: Parameters, info: StepInfo
) -> np.ndarray:
    """Those of `targets` that search in this step. Sets `own.pair_weight` if that is not all of them."""
    settings, chunk = parameters.scattering, own.chunk
    assert settings is not None
    if sum(parameters.scatters) == 1 or not settings.sampled or parameters.fixed_step or settings.thinned:
        return targets
    rate = np.zeros(len(parameters.scatters))  # by species: the most of g σ(g), per its own mass
    for channel in settings.channels:
        for code, _, lighter in channel.sides():
            rate[code] = max(rate[code], lighter * float(channel.ceiling.between(0.0, 2 * fastest)))
    mass, size, species = (array.take(targets) for array in (chunk.mass, chunk.kernel_size, chunk.species))
    limit = scattering_step(mass, size, rate.take(species), settings.step_accuracy)
    weak = chunk.pair_step.take(targets) * (_MARGIN * info.now.top_step) < limit
    random = np.random.default_rng(int(info.salt(parameters.seed, f"halving {own.number}")))
    own.pair_weight = np.empty(len(chunk), np.float32)
    own.pair_weight[targets] = 1 + weak
    return targets[~weak | random.integers(2, size=len(targets), dtype=np.bool_)]
