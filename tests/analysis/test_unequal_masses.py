"""Light tracers change no measure, and are measured themselves as if they had mass."""

import numpy as np
import pytest
import xarray as xr
from analysis.samples import FAR, FAST, dataset, plummer, settings

from daskbody import AccuracyWarning, InputError

HEAVY, LIGHT = 3001, 9000
MEASURES = {
    "centre": lambda nbody, **k: nbody.centre(**k),
    "density_profile": lambda nbody, **k: nbody.density_profile(6, **k),
    "profiles": lambda nbody, **k: nbody.profiles([5, 10, 20], **k).drop_vars("particles"),
    "enclosed_mass": lambda nbody, **k: nbody.enclosed_mass(8, **k),
    "projected_mass": lambda nbody, **k: nbody.projected_mass(8, **k),
    "half_mass_radius": lambda nbody, **k: nbody.half_mass_radius(**k),
    "central_density": lambda nbody, **k: nbody.central_density(**k),
    "inner_slope": lambda nbody, **k: nbody.inner_slope(8, **k),
    "peak_speed": lambda nbody, **k: nbody.peak_speed(**k),
    "rotation_curve": lambda nbody, **k: nbody.rotation_curve([4, 8], **k).circular_speed,
    "shape": lambda nbody, **k: nbody.shape(8, **k).c_over_a,
    "core_fit": lambda nbody, **k: nbody.core_fit(**k).core_radius,
    "bound_mass": lambda nbody, **k: nbody.bound_mass(**k),
    "projected_map": lambda nbody, **k: nbody.projected_map(40, 16, smooth=True, **k),
    "most_bound": lambda nbody, **k: nbody.centre("most_bound", **k),
}


def galaxy(star_mass):
    """Compact stars that sit off the centre of a halo, and move through it."""
    random = np.random.default_rng(1)
    halo, stars = plummer(HEAVY, random), plummer(LIGHT, random, scale=3.0)
    is_star = np.arange(HEAVY + LIGHT) >= HEAVY
    return dataset(
        np.vstack([halo[0], stars[0] + 3]) + FAR,
        np.vstack([halo[1], stars[1] + 200]) + FAST,
        np.where(is_star, star_mass, 1e12 / HEAVY),
        np.where(is_star, "stars", "dark_matter"),
    ).chunk()


def flat(result):
    variables = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    return np.concatenate([np.ravel(each.compute(scheduler="synchronous")) for each in variables])


@pytest.mark.parametrize(("name", "star_mass"), [*((name, 1e-4) for name in MEASURES), ("profiles", 0)])
def test_tracers_change_nothing(name, star_mass):
    ds, both = galaxy(star_mass), ["dark_matter", "stars"]
    alone, together = MEASURES[name](ds.nbody, species="dark_matter"), MEASURES[name](ds.nbody, species=both)
    assert (alone.attrs["species"], together.attrs["species"]) == ("dark_matter", "dark_matter, stars")
    # The fit's outer edge is a quantile, which is interpolated only between equal masses.
    np.testing.assert_allclose(flat(together), flat(alone), rtol=0.01 if name == "core_fit" else 1e-6)


@pytest.mark.parametrize(
    "name", ["centre", "half_mass_radius", "inner_slope", "shape", "core_fit", "most_bound"]
)
def test_massless_tracers_are_measured_by_their_numbers(name):
    massless, light = (flat(MEASURES[name](galaxy(mass).nbody, species="stars")) for mass in (0, 1e-4))
    np.testing.assert_allclose(massless, light, rtol=1e-4, equal_nan=False)


def test_massless_tracers_have_a_dispersion_but_no_density():
    found, light = (galaxy(mass).nbody.profiles([1, 4], species="stars") for mass in (0, 1e-4))
    np.testing.assert_allclose(found.dispersion, light.dispersion, equal_nan=False)
    assert found.density == 0 == galaxy(0).nbody.core_fit(species="stars").mass


def test_a_black_hole_does_not_make_the_other_particles_count_as_tracers():
    ds = galaxy(0).isel(particle=slice(HEAVY + 1)).compute()
    ds.mass[-1], ds.position[0, -1] = 1e13, FAR
    with_hole, without = (ds.nbody.central_density(centre=FAR, species=s) for s in (None, "dark_matter"))
    assert with_hole.radius.item() == pytest.approx(without.radius.item(), rel=0.02)


def test_a_core_is_fitted_to_the_dark_matter_by_default():
    ds = galaxy(3e7)
    assert ds.nbody.core_fit().core_radius == ds.nbody.select("dark_matter").nbody.core_fit().core_radius
    assert ds.nbody.core_fit().core_radius.attrs["species"] == "dark_matter"
    with pytest.raises(InputError, match="There are: dark_matter, stars"):
        ds.nbody.core_fit(species="gas")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("kind", "other"), [("nfw", "hernquist"), ("hernquist", "nfw")])
def test_a_fit_of_another_profile_than_the_halos_names_the_right_one(kind, other):
    ds = galaxy(1).assign_attrs(
        config=settings(initial=[{"kind": kind}, {"kind": other, "species": "stars"}])
    )
    ds.nbody.core_fit(kind)
    with pytest.warns(AccuracyWarning, match=f'core_fit\\("{kind}"\\)') as caught:
        ds.nbody.core_fit(other)
    assert caught[0].filename == __file__
