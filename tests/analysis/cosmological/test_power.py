import itertools

import numpy as np
import pytest
from analysis.samples import comoving_box, dataset

from daskbody import InputError

SIZE = 10_000.0
FUNDAMENTAL = 2 * np.pi / SIZE


def test_the_spectrum_of_clumps_of_unequal_masses_is_that_of_a_direct_fourier_sum():
    random = np.random.default_rng(1)
    position = SIZE * (random.random((20, 1, 3)) + random.normal(0, 0.02, (20, 30, 3))).reshape(-1, 3)
    shares = random.uniform(0, 2, 600)
    found = comoving_box(position, SIZE, shares=shares).chunk().nbody.power_spectrum(mesh=16).isel(time=0)
    modes = np.array(list(itertools.product(range(-8, 9), repeat=3)))
    direct = SIZE**3 * abs(np.exp(1j * FUNDAMENTAL * modes @ position.T) @ shares / shares.sum()) ** 2
    length = np.linalg.norm(modes, axis=1)
    bins = [np.rint(length) == n for n in range(1, 8)]
    np.testing.assert_allclose(found, [direct[each].mean() for each in bins], rtol=0.01)
    np.testing.assert_allclose(found.k, [FUNDAMENTAL * length[each].mean() for each in bins])
    assert list(found.modes) == [each.sum() for each in bins]


def test_random_particles_have_their_shot_noise():
    found = comoving_box(SIZE * np.random.default_rng(2).random((4096, 3)), SIZE).nbody.power_spectrum()
    assert found.shot_noise.item() == pytest.approx(SIZE**3 / 4096)
    assert (abs(found / found.shot_noise - 1) < 4 * np.sqrt(2 / found.modes)).all()


def test_one_wave_on_a_lattice_has_its_power_in_the_bin_that_is_asked_for_in_h_over_mpc():
    position = SIZE / 16 * np.array(list(itertools.product(range(16), repeat=3)), float)
    position[:, 1] -= 0.01 / (2 * FUNDAMENTAL) * np.sin(2 * FUNDAMENTAL * position[:, 1])
    edges = [f"{n * FUNDAMENTAL * 1000 / 0.7} h/Mpc" for n in (0.5, 1.9, 2.1, 4)]
    found = comoving_box(position, SIZE).nbody.power_spectrum(edges).isel(time=0)
    # δ = 0.01 cos(k y) puts 0.005² into two of the six modes of that length.
    expected = SIZE**3 * 0.005**2 / 3
    np.testing.assert_allclose(found, [0, expected, 0], atol=0.01 * expected)


def test_a_spectrum_needs_a_box_and_a_mesh_that_resolves_its_bins():
    with pytest.raises(InputError, match="periodic box"):
        dataset(np.ones((9, 3))).nbody.power_spectrum()
    with pytest.raises(InputError, match="larger mesh"):
        comoving_box(np.ones((9, 3)), SIZE).nbody.power_spectrum([0.1, 1])
