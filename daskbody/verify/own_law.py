"""The Rutherford law, handed in as a user would: as a CSV table, and as a Python function."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from daskbody.config.scattering import ScatteringSettings
from daskbody.kernels.tables import ANGLE_SPEEDS, SPEEDS, ScatteringTables
from daskbody.physics.models import build_tables
from daskbody.verify import cutoff, streams
from daskbody.verify.bench import Bench
from daskbody.verify.checks import Check, Result, at_most, within_noise
from daskbody.verify.laws import VELOCITY_SCALE, law_settings, rutherford

FASTEST = 1e4  # km/s, in the table


def differential(speed: np.ndarray, cos_theta: np.ndarray) -> np.ndarray:
    return streams.SIGMA_TOTAL * rutherford(speed / VELOCITY_SCALE, cos_theta)


def write_table(path: Path) -> Path:
    """Twenty speeds and twenty angles to a decade."""
    speeds = np.append(0, np.geomspace(1, FASTEST, 81))
    angles = np.append(0, np.geomspace(np.pi / 1e4, np.pi, 81))
    speed, angle = (grid.ravel() for grid in np.meshgrid(speeds, angles, indexing="ij"))
    rows = np.column_stack([speed, angle, differential(speed, np.cos(angle))])
    np.savetxt(path, rows, "%.10g", ",", header="speed [km/s],angle [rad],dsigma_dcos [cm^2/g]", comments="")
    return path


def _tables(scattering: dict[str, Any]) -> ScatteringTables:
    tables = build_tables(ScatteringSettings(**scattering))
    assert tables
    return tables


def compare_tables(name: str, table: Any, tolerance: float) -> list[Check]:
    """What the kernel reads, against the built-in law's, at the worst speed."""
    own = _tables({"model": "table", "table": table})
    built_in = _tables(law_settings("rutherford", streams.SIGMA_TOTAL))
    rates = np.divide([own.frequent, own.rare], [built_in.frequent, built_in.rare])[:, SPEEDS <= FASTEST]
    angles = (own.cumulative - built_in.cumulative)[ANGLE_SPEEDS <= FASTEST]
    return [
        at_most(f"{name}: worst relative error in a rate", tolerance, np.abs(rates - 1).max()),
        at_most(f"{name}: worst KS distance of the angles", tolerance, np.abs(angles).max()),
    ]


def solve(bench: Bench) -> Result:
    path = write_table(bench.folder / "rutherford.csv")
    count = cutoff.particle_count(bench)
    built_in = cutoff.relax(bench, 0.1, count)
    own = streams.relax(bench, {"model": "table", "table": str(path)}, count, seed=len(cutoff.CUTOFFS))
    noise = np.hypot(built_in.e_folds_noise, own.e_folds_noise)
    checks = [
        *compare_tables("table", path, 0.01),
        *compare_tables("function", differential, 0.001),
        within_noise(
            "table: e-folds of relaxation, against the built-in law", built_in.e_folds, own.e_folds, noise
        ),
        cutoff.against_theory("table", own),
    ]
    return Result(checks, partial(cutoff.draw, {"built in": built_in, "from a table": own}))
