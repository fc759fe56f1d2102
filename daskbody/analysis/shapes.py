"""A halo's axis ratios, from the iterated shape tensor (Zemp et al. 2011, ApJS 197, 30)."""

from typing import Any

import numpy as np
import xarray as xr

from daskbody.analysis import arguments
from daskbody.analysis.centred import CentredHalo
from daskbody.analysis.snapshots import Output, with_errors
from daskbody.analysis.weights import effective_counts, norms, weights

_FEWEST_PARTICLES = 20
_MOST_ITERATIONS = 300
_TOLERANCE = 1e-5  # of the axis ratios
_THINNEST = 1e-6  # An axis ratio of 0, as of particles in a plane, would leave no volume to select from.
_INNER = 0.8  # of the ellipsoid, from where on the density at its surface is measured
_OUTPUTS = with_errors(
    {
        "b_over_a": Output("1", "intermediate over major axis", ("radius",)),
        "c_over_a": Output("1", "minor over major axis", ("radius",)),
    }
) | {
    "major_axis": Output("1", "direction of the major axis", ("radius", "axis")),
    "minor_axis": Output("1", "direction of the minor axis", ("radius", "axis")),
    "particles": Output("1", "particles in the ellipsoid", ("radius",)),
}


def _ellipsoid(offset: np.ndarray, mass: np.ndarray, counts: np.ndarray, major: float) -> dict[str, Any]:
    """Start from a sphere, and give it the shape of Σ m x_i x_j of the particles inside until that holds."""
    ratios, axes = np.ones(3), np.eye(3)  # from the minor axis to the major one
    for _ in range(_MOST_ITERATIONS):
        inside = norms(axes.T @ offset / ratios[:, None]) <= major
        members = offset[:, inside]
        moments, axes = np.linalg.eigh((members * mass[inside]) @ members.T)
        if counts[inside].sum() < _FEWEST_PARTICLES or not moments[2] > 0:
            unknown = {name: np.full((3,) * (len(each.dims) - 1), np.nan) for name, each in _OUTPUTS.items()}
            return unknown | {"particles": inside.sum()}
        previous, ratios = ratios, np.sqrt(np.maximum(moments / moments[2], _THINNEST**2))
        if np.abs(ratios - previous).max() < _TOLERANCE:
            break
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    errors = ratios * _relative_errors(axes.T @ members / (major * ratios[:, None]), mass[inside])
    return {
        "b_over_a": ratios[1],
        "b_over_a_error": errors[1],
        "c_over_a": ratios[0],
        "c_over_a_error": errors[0],
        "major_axis": axes[:, 2],
        "minor_axis": axes[:, 0],
        "particles": inside.sum(),
    }


def _relative_errors(scaled: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Of each axis over the major one. `scaled` are the positions that make the ellipsoid a unit sphere.

    An ellipsoid whose shape is off by ε holds particles whose shape is off by λε, with
    λ = d ln(Σ m r²) / d ln r / 5. That amplifies shot noise by 1/(1 − λ), and without bound in a flat core.
    """
    moments = mass * scaled**2
    shot_noise = np.sqrt(((moments - moments[2]) ** 2).sum(axis=1)) / (2 * moments[2].sum())
    inner_share = max(moments[:, norms(scaled) <= _INNER].sum() / moments.sum(), _INNER**5)
    return shot_noise / max(1 - np.log(inner_share) / np.log(_INNER) / 5, 0.05)


def shape(halo: CentredHalo, radius: Any) -> xr.Dataset:
    radii = arguments.Radii.of(radius, positive=True)

    def shape(offset: np.ndarray, mass: np.ndarray) -> dict[str, Any]:
        distance, weight, counts = norms(offset), weights(mass), effective_counts(mass)
        found = []
        for major in radii.values:
            near = distance <= major
            found.append(_ellipsoid(offset[:, near], weight[near], counts[near], major))
        return {name: [each[name] for each in found] for name in _OUTPUTS}

    return radii.as_given(halo.map(shape, _OUTPUTS, radii.coords | {"axis": halo.ds.axis.variable}))
