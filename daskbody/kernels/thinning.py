"""Rare scattering by thinning (Lewis & Shedler 1979): only a particle that may have an event is searched for.

Each target draws a Poisson number of trials, from an estimate E of the exposure of all its pairs and a bound
R on g σ(g). A trial picks a pair with the chance exposure/E, and is an event with the chance g σ(g)/R. The
rate of each pair is exact whatever E is. A picked pair is marked by a negative exposure, −1/R.
"""

import numpy as np

from .jit import inline, kernel
from .pairs import Pairs, Scatterers
from .random import mix, next_uniform
from .tree import Tree

SPEED_BINS = 16
_MOST_TRIALS = 0.6  # expected: a particle with more is searched for in every step, and not thinned
_NEAR = 8  # places along the Hilbert curve
_PICKS, _EXPOSURE = range(2)


@inline
def _density(tree: Tree, species: np.ndarray, i: int) -> float:
    """Σ m/h³ over the species near a particle, with the pair's mean mass and the kernel of one of each."""
    density = tree.mass[i] / np.float64(tree.kernel_size[i]) ** 3
    if len(species):
        seen = np.uint64(1) << np.uint64(species[i] & 63)
        for j in range(max(i - _NEAR, 0), min(i + _NEAR, len(species))):
            bit = np.uint64(1) << np.uint64(species[j] & 63)
            if not seen & bit and tree.kernel_size[j] > 0:
                density += (tree.mass[i] + tree.mass[j]) / 2 / np.float64(tree.kernel_size[j]) ** 3
                seen |= bit
    return density


@kernel
def draw_trials(
    particles: Scatterers,
    species: np.ndarray,
    targets: np.ndarray,
    bounds: np.ndarray,
    bin_width: float,
    exposure_scale: float,
    salt: np.uint64,
    searched: np.ndarray,
    trials: np.ndarray,
) -> int:
    """List the targets that must be `searched` for, and count them.

    `bounds` is R by species and by bins of a particle's own speed, and `species` is empty if only one
    scatters. E is `exposure_scale` Δt times `_density`. A searched particle's row of `trials` gets its trials
    over E, or zero if it is not thinned, and a picked pair's exposure.
    """
    tree, found = particles.tree, 0
    for i in targets:
        speed = np.sqrt(tree.velocity[0, i] ** 2 + tree.velocity[1, i] ** 2 + tree.velocity[2, i] ** 2)
        bound = bounds[
            species[i] if len(species) else 0,
            int(speed / bin_width) if speed < SPEED_BINS * bin_width else SPEED_BINS,
        ]
        exposure = exposure_scale * particles.step[i] * _density(tree, species, i)
        mean, count = exposure * bound, 0
        if mean < _MOST_TRIALS:
            luck, _ = next_uniform(mix(np.uint64(particles.id[i]) ^ salt))
            if 1 - luck > mean:  # it spares most particles the exponential
                continue
            term = np.exp(-mean)
            while luck > term > 0:
                count += 1
                luck, term = luck - term, term * mean / count
            if count == 0:
                continue
        searched[found], found = i, found + 1
        trials[i, _PICKS], trials[i, _EXPOSURE] = count / exposure if count else 0.0, -1 / bound
    return found


@kernel
def pick_pairs(pairs: Pairs, trials: np.ndarray, salt: np.uint64) -> int:
    """Keep the picked pairs, and all of a target that is not thinned. Returns their number.

    Picks lie at equal steps along a target's pairs, so that one trial does not pick two by chance.
    """
    kept, target, place = 0, -1, 0.0
    for k in range(len(pairs.first)):
        if pairs.first[k] != target:
            target = pairs.first[k]
            place, _ = next_uniform(mix(np.uint64(np.uint32(pairs.draw[k])) ^ salt))
        exposure = pairs.exposure[k]
        if trials[target, _PICKS] > 0:
            place += trials[target, _PICKS] * exposure
            picks = np.floor(place)
            place, exposure = place - picks, np.float32(picks * trials[target, _EXPOSURE])
        pairs.first[kept], pairs.second[kept] = target, pairs.second[k]
        pairs.draw[kept], pairs.exposure[kept] = pairs.draw[k], exposure
        kept += exposure != 0
    return kept
