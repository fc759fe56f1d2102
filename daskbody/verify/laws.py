"""The Rutherford and Møller laws in closed form, written apart from the models that they check.

With x the relative speed over the velocity scale and t = 1 − cos θ, they are in units of σ_total at rest.
"""

from typing import Any

import numpy as np

VELOCITY_SCALE = 100.0  # km/s


def law_settings(model: str, sigma_total: float, **more: Any) -> dict[str, Any]:
    """A [scattering] table with this σ_total at rest, in cm²/g."""
    scale = f"{VELOCITY_SCALE} km/s"
    return {"model": model, "sigma_total": f"{sigma_total} cm^2/g", "velocity_scale": scale, **more}


def rutherford(x: Any, cosine: Any) -> Any:
    """dσ/dcos θ."""
    return 0.5 / (1 + x**2 * (1 - cosine) / 2) ** 2


def sigma_below(model: str, x: Any, turn: Any) -> Any:
    """The integral of dσ over the turns from 0 to this one."""
    a = x**2 / 2
    if model == "rutherford":
        return turn / (2 * (1 + a * turn))
    # Møller's law is f² + b² − f b, with the forward and backward amplitudes 1/(1 + a t), 1/(1 + a (2 − t)).
    turn = np.minimum(turn, 1)
    forward = turn / (1 + a * turn)
    backward = turn / ((1 + 2 * a) * (1 + a * (2 - turn)))
    interference = (np.log1p(a * turn) - np.log1p(-a * turn / (1 + 2 * a))) / (2 * a * (1 + a))
    return forward + backward - interference


def rutherford_viscosity(x: Any) -> Any:
    """σ_viscosity. Below x = 0.02 the closed form loses its digits, and the law is nearly constant."""
    x2 = np.maximum(x, 0.02) ** 2
    return 6 * ((2 + x2) * np.log1p(x2) - 2 * x2) / x2**3
