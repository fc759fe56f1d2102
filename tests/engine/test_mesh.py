"""The mesh, with the short-range rest summed directly, against Ewald summation."""

import numpy as np
import pytest

from daskbody.core.constants import G
from daskbody.engine.gravity import mesh_tasks
from daskbody.engine.gravity.mesh import Mesh
from daskbody.engine.gravity.mesh_tasks import add_mesh
from daskbody.execution.executor import ThreadedExecutor
from daskbody.execution.graph import Graph, Persisted
from daskbody.verify.ewald import ewald_field

PERIOD = 7.0
RNG = np.random.default_rng(1)
POSITION, MASS = RNG.uniform(-1, PERIOD + 1, (300, 3)), RNG.uniform(1, 2, 300)


def mesh_field(mesh, chunks=1, threads=1):
    graph, parts = Graph("test"), np.array_split(np.arange(len(MASS)), chunks)
    held = {(p,): Persisted(("in", 0, p), (POSITION[i].T.copy(), MASS[i])) for p, i in enumerate(parts)}
    tasks = add_mesh(graph, held, tuple, mesh, threads)
    return np.hstack(ThreadedExecutor(threads).compute(graph, fetch=tasks)[1])


def test_ewald_sum_has_the_madelung_constant_and_newtons_law():
    one = ewald_field(np.zeros((1, 3)), np.ones(1), 1e-3, 2.0, np.arange(1))
    assert one[1] == pytest.approx(2.8372975 * G / 2)
    pair = ewald_field(np.array([[0, 0, 0], [0.05, 0, 0]]), np.ones(2), 1e-3, 2.0, np.arange(1))
    assert pair[0][0, 0] == pytest.approx(G * (1 / 0.05**2 - 4 * np.pi / 3 * 0.05 / 8), rel=2e-6)


@pytest.mark.parametrize(("side", "chunks"), [(24, 1), (25, 3), (16, 7)])
def test_mesh_and_short_range_add_up_to_the_periodic_field(side, chunks):
    mesh = Mesh(PERIOD, side)
    d = POSITION - POSITION[:, None]
    d -= PERIOD * np.round(d / PERIOD)
    r = np.linalg.norm(d, axis=2) + np.diag(np.full(len(MASS), np.inf))
    u = np.minimum(r / mesh.cut, 1)
    pull = MASS / r**3 * (1 - u**3 * (105 - 189 * u**2 + 135 * u**4 - 35 * u**6) / 16)
    depth = MASS / r * (1 - u * (315 - 420 * u**2 + 378 * u**4 - 180 * u**6 + 35 * u**8) / 128)
    field = mesh_field(mesh, chunks)
    acceleration, potential = ewald_field(POSITION, MASS, 1e-4, PERIOD, np.arange(len(MASS)))
    error = field[:3].T + np.einsum("ij,ija->ia", pull, d) - acceleration / G
    assert error.std() < 3e-3 * field[:3].std()
    ours = field[3] + mesh.potential_offset(MASS, MASS.sum()) - depth.sum(axis=1)
    assert ours == pytest.approx(potential / G, abs=3e-3 * potential.std() / G)


def test_layers_of_a_large_slab_add_up_to_its_field(monkeypatch):
    whole = mesh_field(Mesh(PERIOD, 25), 2)
    monkeypatch.setattr(mesh_tasks, "_CELLS_IN_A_LAYER", 1)
    assert mesh_field(Mesh(PERIOD, 25), 2) == pytest.approx(whole, abs=1e-5 * float(whole.std()))


def test_threads_change_no_bit():
    assert np.array_equal(mesh_field(Mesh(PERIOD, 48), 2, 1), mesh_field(Mesh(PERIOD, 48), 2, 3))
