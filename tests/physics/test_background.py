"""The expanding background against astropy, closed forms and the growth equation."""

import numpy as np
import pytest
from astropy.cosmology import LambdaCDM
from scipy.integrate import solve_ivp

from daskbody.physics.cosmology import Background

A = np.array([0.01, 0.3, 1.0, 2.0])
UNIVERSES = [Background(0.3, 0.7, 70), Background(0.3, 0.0, 70)]


@pytest.mark.parametrize("background", UNIVERSES)
def test_ages_are_astropys_and_times_can_be_inverted(background):
    theirs = LambdaCDM(70, 0.3, background.omega_lambda).age(1 / A - 1).value
    assert background.age(A) == pytest.approx(theirs, rel=1e-7)
    assert background.scale_factor(theirs) == pytest.approx(A, rel=1e-7)
    tau = background.supercomoving_time(A)
    assert background.scale_factor_at_supercomoving_time(tau) == pytest.approx(A, rel=1e-9)
    assert np.diff(tau) == pytest.approx(background.integral(2, A[:-1], A[1:]), rel=1e-9)


@pytest.mark.parametrize("power", [0, 1, 2, 4])
def test_time_integrals_of_einstein_de_sitter(power):
    exact = 977.79222 / 70 * (1 - 0.5 ** (1.5 - power)) / (1.5 - power)
    assert Background(1, 0, 70).integral(power, 0.5, 1) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("background", UNIVERSES)
def test_growth_solves_the_linear_equation(background):
    def slopes(a, state):  # of δ, and of a² dδ/dt
        rate = a * background.hubble_rate(a)
        return state[1] / (a * a * rate), 1.5 * 0.3 * 0.07**2 * state[0] / (a * rate)

    start = [1e-6, 1e-18 * background.hubble_rate(1e-6)]
    delta, momentum = solve_ivp(slopes, (1e-6, 2), start, t_eval=A, rtol=1e-9, atol=0).y
    assert background.growth(A) == pytest.approx(delta / delta[2], rel=1e-6)
    rate = momentum / (A**2 * background.hubble_rate(A) * delta)
    assert background.growth_rate(A) == pytest.approx(rate, rel=1e-6)
