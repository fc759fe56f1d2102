"""Small versions of the problems on two species and two states, each also with a planted factor of 2."""

from dataclasses import replace

import pytest

from daskbody.engine.scattering import channels
from daskbody.verify import two_species, two_states
from daskbody.verify.bench import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, threads=1)


def failures(checks):
    """A small run is judged by its noise."""
    return [check.name for check in checks if not replace(check, limit=4 * check.noise).passed]


def plant_in_reactions(monkeypatch, name):
    build = channels.build_reactions

    def doubled(settings):
        reactions = build(settings)
        return reactions._replace(**{name: 2 * getattr(reactions, name)})

    monkeypatch.setattr(channels, "build_reactions", doubled)


def test_two_species_relax_at_the_exact_rates_to_equipartition(bench):
    relaxation = two_species.relax(bench, "frequent", 2400, chunks=2)
    assert failures(relaxation.checks()) == []
    hotter = replace(relaxation.settled, temperature=relaxation.settled.temperature * [[2], [1]])
    (failed,) = failures(replace(relaxation, settled=hotter).checks())
    assert "in the end" in failed


def test_twice_the_cross_section_of_each_channel_is_noticed(bench, monkeypatch):
    make = channels.Channel.of

    def doubled(species, mass_ratio, tables, *rest):  # in the bound that thins the events too
        return make(species, mass_ratio, tables._replace(rare=2 * tables.rare), *rest)

    monkeypatch.setattr(channels.Channel, "of", doubled)
    assert len(failures(two_species.relax(bench, "rare", 2400, chunks=1).checks())) == 3


@pytest.mark.parametrize(
    ("planted", "failing"), [(None, []), ("sigma", ["share"]), ("kick_velocity", ["energy"])]
)
def test_excited_pairs_decay_at_the_exact_rate(bench, monkeypatch, planted, failing):
    if planted:
        plant_in_reactions(monkeypatch, planted)
    failed = failures(two_states.decay(bench, 3000, chunks=2).decay_checks())
    assert [word for word in ("share", "energy") if word in "".join(failed)] == failing


@pytest.mark.parametrize("name", two_states.REACTIONS)
def test_each_reaction_ends_at_the_boltzmann_value(bench, name):
    assert failures(two_states.equilibrate(bench, name, 2000, chunks=1).equilibrium_checks()) == []


def test_twice_the_reverse_reaction_is_noticed(bench, monkeypatch):
    plant_in_reactions(monkeypatch, "reverse")
    (failed,) = failures(two_states.equilibrate(bench, "2+2 ↔ 1+1", 2000, chunks=1).equilibrium_checks())
    assert "excited share" in failed
