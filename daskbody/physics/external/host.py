"""An external potential as a host halo: the matter that a satellite meets, and its dynamical friction."""

from typing import NamedTuple

import numpy as np

from daskbody.core.constants import G
from daskbody.core.errors import InputError
from daskbody.physics.external.field import Field
from daskbody.physics.external.spherical import NFW, Hernquist, Plummer
from daskbody.physics.haloes import eddington, jeans

# The columns of speeds are equally spaced in ln[u / (1 − u)], for the fraction u of slower particles.
# Equal steps in u would miss the fast tail, which in a cusp holds much of the energy.
LOGIT_RANGE = 16.0
LOGITS = np.linspace(-LOGIT_RANGE, LOGIT_RANGE, 129)
_LOG_STEP = 0.02  # in ln r, of the inversion
_STRIDE = 5  # every fifth of its radii is a row
# In scale radii. The inversion reaches far beyond the rows, since it takes the density for zero at its end.
_FIRST_ROW, _LAST_ROW, _INVERSION_END = 1e-4, 1e3, 1e6
_TOLERABLE = 5e-3  # the share of the mass for which the distribution function may be negative


class HostTables(NamedTuple):
    """A host over rows at r = exp(log_first_radius + row × log_step). Arrays are C-contiguous float64.

    Interpolate linearly in the row and the column, and hold the end values beyond them, as `density_at`,
    `dispersion_at` and `draw_speeds` do.
    """

    centre: np.ndarray  # (3,), kpc
    cutoff: float  # kpc; there is no matter beyond it, whatever the rows say
    log_first_radius: float
    log_step: float
    log_density: np.ndarray  # (rows,): ln of Msun/kpc³, at the stated mass; multiply ρ by the growth's share
    dispersion: np.ndarray  # (rows,): one-dimensional, km/s
    speeds: np.ndarray  # (rows, LOGITS): the inverse of the cumulative distribution of speeds, km/s


def host_tables(field: Field, index: int) -> HostTables:
    """The matter of `field.terms[index]`, isotropic and in equilibrium at the field's time.

    It feels all potentials at its centre, a disc as its spherical average. A sharp edge has no equilibrium,
    so a host with a cutoff gets the speeds of a density that goes on beyond it, without adding to the pull.
    """
    term = field.terms[index]
    if not isinstance(term, NFW | Hernquist | Plummer):
        raise InputError(f"external.{index}: Only the kinds nfw, hernquist and plummer can be a host halo.")
    uncut = NFW(term.centre, term.scale_mass, term.scale_radius) if isinstance(term, NFW) else term
    # A host that has no mass at this time is solved for as if it had all of it.
    absent = not field.growths[index].share(field.time)

    def attracting_mass(radius: np.ndarray) -> np.ndarray:
        return field.enclosed_mass(term.centre, radius) + absent * term.enclosed_mass(radius)

    radius = term.scale_radius * np.exp(np.arange(np.log(_FIRST_ROW), np.log(_INVERSION_END), _LOG_STEP))
    rows = np.flatnonzero(radius <= _LAST_ROW * term.scale_radius)[::_STRIDE]
    density = uncut.density(radius)
    slope = np.log(uncut.density(radius * np.exp(1e-3)) / uncut.density(radius * np.exp(-1e-3))) / 2e-3
    distribution = eddington.invert(radius, density, slope, attracting_mass)
    if distribution.negative_mass() > _TOLERABLE * term.enclosed_mass(radius[rows[-1:]])[0]:
        raise InputError(
            f"external.{index}: This host has no isotropic equilibrium, as its core is too flat for the "
            "other mass at its centre. Choose nfw or hernquist."
        )
    return HostTables(
        np.array(term.centre, dtype=np.float64),
        float(getattr(term, "cutoff", np.inf)),
        float(np.log(radius[0])),
        _STRIDE * _LOG_STEP,
        np.log(density[rows]),
        np.sqrt(jeans.solve(radius, uncut.density, attracting_mass).variance[rows]),
        np.array([_speed_quantiles(distribution, row) for row in rows]),
    )


def density_at(host: HostTables, radius: np.ndarray) -> np.ndarray:
    """In Msun/kpc³."""
    rows = np.arange(len(host.log_density))
    return np.exp(np.interp(_row(host, radius), rows, host.log_density)) * (radius <= host.cutoff)


def dispersion_at(host: HostTables, radius: np.ndarray) -> np.ndarray:
    return np.interp(_row(host, radius), np.arange(len(host.dispersion)), host.dispersion)


def draw_speeds(host: HostTables, radius: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """The speed of a host particle at each radius, from a uniform random number in [0, 1)."""
    from scipy.ndimage import map_coordinates
    from scipy.special import logit

    column = np.interp(logit(uniform), LOGITS, np.arange(len(LOGITS)))
    return map_coordinates(host.speeds, [_row(host, radius), column], order=1, mode="nearest")


def _row(host: HostTables, radius: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.clip((np.log(radius) - host.log_first_radius) / host.log_step, 0, len(host.dispersion) - 1)


def _speed_quantiles(distribution: eddington.DistributionFunction, row: int) -> np.ndarray:
    below = distribution.cumulative_speeds(row)
    fraction = np.interp(below[-1] / (1 + np.exp(-LOGITS)), below, eddington.SPEED_FRACTIONS)
    return fraction * np.sqrt(2 * distribution.potential[row])


def dynamical_friction(
    velocity: np.ndarray, bound_mass: float, density: float, dispersion: float, coulomb_logarithm: float
) -> np.ndarray:
    """Chandrasekhar's deceleration in (km/s)²/kpc, of a body with this velocity through a Maxwellian host.

    a = −4π G² M ρ ln Λ [erf X − 2X exp(−X²)/√π] V/|V|³ with X = |V|/(√2 σ) (Binney & Tremaine 2008,
    equation 8.7). A first guess for ln Λ is ln(M_host/M_bound); a negative one counts as 0.
    """
    from scipy.special import gammainc

    speed = float(np.linalg.norm(velocity))
    if speed < 1e-50:
        return np.zeros(3)
    slower = gammainc(1.5, speed**2 / (2 * dispersion**2))  # the bracket, without its cancellation at small X
    strength = 4 * np.pi * G**2 * bound_mass * density * max(coulomb_logarithm, 0.0)
    return -strength * slower * np.asarray(velocity) / speed**3
