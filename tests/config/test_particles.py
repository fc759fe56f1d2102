import astropy.units as u
import numpy as np
import pytest
import xarray as xr

from daskbody.config.particles import Particles
from daskbody.core.errors import InputError

GOOD = {"position": np.ones((2, 3)), "velocity": np.ones((2, 3)), "mass": 1.0}


def test_arrays_with_units_are_converted():
    velocity = xr.DataArray(GOOD["velocity"], attrs={"units": "m/s"})
    particles = Particles(GOOD["position"] * u.Mpc, velocity, 3 * u.Unit(1e10 * u.Msun))
    assert particles.position[0, 0] == 1000
    assert particles.velocity[0, 0] == 1e-3
    assert particles.mass.tolist() == [3e10, 3e10]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position": np.ones((3, 2))}, r"shape \(3, 2\)"),
        ({"velocity": np.ones((3, 3))}, r"shape \(3, 3\)"),
        ({"position": [[0, 0, 0], [0, np.nan, 0]]}, "index 1 has the position"),
        ({"velocity": [[np.inf, 0, 0], [0, 0, 0]]}, "index 0 has the velocity"),
        ({"position": np.ones((2, 3)) * u.s}, "position: .*not the unit of a length"),
        ({"mass": [1, -1]}, "index 1 has the mass -1.0"),
        ({"mass": [1, 2, 3]}, "one value or 2"),
        ({"mass": "heavy"}, "mass: This needs a mass"),
        ({"id": [4, 4]}, "id 4 is repeated, at index 0 and 1"),
        ({"id": [0, 1.5]}, "whole number"),
        ({"id": [-1, 1]}, "whole number"),
        ({"id": np.array([1, 2**63], np.uint64)}, "whole number"),
        ({"species": "darkmatter"}, 'Did you mean the species "dark_matter"'),
        ({"species": [1, 2]}, "not a species"),
    ],
)
def test_bad_arrays_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        Particles(**GOOD | change)
