"""A small version of the problem on islands, also with a planted factor of 2."""

from dataclasses import replace

import pytest

from daskbody.engine.islands import slow_step
from daskbody.engine.scattering import pairs
from daskbody.verify import islands
from daskbody.verify.bench import Bench


def test_cores_scatter_in_islands_as_on_one_step_and_twice_the_rate_there_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(slow_step, "_GRAPH", 50_000)  # or so few particles would do without islands
    case = replace(islands.CASES[1], cores=3, particles=600)
    bench = Bench(tmp_path, threads=1)
    rate, share = islands.measure(bench, case)
    assert share.passed
    assert rate.measured == pytest.approx(1, abs=4 * rate.noise)

    collide = pairs.collide

    def twice_inside(found, particles, parameters, info):
        found.exposure[:] *= 2 if info.parent else 1
        return collide(found, particles, parameters, info)

    monkeypatch.setattr(pairs, "collide", twice_inside)
    (tmp_path / "planted").mkdir()
    assert islands.measure(Bench(tmp_path / "planted", threads=1), case)[0].measured > 1.5
