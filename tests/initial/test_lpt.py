"""Cosmological initial conditions against closed forms and colossus."""

import numpy as np
import pytest
from colossus.cosmology.cosmology import Cosmology

from daskbody.config import load
from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.initial import lpt
from daskbody.initial.plan import plan_initial

UNIVERSE = {"omega_matter": 0.308, "omega_baryon": 0.0482, "sigma8": 0.815, "spectral_index": 0.96}
BOX = {
    "cosmology": UNIVERSE | {"hubble_constant": "67.8 km/s/Mpc"},
    "box": {"size": "200 Mpc/h"},
    "initial": [{"kind": "lpt", "particles": 16**3, "redshift": 49, "fixed": True}],
    "gravity": {"enabled": False},
    "time": {"end_redshift": 0},
}
COLOSSUS = Cosmology(
    "test",
    H0=67.8,
    Om0=0.308,
    Ob0=0.0482,
    sigma8=0.815,
    ns=0.96,
    relspecies=False,
    persistence="",
    interpolation=False,
)
K = np.geomspace(1e-4, 20, 600)


def modes(*overrides):
    return lpt.linear_modes(lpt.make_lattice(load(BOX, overrides), 0))


def particles(*overrides):
    """Displacements from the lattice, velocities and masses."""
    config = load(BOX, overrides)
    (piece,) = plan_initial(config).pieces
    batch, size = piece(), config.box.size
    moved = batch.position - np.indices((16,) * 3).reshape(3, -1).T * size / 16
    return moved - size * np.round(moved / size), batch.velocity, batch.mass


@pytest.mark.parametrize(
    ("name", "model"), [("eisenstein_hu", "eisenstein98"), ("no_wiggle", "eisenstein98_zb")]
)
def test_particles_have_the_spectrum_and_the_mass_of_their_universe(name, model):
    moved, _, mass = particles(f"initial.power_spectrum={name}")
    assert mass.sum() == pytest.approx(COLOSSUS.rho_m(0) * 2e5**3 / 0.678, rel=1e-3)
    twin = particles(f"initial.power_spectrum={name}", "initial.inverted=true")[0]
    first_order = (moved - twin)[:, 2].reshape(16, 16, 16) / 2 * 0.678 / 1000
    k = 2 * np.pi / 200 * np.arange(1, 8)
    power = abs(k * np.fft.rfftn(first_order, norm="forward")[0, 0, 1:8]) ** 2 * 200**3
    assert power == pytest.approx(COLOSSUS.matterPowerSpectrum(k, 49, model=model), rel=2e-3)


def test_each_order_moves_at_its_own_rate():
    (moved, velocity, _), (twin, twins_velocity, _) = particles(), particles("initial.inverted=true")
    rate = COLOSSUS.Hz(49) / 1000 / 50
    assert velocity - twins_velocity == pytest.approx(rate * (moved - twin), abs=1e-4 * velocity.std())
    assert velocity + twins_velocity == pytest.approx(2 * rate * (moved + twin), abs=1e-5 * velocity.std())


def test_second_order_hastens_the_collapse_of_two_crossed_waves():
    """δ = cos x + cos y makes ∇²φ₂ = cos x cos y, and so −∂φ₂/∂x = −sin x cos y / 2."""
    x, y, _ = np.indices((8,) * 3) * 2 * np.pi / 8
    first, second = lpt.displacements(np.fft.rfftn(np.cos(x) + np.cos(y), norm="forward"), slice(0, 8))
    assert first[:, 0] == pytest.approx(-np.sin(x).ravel(), abs=1e-6)
    assert second[:, 0] == pytest.approx((-np.sin(x) * np.cos(y) / 2).ravel(), abs=1e-6)
    oblique = np.fft.rfftn(np.cos(x + 2 * y), norm="forward")  # one wave has no second order
    assert lpt.displacements(oblique, slice(0, 8))[1] == pytest.approx(0, abs=1e-6)


def test_random_modes_are_gaussian_and_belong_to_a_real_field():
    fixed, free = modes("initial.particles=32768"), modes("initial.particles=32768", "initial.fixed=false")
    assert np.fft.rfftn(np.fft.irfftn(free)) == pytest.approx(free, abs=1e-8)
    filled = fixed != 0
    ratio = free[filled] / abs(fixed[filled])
    noise = 4 / np.sqrt(filled.sum())
    assert np.mean(abs(ratio) ** 2) == pytest.approx(1, abs=noise)
    assert np.mean(abs(ratio) ** 4) == pytest.approx(2, abs=noise * 20**0.5)
    assert abs(ratio.mean()) < noise and abs(np.mean(ratio[1:] * ratio[:-1].conj())) < noise


def test_a_finer_lattice_has_the_same_modes_and_another_seed_has_not():
    shared = np.ix_(range(-7, 8), range(-7, 8), range(8))
    coarse = modes("initial.fixed=false")[shared]
    assert np.array_equal(coarse, modes("initial.fixed=false", "initial.particles=15625")[shared])
    assert not np.allclose(coarse, modes("initial.fixed=false", "seed=1")[shared])


def test_pieces_make_the_same_particles(monkeypatch):
    whole = plan_initial(load(BOX)).pieces[0]()
    monkeypatch.setattr(lpt, "_PIECE_SIZE", 1500)
    parts = [piece() for piece in plan_initial(load(BOX)).pieces]
    assert len(parts) == 3 and np.array_equal(np.vstack([part.position for part in parts]), whole.position)


def test_tables_give_the_spectrum_that_they_hold(tmp_path):
    power, path, expected = COLOSSUS.matterPowerSpectrum(K), tmp_path / "pk.dat", modes()
    transfer = np.sqrt(power / K**0.96)
    for columns, header, overrides in [
        ([K, power], "k/h    P", ["cosmology.sigma8="]),
        ([K, 7 * power], "k/h    P", []),
        (
            [K, power * COLOSSUS.growthFactor(9) ** 2],
            "P(k) at redshift z=9\n1:k (h/Mpc)  2:P (Mpc/h)^3",
            ["cosmology.sigma8="],
        ),
        ([K, *[K] * 5, transfer], "k/h CDM baryon photon nu mass_nu total", []),
    ]:
        np.savetxt(path, np.transpose(columns), header=header)
        assert modes(f"initial.power_spectrum={path}", *overrides) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("columns", "header", "message"),
    [
        ([K[:300], K[:300]], "", "this box and its particles need 0.0314 to 0.381"),
        ([np.log10(K), K], "", "line 1, column 1: -4 cannot be"),
        ([K, K], "k [1/Mpc]  P [Mpc^3]", "has k in 1/Mpc"),
        ([K, K, K], "", "has 3 columns"),
        ([K, 1e-3 / K], "", "hardly the spectrum at redshift 0"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, columns, header, message):
    np.savetxt(tmp_path / "pk.dat", np.transpose(columns), header=header)
    with pytest.raises(InputError, match=message):
        modes(f"initial.power_spectrum={tmp_path / 'pk.dat'}", "cosmology.sigma8=")


def test_a_late_start_is_warned_of():
    with pytest.warns(AccuracyWarning, match="higher redshift"):
        plan_initial(load(BOX, ["initial.redshift=0"]))
