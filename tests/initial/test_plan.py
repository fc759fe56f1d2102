import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from daskbody import examples
from daskbody.config import load
from daskbody.config.particles import Particles
from daskbody.core.errors import InputError
from daskbody.initial.plan import plan_initial

SCATTERING = {"model": "rare", "sigma_total": "1 cm^2/g"}


def configure(*entries, **more):
    return load({"initial": entries, "gravity": {"enabled": False}, "time": {"end": "0 Gyr"}, **more})


def box(**more):
    return {"kind": "box", "particles": 20_000, "mass": "1e10 Msun", "size": "10 kpc", **more}


def given(count, **more):
    return Particles(np.arange(3.0 * count).reshape(count, 3), np.zeros((count, 3)), 2.0, **more)


def joined(plan, name):
    return np.concatenate([getattr(piece(), name) for piece in plan.pieces])


def test_box_fills_periodic_space_at_rest():
    batch = plan_initial(configure(box(size=None), box={"size": "7 kpc"})).pieces[0]()
    assert stats.kstest(batch.position.ravel(), "uniform", (0, 7)).pvalue > 1e-3
    assert not batch.velocity.any()
    assert batch.mass.sum() == pytest.approx(1e10)


def test_slab_has_its_sides_place_and_density():
    entry = box(mass=None, density="1 Msun/pc^3", size=["1 kpc", "2 kpc", "4 kpc"], position=["9 kpc", 0, 0])
    batch = plan_initial(configure(entry)).pieces[0]()
    np.testing.assert_allclose(batch.position.min(axis=0), [8.5, -1, -2], atol=0.005)
    np.testing.assert_allclose(batch.position.max(axis=0), [9.5, 1, 2], atol=0.005)
    assert batch.mass.sum() == pytest.approx(8e9)


def test_dispersion_gives_a_maxwellian_about_the_bulk_velocity():
    velocity = joined(
        plan_initial(configure(box(dispersion="30 km/s", velocity=["5 km/s", 0, 0]))), "velocity"
    )
    np.testing.assert_allclose(velocity.mean(axis=0), [5, 0, 0], atol=1e-10)
    assert stats.kstest(np.linalg.norm(velocity - [5, 0, 0], axis=1), "maxwell", (0, 30)).pvalue > 1e-3


def test_speed_is_the_same_for_all_in_random_directions_without_momentum():
    velocity = joined(plan_initial(configure(box(speed="2 km/s"))), "velocity")
    np.testing.assert_allclose(np.linalg.norm(velocity, axis=1), 2, rtol=1e-14)
    np.testing.assert_allclose(velocity.mean(axis=0), 0, atol=1e-13)
    for axis in range(3):
        assert stats.kstest(velocity[:, axis], "uniform", (-2, 4)).pvalue > 1e-3


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "entry", [box(speed="1 km/s"), {"kind": "plummer", "mass": "1e5 Msun", "scale_radius": "1 pc"}]
)
def test_a_few_particles_can_be_drawn(entry, count):
    velocity = joined(plan_initial(configure(entry | {"particles": count})), "velocity")
    assert velocity.shape == (count, 3)
    assert np.isfinite(velocity).all()


def test_pieces_repeat_themselves_and_differ_by_piece_component_and_seed():
    entries = box(particles=140_001), box(particles=70_000)
    plan = plan_initial(configure(*entries))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(plan.pieces[1]))().position, plan.pieces[1]().position
    )
    x = joined(plan, "position")[:, 0]
    assert len(np.unique(x)) == plan.count == 210_001
    assert not np.isin(joined(plan_initial(configure(*entries, seed=1)), "position")[:, 0], x).any()
    np.testing.assert_array_equal(joined(plan, "id"), np.arange(210_001))
    np.testing.assert_array_equal(np.bincount(joined(plan, "component")), [140_001, 70_000])


def test_a_billion_particles_are_planned_in_little_memory():
    config = load("hernquist-paper", ["initial.0.particles=1e9"])
    tracemalloc.start()
    plan = plan_initial(config)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert plan.count == 10**9
    assert peak < 100e6
    assert len(pickle.dumps(plan.pieces[-1])) < 100e3


def test_ids_are_kept_unless_they_collide_and_then_the_later_are_shifted():
    sets = [given(3, id=[12, 10, 11]), given(2, id=[50, 40]), given(2, id=[11, 13]), given(2)]
    plan = plan_initial(configure(), sets)
    assert plan.id_shifts == (0, 0, 40, 0)
    assert joined(plan, "id").tolist() == [12, 10, 11, 50, 40, 51, 53, 0, 1]


def test_ids_that_cannot_be_shifted_are_refused():
    with pytest.raises(InputError, match="no room"):
        plan_initial(configure(), [given(1, id=[2**63 - 1])] * 2)


def test_arrays_follow_the_entries_and_keep_their_species():
    plan = plan_initial(
        configure(box(particles=2, species="bcg")), given(3, species=["stars", "bcg", "Stars"])
    )
    assert plan.counts == {"bcg": 3, "stars": 2}
    assert [plan.species[index] for index in joined(plan, "species")] == [
        "bcg",
        "bcg",
        "stars",
        "bcg",
        "stars",
    ]
    assert joined(plan, "component").tolist() == [0, 0, 1, 1, 1]


def test_long_arrays_arrive_whole_and_in_order():
    particles = given(140_000)
    plan = plan_initial(configure(), particles)
    assert len(plan.pieces) == 2
    np.testing.assert_array_equal(joined(plan, "position"), particles.position)


def test_positions_wrap_into_the_periodic_box():
    particles = Particles([[-1e-20, 12, -3]], [[0, 0, 0]], 1)
    assert joined(plan_initial(configure(box={"size": "10 kpc"}), particles), "position").tolist() == [
        [0, 2, 7]
    ]


@pytest.mark.parametrize(
    ("settings", "particles", "message"),
    [
        ({}, None, "no particles"),
        ({}, given(0), "no particles"),
        ({}, np.zeros((5, 3)), "daskbody.Particles"),
        ({"scattering": SCATTERING}, given(64), "at least 65 dark_matter particles, and there are 64"),
        ({"scattering": SCATTERING}, given(99, species="stars"), "only dark_matter scatters"),
        ({"gravity": {"softening": {"disk": "1 kpc"}}}, given(2), "no value for the species dark_matter"),
    ],
)
def test_particles_that_cannot_be_run_are_refused(settings, particles, message):
    with pytest.raises(InputError, match=message):
        plan_initial(configure(**settings), particles)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", list(examples.descriptions()))
def test_every_example_describes_itself_and_makes_particles(name):
    assert examples.read(name).startswith(f"# {examples.descriptions()[name]}\n")
    config = load(name)
    assert load(config.to_dict()) == config
    assert len(plan_initial(config).pieces[-1]()) > 0


def test_papers_merger_has_the_papers_particle_masses():
    plan = plan_initial(load("merger-paper"))
    assert plan.counts == {"dark_matter": 12_000_000, "galaxies": 60_000, "bcg": 2}
    assert [piece().mass[0] for piece in plan.pieces[-3:]] == pytest.approx([2e8, 8e8, 7e10])
