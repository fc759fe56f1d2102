import numpy as np
import pytest
from engine_rig import begin, by_id, direct_field, directions, hernquist_positions

from daskbody.core.errors import InputError
from daskbody.engine.domains import pruning
from daskbody.engine.gravity.accelerations import accelerations


def relative_errors(position, mass, softening, chunks, sample=600):
    targets = np.arange(len(position))[:sample]
    exact, _ = direct_field(position, mass, softening, targets)
    tree = accelerations(position, mass, softening, threads=1, chunks=chunks)[targets]
    return np.linalg.norm(tree - exact, axis=1) / np.linalg.norm(exact, axis=1)


@pytest.mark.parametrize("chunks", [1, 7])
@pytest.mark.parametrize("shape", ["cusp", "core", "far from the origin"])
def test_forces_match_direct_summation(shape, chunks):
    rng = np.random.default_rng(1)
    position = hernquist_positions(rng, 25_000)
    if shape == "core":
        position = directions(rng, 25_000) * (10 / np.sqrt(rng.random(25_000) ** (-2 / 3) - 1))[:, None]
    errors = relative_errors(position + (1e9 if shape.startswith("far") else 0), 1e6, 0.2, chunks)
    assert np.median(errors) < 1e-3
    assert np.percentile(errors, 99) < 3e-3


@pytest.mark.parametrize("chunks", [1, 3])
def test_a_pair_uses_the_larger_of_its_softenings(chunks):
    rng = np.random.default_rng(2)
    softening, mass = rng.choice([0.05, 3.0], 3000), rng.choice([1e5, 1e6], 3000)
    assert np.percentile(relative_errors(hernquist_positions(rng, 3000), mass, softening, chunks), 99) < 3e-3


@pytest.mark.parametrize("chunks", [1, 4])
@pytest.mark.parametrize("separation", [0.3, 1.3, 1.5, 2.7, 2.9, 50.0])
@pytest.mark.parametrize("count", [2, 3])
def test_few_particles_feel_the_spline(count, separation, chunks):
    position = np.array([[0, 0, 0], [separation, 0, 0], [3e5, 1e5, 0]])[:count] + 0.1
    assert relative_errors(position, 1e8, 1.0, chunks).max() < 2e-4  # a node's 1/r is good to 6e-5


def test_one_particle_feels_nothing():
    assert not accelerations([[1.0, 2.0, 3.0]], 1e10, 1.0).any()


@pytest.mark.parametrize("chunks", [1, 3])
def test_hundreds_at_one_point_pull_as_one(chunks):
    position = np.concatenate([np.full((400, 3), 2.0), hernquist_positions(np.random.default_rng(3), 600)])
    assert np.percentile(relative_errors(position, 1e6, 0.2, chunks), 99) < 3e-3


def test_a_halo_smaller_than_one_cell_of_the_curve_is_still_resolved():
    position = np.concatenate([hernquist_positions(np.random.default_rng(4), 3000), [[1e12, 0, 0]]])
    assert np.percentile(relative_errors(position, 1e6, 0.2, 1), 99) < 3e-3


@pytest.mark.parametrize("chunks", [1, 5])
def test_the_potential_leaves_out_the_particle_itself(chunks):
    position = hernquist_positions(np.random.default_rng(5), 2000)
    mass = np.append(1e10, np.full(1999, 1e6))
    _, state = begin(position, 0 * position, mass, chunks=chunks, gravity={"softening": "0.5 kpc"})
    _, exact = direct_field(position, mass, 0.5, range(300))
    np.testing.assert_allclose(by_id(state)["potential"][:300], exact, rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((np.zeros((3, 2)), 1, 1), "position"),
        ((np.zeros((2, 3)), [1, -1], 1), "mass of particle 1"),
        (([[0, 0, np.nan]], 1, 1), "position of particle 0"),
        ((np.zeros((2, 3)), 1, [1, 2, 3]), "softening"),
    ],
)
def test_bad_arrays_are_named(arguments, named):
    with pytest.raises(InputError, match=named):
        accelerations(*arguments)


def test_an_opening_angle_of_zero_is_direct_summation():
    position = hernquist_positions(np.random.default_rng(6), 2000)
    _, state = begin(
        position, 0 * position, 1e6, chunks=2, gravity={"softening": "0.5 kpc", "opening_angle": 0}
    )
    exact, _ = direct_field(position, 1e6, 0.5, range(200))
    errors = np.linalg.norm(by_id(state)["acceleration"][:200] - exact, axis=1) / np.linalg.norm(
        exact, axis=1
    )
    assert errors.max() < 2e-4  # what is left is the rough 1/r


def test_a_dwarf_beside_a_far_heavier_body_keeps_its_accuracy():
    position = np.concatenate([hernquist_positions(np.random.default_rng(7), 30_000, 1.0), [[3000, 0, 0]]])
    errors = relative_errors(position, np.append(np.full(30_000, 1e5), 1e13), 0.02, 1)
    assert np.percentile(errors, 99) < 3e-3


def test_ghosts_that_are_pruned_branch_by_branch_give_the_right_forces_on_any_threads(monkeypatch):
    monkeypatch.setattr(pruning, "_SMALLEST_BRANCH", 100)
    rng = np.random.default_rng(9)
    position = np.concatenate([hernquist_positions(rng, 40_000), hernquist_positions(rng, 20_000) + 1e5])
    assert np.percentile(relative_errors(position, 1e6, 0.2, 3, 200), 99) < 3e-3
    np.testing.assert_array_equal(*(accelerations(position, 1e6, 0.2, n, chunks=3) for n in (1, 2)))
