"""Viscosity cross-sections of the angle-dependent laws, as stated and as the scattering kernel reads them."""

from typing import TYPE_CHECKING

import numpy as np

from daskbody.config.scattering import ScatteringSettings
from daskbody.core.constants import CM2_PER_G
from daskbody.kernels.tables import ANGLE_SPEEDS, SPEEDS, ScatteringTables
from daskbody.physics.models import build_model
from daskbody.physics.models.model import Model
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Result, at_most, within
from daskbody.verify.laws import VELOCITY_SCALE, law_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

X = np.array([1e-4, 0.1, 1, 3, 10, 100])
# σ_viscosity(x)/σ_viscosity(0), from a separate quadrature of the laws. The first is the limit at rest.
REFERENCE = {
    "rutherford": np.array([1, 0.990089, 0.476649, 0.0603163, 0.00162445, 4.32737e-7]),
    "moller": np.array([1, 0.990100, 0.498476, 0.0810156, 0.00270374, 8.05584e-7]),
}
CUTOFFS = (0.0, 0.03, 0.1, 0.5)  # rad
TOLERANCE = 1e-4


def viscosity_in(tables: ScatteringTables, speed: np.ndarray) -> np.ndarray:
    """σ_viscosity of both parts together, interpolated as in the kernel."""

    def at_speed(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
        return np.interp(speed, grid[: len(values)], values)

    antiderivative = 1.5 * tables.turns**2 - 0.5 * tables.turns**3  # of 1.5 sin²θ
    mean = np.diff(tables.cumulative) @ (np.diff(antiderivative) / np.diff(tables.turns))
    return 3 * at_speed(tables.frequent, SPEEDS) + at_speed(tables.rare, SPEEDS) * at_speed(
        mean, ANGLE_SPEEDS
    )


def _model(name: str, cutoff: float) -> Model:
    model = build_model(ScatteringSettings(**law_settings(name, 1.0, cutoff_angle=f"{cutoff} rad")))
    assert model
    return model


def solve(bench: Bench) -> Result:
    checks = []
    speed = X * VELOCITY_SCALE
    for name, expected in REFERENCE.items():
        found = _model(name, 0.1).cross_sections(speed).viscosity / CM2_PER_G
        checks += [
            within(f"{name}, x = {x:g}", reference, value, 0, TOLERANCE)
            for x, reference, value in zip(X, expected, found, strict=True)
        ]
        tabulated = np.array([viscosity_in(_model(name, cutoff).tables(), speed) for cutoff in CUTOFFS])
        error = np.abs(tabulated / CM2_PER_G / expected - 1).max()
        checks.append(
            at_most(f"{name}, worst error in the kernel's tables, cut-offs 0 to 0.5", TOLERANCE, error)
        )
    return Result(checks, draw)


def draw(figure: "Figure") -> None:
    x = np.geomspace(0.05, 200, 100)
    for axes, (name, expected) in zip(figure.subplots(1, 2, sharey=True), REFERENCE.items(), strict=True):
        found = _model(name, 0.1).cross_sections(x * VELOCITY_SCALE)
        for definition, values in zip(found._fields, found, strict=True):
            axes.loglog(x, values / CM2_PER_G, label=f"sigma_{definition}")
        axes.plot(X[1:], expected[1:], "ko", mfc="none", label="reference values")
        axes.set(title=name, xlabel="x = relative speed / velocity_scale")
    figure.axes[0].set_ylabel("over σ_total at rest")
    figure.axes[0].legend(fontsize=8)
