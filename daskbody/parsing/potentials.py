"""A potential from galpy, gala or a Python function, as one function of positions and time.

Objects are told by their classes' modules, so neither library is imported unless its objects are there.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from daskbody.core.constants import KM_PER_S
from daskbody.core.errors import InputError
from daskbody.parsing import quantities

# Φ in (km/s)² at positions (n, 3) in kpc and a time in Gyr.
PotentialFunction = Callable[[np.ndarray, float], np.ndarray]

USAGE = (
    "Give a galpy or gala potential, a function f(x, y, z) of kpc that returns (km/s)², or a list of those, "
    "from Python."
)


def as_function(potential: Any) -> PotentialFunction:
    """The potential in daskbody's units. A list is the sum of its items."""
    if isinstance(potential, list | tuple) and potential:
        parts = [as_function(part) for part in potential]
        return lambda position, time: np.sum([part(position, time) for part in parts], axis=0)
    packages = {kind.__module__.partition(".")[0] for kind in type(potential).__mro__}
    if isinstance(potential, type) or not callable(potential):
        raise InputError(f"This is no potential. {USAGE}")
    adapter = _galpy if "galpy" in packages else _gala if "gala" in packages else _plain
    return partial(_evaluate, partial(adapter, potential))


def _galpy(potential: Any, x: Any, y: Any, z: Any, time: float) -> Any:
    from galpy.potential import evaluatePotentials
    from galpy.util.conversion import get_physical

    if getattr(potential, "isDissipative", False):  # galpy would leave it out of the sum in silence
        raise InputError("This holds a galpy force that depends on velocity, and so has no potential.")
    scales = get_physical(potential)
    length, speed = scales["ro"], scales["vo"]
    place = {"phi": np.arctan2(y, x), "t": time * KM_PER_S * speed / length}
    return speed**2 * evaluatePotentials(
        potential, np.hypot(x, y) / length, z / length, **place, use_physical=False
    )


def _gala(potential: Any, x: Any, y: Any, z: Any, time: float) -> Any:
    from astropy import units
    from gala.units import DimensionlessUnitSystem

    if isinstance(potential.units, DimensionlessUnitSystem):
        raise InputError("This gala potential has no units. Make it with units=gala.units.galactic.")
    return potential.energy(np.array([x, y, z]) * units.kpc, time * units.Gyr)


def _plain(function: Callable[..., Any], x: Any, y: Any, z: Any, time: float) -> Any:
    return function(x, y, z)


def _evaluate(function: Callable[..., Any], position: np.ndarray, time: float) -> np.ndarray:
    with np.errstate(all="ignore"):
        try:
            values = _converted(function(*position.T.copy(), time)).reshape(len(position))
        except InputError:
            raise
        except Exception:  # It may have been written for single numbers.
            values = np.array([_at_one_point(function, point, time) for point in position.tolist()])
    for point in position[~np.isfinite(values)][:1]:
        raise InputError(
            f"The potential is not finite at {_place(point)}. If it holds only in a range of radii, "
            "give that as min_radius and max_radius."
        )
    return values


def _at_one_point(function: Callable[..., Any], point: list[float], time: float) -> float:
    try:
        value = function(*point, time)
        return value if isinstance(value, float) else _converted(value).item()
    except Exception as error:
        raise InputError(
            f"The potential fails at {_place(point)}: {type(error).__name__}: {error}. {USAGE}"
        ) from error


def _converted(values: Any) -> np.ndarray:
    return quantities.array("What the potential returns", values, "specific_energy")


def _place(point: Any) -> str:
    return f"({', '.join(f'{x:.3g}' for x in point)}) kpc"
