"""A halo's centre by shrinking spheres (Power et al. 2003, MNRAS 338, 14), also in a periodic box."""

import numpy as np

from daskbody.analysis.weights import distances, effective_counts, lowest, mean, weights

_SHRINK = 0.8  # The share of its particles that the sphere keeps in each round.


def central_count(counts: np.ndarray) -> int:
    """How many particles define a centre: 2% of them, within limits."""
    particles = int(counts.sum())
    return max(1, min(particles, int(np.clip(particles // 50, 20, 20_000))))


def nearest_image(offset: np.ndarray, box: float) -> np.ndarray:
    return offset - box * np.rint(offset / box)


def unwrapped(position: np.ndarray, mass: np.ndarray, box: float | None) -> np.ndarray:
    """The periodic images that keep a halo in one piece where it lies across a face of the box."""
    if box is None or np.isnan(box):
        return position
    phase = position * (2 * np.pi / box)
    middle = np.arctan2(mean(np.sin(phase), mass), mean(np.cos(phase), mass)) * (box / (2 * np.pi)) % box
    return middle[:, None] + nearest_image(position - middle[:, None], box)


def find_centre(position: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The centre of the particles' densest part.

    Spheres that shrink from the centre of mass can miss a small remnant within long tidal streams. So a
    second sphere starts at the densest spot of a subsample, and wins if it ends clearly smaller.
    """
    from scipy.spatial import KDTree

    mass, counts = weights(mass), effective_counts(mass)
    final, total = central_count(counts), int(counts.sum())
    centre, size = _shrink(position, mass, counts, final)
    if total < 200:
        return centre
    picks = np.arange(0.5, total, max(1, total // 1000))
    sample = position[:, np.searchsorted(np.cumsum(counts), picks)].T
    densest = sample[KDTree(sample).query(sample, k=[16])[0].argmin()]
    near = lowest(distances(position, densest), 2 * final, counts)
    other, other_size = _shrink(position[:, near], mass[near], counts[near], final)
    return _refine(position, mass, counts, other if other_size < 0.7 * size else centre)


def _shrink(
    position: np.ndarray, mass: np.ndarray, counts: np.ndarray, final: int
) -> tuple[np.ndarray, float]:
    """The centre of the last sphere, which holds `final` particles, and their mean distance from it."""
    while True:
        centre = mean(position, mass)
        radius, total = distances(position, centre), counts.sum()
        if total < final + 1:
            return centre, float(np.average(radius, weights=counts))
        inside = lowest(radius, max(final, int(_SHRINK * total)), counts)
        if inside.size == mass.size:  # by rounding alone
            return centre, float(np.average(radius, weights=counts))
        position, mass, counts = position.take(inside, axis=1), mass[inside], counts[inside]


def _refine(position: np.ndarray, mass: np.ndarray, counts: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Centre a sphere that is wide enough for its mean density to have fallen by 40%.

    Inside a flat core a smaller one would stop on a chance clump, whose density is too high.
    """
    radius, final = distances(position, centre), central_count(counts)
    near = lowest(radius, max(final, int(counts.sum()) // 3), counts)
    near = near[np.argsort(radius[near])]
    radius, enclosed, number = radius[near], np.cumsum(mass[near]), np.cumsum(counts[near])
    edge = min(int(np.searchsorted(number, final)), near.size - 1)
    fallen = enclosed[edge:] * radius[edge] ** 3 <= 0.6 * enclosed[edge] * radius[edge:] ** 3
    fallen &= counts[near[edge:]] == 1
    count = int(min(number[edge + fallen.argmax() if fallen.any() else -1], 0.75 * number[-1]))
    near = near[: np.searchsorted(number, 2 * count) + 1]
    position, mass, counts = position.take(near, axis=1), mass[near], counts[near]
    for _ in range(8):
        centre = mean(position, mass, lowest(distances(position, centre), count, counts))
    return centre
