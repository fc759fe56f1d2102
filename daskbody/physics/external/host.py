"""An external potential as a host halo: the matter that a satellite meets, and its dynamical friction."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from daskbody.config import Config
from daskbody.config.external import External
from daskbody.config.species import DARK_MATTER
from daskbody.core.constants import G
from daskbody.core.errors import InputError
from daskbody.kernels.host import LOGIT_RANGE, HostTables
from daskbody.physics.external import build_field
from daskbody.physics.external.field import Field
from daskbody.physics.external.growth import Growth
from daskbody.physics.external.spherical import NFW, Hernquist, Plummer
from daskbody.physics.haloes import eddington, jeans

LOGITS = np.linspace(-LOGIT_RANGE, LOGIT_RANGE, 129)
_LOG_STEP = 0.02  # in ln r, of the inversion
_STRIDE = 5  # every fifth of its radii is a row
# In scale radii. The inversion reaches far beyond the rows, since it takes the density for zero at its end.
_FIRST_ROW, _LAST_ROW, _INVERSION_END = 1e-4, 1e3, 1e6
_TOLERABLE = 5e-3  # the share of the mass for which the distribution function may be negative
_CALIBRATION = 0.5  # of ln Λ: with it, satellites of 1:100 and 1:30 sink as they do in a live Hernquist host


@dataclass(frozen=True)
class Host:
    """An external potential that is matter too, at any time."""

    field: Field
    index: int  # among the field's terms
    scatters: bool
    friction_scale: float  # multiplies ln Λ; zero without friction
    tables: HostTables  # with the stated mass
    variances: np.ndarray  # (terms, rows): what the stated mass of each term adds to the dispersion squared

    def at(self, time: float) -> HostTables | None:
        """Its matter at this time in Gyr, if it has any."""
        return self._with_shares([growth.share(time) for growth in self.field.growths])

    def at_largest_from(self, time: float) -> HostTables | None:
        """As dense and as hot as it may yet become."""
        return self._with_shares([growth.largest_share_from(time) for growth in self.field.growths])

    def enclosed_mass(self, radius: np.ndarray, time: float) -> np.ndarray:
        return self.field.growths[self.index].share(time) * self.field.terms[self.index].enclosed_mass(radius)

    def _with_shares(self, shares: list[float]) -> HostTables | None:
        """Speeds keep the shape of their distribution, and take the dispersion of the Jeans equation."""
        if not shares[self.index]:
            return None
        if not self.field.grows and shares[self.index] == 1:
            return self.tables
        dispersion = np.sqrt(np.einsum("t,tr->r", shares, self.variances))
        return self.tables._replace(
            log_density=self.tables.log_density + np.log(shares[self.index]),
            dispersion=dispersion,
            speeds=self.tables.speeds * (dispersion / self.tables.dispersion)[:, None],
        )


def build_hosts(entries: Sequence[External], field: Field | None, start: float = 0.0) -> tuple[Host, ...]:
    """Those of the field's entries that scatter or cause friction, in a run that starts at this time."""
    hosts = []
    for index, entry in enumerate(entries):
        if field and entry.is_host:
            growth = field.growths[index]
            tables = host_tables(field.at(max(start, growth.times[np.argmax(growth.shares)])), index)
            scale = (entry.friction_scale or 1.0) if entry.friction else 0.0
            hosts.append(Host(field, index, entry.scatters, scale, tables, _variances(field, index)))
    return tuple(hosts)


def check_hosts_can_act(config: Config, species: Collection[str]) -> None:
    """Before a run starts: each host must have an equilibrium, and something to scatter if it scatters."""
    entries = config.external
    for host in build_hosts(entries, build_field(entries), config.time.start or 0.0):
        if host.scatters and DARK_MATTER not in species:
            raise InputError(
                f"external.{host.index}.scatters = true acts on the species {DARK_MATTER}, and this run has "
                f"only {', '.join(species)}. Give the particles that name, or set scatters = false."
            )


def _matter(field: Field, index: int) -> tuple[NFW | Hernquist | Plummer, np.ndarray, np.ndarray]:
    """A host without its cutoff, the radii at which it is solved for, and which of them are rows."""
    term = field.terms[index]
    if not isinstance(term, NFW | Hernquist | Plummer):
        raise InputError(f"external.{index}: Only the kinds nfw, hernquist and plummer can be a host halo.")
    uncut = NFW(term.centre, term.scale_mass, term.scale_radius) if isinstance(term, NFW) else term
    radius = term.scale_radius * np.exp(np.arange(np.log(_FIRST_ROW), np.log(_INVERSION_END), _LOG_STEP))
    return uncut, radius, np.flatnonzero(radius <= _LAST_ROW * term.scale_radius)[::_STRIDE]


def _variances(field: Field, index: int) -> np.ndarray:
    """The Jeans equation is linear in the attracting mass."""
    uncut, radius, rows = _matter(field, index)
    masses = (partial(Field((term,), (Growth(),)).enclosed_mass, uncut.centre) for term in field.terms)
    return np.array([jeans.solve(radius, uncut.density, mass).variance[rows] for mass in masses])


def host_tables(field: Field, index: int) -> HostTables:
    """The matter of `field.terms[index]`, isotropic and in equilibrium at the field's time.

    Its density is that of its stated mass. It feels all potentials at its centre, a disc as its spherical
    average. A sharp edge has no equilibrium, so a host with a cutoff gets the speeds of a density that goes
    on beyond it, without adding to the pull.
    """
    term, (uncut, radius, rows) = field.terms[index], _matter(field, index)
    # A host that has no mass at this time is solved for as if it had all of it.
    absent = not field.growths[index].share(field.time)

    def attracting_mass(radius: np.ndarray) -> np.ndarray:
        return field.enclosed_mass(term.centre, radius) + absent * term.enclosed_mass(radius)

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


def coulomb_logarithm(host_mass: float, bound_mass: float) -> float:
    """ln Λ for a satellite with so much of its host inside its orbit. It fades as the two become alike."""
    return _CALIBRATION * float(np.log1p(host_mass / bound_mass))


def dynamical_friction(
    velocity: np.ndarray, bound_mass: float, density: float, dispersion: float, coulomb_logarithm: float
) -> np.ndarray:
    """Chandrasekhar's deceleration in (km/s)²/kpc, of a body with this velocity through a Maxwellian host.

    a = −4π G² M ρ ln Λ [erf X − 2X exp(−X²)/√π] V/|V|³ with X = |V|/(√2 σ) (Binney & Tremaine 2008,
    equation 8.7). A negative ln Λ counts as 0.
    """
    from scipy.special import gammainc

    speed = float(np.linalg.norm(velocity))
    if speed < 1e-50:
        return np.zeros(3)
    slower = gammainc(1.5, speed**2 / (2 * dispersion**2))  # the bracket, without its cancellation at small X
    strength = 4 * np.pi * G**2 * bound_mass * density * max(coulomb_logarithm, 0.0)
    return -strength * slower * np.asarray(velocity) / speed**3
