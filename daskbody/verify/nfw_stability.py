"""Without scattering a halo stays as it is, if it starts in equilibrium (Fischer et al. 2021, appendix D)."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daskbody.verify import nfw
from daskbody.verify.bench import Bench
from daskbody.verify.checks import SIGMAS, Check, Result, at_least, within_noise

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

TIMES = [0.0, 1.0, 2.0, 3.0, 4.0]
RADII = np.array([12.5, 18, 25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1120, 1600])


@dataclass(frozen=True)
class EnclosedMass:
    data: "xr.Dataset"
    ratio: np.ndarray  # enclosed mass over the analytic one, (TIMES, RADII)
    noise: np.ndarray  # by radius
    unrelaxed: np.ndarray  # by radius: whether two-body relaxation takes longer than the run

    @classmethod
    def of(cls, data: "xr.Dataset") -> "EnclosedMass":
        expected = nfw.enclosed_mass(RADII)
        mass = (
            data.sel(time=data.time.isin(TIMES)).nbody.enclosed_mass(RADII).transpose("time", "radius").values
        )
        unrelaxed = nfw.relaxation_time(RADII, float(data.mass[0])) > float(data.time[-1])
        return cls(data, mass / expected, nfw.shot_noise(expected, data) / expected, unrelaxed)

    @property
    def departure(self) -> np.ndarray:
        """In units of the noise."""
        return np.abs(self.ratio - 1) / self.noise * self.unrelaxed

    def checks(self) -> list[Check]:
        """At each time, the radius that is furthest off."""
        return [
            within_noise(f"{time:g} Gyr: M(< {RADII[k]:g} kpc) over NFW's", 1, ratio[k], self.noise[k])
            for time, ratio, k in zip(TIMES, self.ratio, self.departure.argmax(axis=1), strict=False)
        ]


def solve(bench: Bench) -> Result:
    halo = nfw.resolution(bench)
    eddington, jeans = (EnclosedMass.of(halo.evolve(bench, 0, start)) for start in ("eddington", "jeans"))
    control = at_least("Jeans start, no equilibrium: departure over noise", SIGMAS, jeans.departure.max())
    return Result([*eddington.checks(), control], partial(draw, {"Eddington": eddington, "Jeans": jeans}))


def draw(profiles: dict[str, EnclosedMass], figure: "Figure") -> None:
    figure.set_size_inches(9, 5.5)
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
    for (upper, lower), (start, profile) in zip(panels.T, profiles.items(), strict=True):
        for time in np.intersect1d([0, 1, 4], profile.data.time):
            nfw.draw_density(upper, profile.data.sel(time=time), f"{time:g} Gyr")
            lower.plot(RADII, profile.ratio[TIMES.index(time)], lw=1.2)
        nfw.draw_theory(upper)
        upper.set(title=f"{start} start", xlabel="")
        band = 2 * profile.noise
        lower.fill_between(RADII, 1 - band, 1 + band, color="0.88", label="twice the shot noise")
        lower.axhline(1, color="k", lw=1)
        lower.axvline(RADII[profile.unrelaxed][0], color="grey", ls=":", label="checked from here out")
        lower.set(xlabel="radius (kpc)", ylim=(0.6, 1.3))
    for axes, label in zip(panels[:, 0], ("density (Msun/kpc³)", "enclosed mass / NFW's"), strict=True):
        axes.set_ylabel(label)
        axes.legend(fontsize=8)
