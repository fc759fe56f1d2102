"""Small versions of the problems on anisotropy and growth, each also with a planted factor of 2."""

from dataclasses import replace

import pytest

from daskbody.verify import anisotropy, contraction
from daskbody.verify.bench import Bench


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("stores"), threads=1)


def test_an_anisotropic_halo_stays_so_and_half_its_beta_or_twice_its_mass_is_noticed(bench):
    case = anisotropy.CASES[0]
    data = bench.run(case.settings(5000, end=0.04)).data
    assert all(check.passed for shells in anisotropy.measure(case, data) for check in shells.worst())
    last = data.isel(time=-1)
    assert not anisotropy.Shells.of(replace(case, constant=case.constant / 2), last).worst()[1].passed
    assert not anisotropy.Shells.of(case, last.assign(mass=2 * last.mass)).worst()[0].passed


def test_circular_orbits_contract_adiabatically_and_twice_the_growth_is_noticed(bench, monkeypatch):
    settings = contraction.settings(periods=3) | {"gravity": {"enabled": False, "step_accuracy": 0.4}}
    data = bench.run(settings, contraction.circular_orbits(), chunks=2).data
    assert all(check.passed for check in contraction.Contraction.of(data).judge().checks)
    monkeypatch.setattr(contraction, "CENTRAL_MASS", contraction.CENTRAL_MASS / 2)
    *planted, _own_error = contraction.Contraction.of(data).judge().checks
    assert not any(check.passed for check in planted)
