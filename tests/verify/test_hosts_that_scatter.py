"""Small versions of the problems on hosts, each also with a planted factor of 2."""

import numpy as np
import pytest

from daskbody.engine.hosts import scattering
from daskbody.verify import host_books, host_drag, host_satellite, live_host
from daskbody.verify.bench import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, threads=1)


def plant(monkeypatch, change):
    """The kernel gets other tables than the host's."""
    kernel = scattering.scatter_off_host
    monkeypatch.setattr(
        scattering, "scatter_off_host", lambda *args: kernel(*args[:3], change(args[3]), *args[4:])
    )


@pytest.mark.parametrize("factor", [1, 2])
def test_the_drag_follows_the_formula_and_twice_the_density_is_noticed(bench, monkeypatch, factor):
    plant(monkeypatch, lambda host: host._replace(log_density=host.log_density + np.log(factor)))
    monkeypatch.setattr(host_drag, "DRAG_TIMES", np.array([0.1, 0.2]))
    (beam,) = host_drag.slow_beams(bench, "frequent", {5.0: 10_000})
    assert beam.check().passed == (factor == 1)


def test_the_books_balance_and_twice_the_hosts_share_is_noticed(bench):
    data = host_books.evolve(bench, "frequent", 100)
    assert all(check.passed for check in host_books.Books.of("frequent", data).checks())
    for name in ("host_energy", "host_momentum", "growth_energy"):
        planted = host_books.Books.of("frequent", data.assign({name: 2 * data[name]}))
        assert not all(check.passed for check in planted.checks())


def test_the_zoomed_host_has_all_its_mass_and_the_full_density_along_the_path():
    count, path = 200_000, host_satellite.PATH
    light, heavy = live_host.zoomed_host(count, path, host_satellite.STEP, 0.2, seed=1)
    assert light[0].shape[1] + live_host.COARSENING * heavy[0].shape[1] == pytest.approx(count, rel=1e-3)
    *_, position = live_host.orbits(light, host_satellite.STEP, len(path) - 1)
    expected = count * 0.15**3 * (1 + (path[-1] ** 2).sum()) ** -2.5
    found = np.count_nonzero(np.linalg.norm(position - path[-1], axis=0) < 0.15)
    assert found == pytest.approx(expected, abs=4 * np.sqrt(expected))
