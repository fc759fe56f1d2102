"""Fill the tables of docs/results.md, each between its two marks."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from reproduce import claims, offsets
from reproduce.runs import HERNQUIST_SIGMAS, MERGER_SIGMAS, MODELS, Run

Tables = dict[Run, xr.Dataset]
Rows = Iterator[list[str]]  # The first is the header.
_COLUMNS = {
    ("kde", "galaxies"): "galaxies, density peaks",
    ("kde", "bcg"): "BCG, density peaks",
    ("most_bound", "galaxies"): "galaxies, most bound",
    ("most_bound", "bcg"): "BCG, most bound",
}


def _value(mean: float, error: float, digits: int = 0) -> str:
    if not np.isfinite(mean):
        return "–"
    return f"{mean:z.{digits}f}" + (f" ± {error:.{digits}f}" if error > 0 else "")


def _pairs(
    found: Tables, problem: str, sigmas: tuple[float, ...]
) -> Iterator[tuple[float, list[xr.Dataset]]]:
    """The frequent and the rare run of each cross-section that has both."""
    for sigma in sigmas:
        pair = [found[run] for model in MODELS if (run := Run(problem, model, sigma)) in found]
        if len(pair) == 2:
            yield sigma, pair


def _cores(found: Tables) -> Rows:
    yield [
        "σ",
        "largest core, frequent [kpc]",
        "rare",
        "time to 90% of it, frequent [Gyr]",
        "rare",
        "last core, frequent [kpc]",
        "rare",
        "speed ratio",
    ]
    if Run("hernquist") in found:
        none = found[Run("hernquist")]
        yield [
            "0",
            _value(*claims.largest_core(none)),
            "",
            "",
            "",
            _value(*claims.last_core(none), 1),
            "",
            "",
        ]
    for sigma, pair in _pairs(found, "hernquist", tuple(HERNQUIST_SIGMAS.values())):
        cores = [claims.largest_core(table) for table in pair]
        times = [t.time[t.core_radius > 0.9 * core][0] for t, (core, _) in zip(pair, cores, strict=True)]
        cells = [_value(*core) for core in cores] + [f"{float(time):.1f}" for time in times]
        cells += [_value(*claims.last_core(table), 1) for table in pair]
        yield [f"{sigma:g}", *cells, f"{claims.speed_ratio(*pair):.1f}"]


def _alone(found: Tables) -> Rows:
    radii = [119, 238, 476, 951, 1903]
    yield ["start", "after", *(f"{radius} kpc" for radius in radii)]
    for run, table in found.items():
        for time in (1.6, 2.4, 4.0) if run.problem == "lone" else ():
            start, end = (table.sel(time=t, radius=radii, method="nearest") for t in (0, time))
            change = 100 * (end.enclosed_mass / start.enclosed_mass - 1)
            noise = 100 * np.hypot(end.enclosed_mass_error, start.enclosed_mass_error) / start.enclosed_mass
            cells = [_value(c, n, 1) for c, n in zip(change.values, noise.values, strict=True)]
            yield [f"`{run.velocities or 'jeans_uncut'}`", f"{time:g} Gyr", *cells]


def _mergers(found: Tables) -> Rows:
    yield ["σ", "model", "pericentres [Gyr]", "apocentre", *_COLUMNS.values()]
    for run, table in found.items():
        if run.problem == "merger":
            dark = claims.peaks(table, "most_bound").sel(
                species="dark_matter", time=claims.first_orbit(table)
            )
            cells = [", ".join(_value(time, 0, 2) for time in claims.pericentres(table))]
            cells.append(_value(*claims.largest(dark.half_separation, dark.half_separation_error)))
            cells += [_value(*claims.largest_offset(table, name, finder)) for finder, name in _COLUMNS]
            yield [f"{run.sigma:g}", run.model + (f", `{run.velocities}`" if run.velocities else ""), *cells]


def _largest_offsets(found: Tables) -> Rows:
    yield ["model", "σ", "seeds", *_COLUMNS.values()]
    columns = [offsets.largest(found, finder, species) for finder, species in _COLUMNS]
    for model, seeds in offsets.by_model(found, "kde").items():
        cells = [_value(column[model].value, column[model].error) for column in columns]
        yield [model[0], f"{model[1]:g}", str(seeds.sizes["seed"]), *cells]
    if {kind for kind, _ in columns[0]} == set(MODELS):
        ratios = [offsets.ratio(column) for column in columns]
        yield [
            "**frequent over the largest rare**",
            "",
            "",
            *(f"**{_value(r.value, r.error, 2)}**" for r in ratios),
        ]


def _deviations(found: Tables) -> Rows:
    yield ["σ", "largest δ, dark matter", "galaxies", "BCG", "values with δ > 0", "density at the barycentre"]
    for sigma, pair in _pairs(found, "merger", MERGER_SIGMAS):
        frequent, rare = (claims.peaks(table) for table in pair)
        delta = frequent.nbody.deviation(rare).sel(time=claims.first_orbit(pair[0]))
        each = [delta.sel(species=name) for name in ("dark_matter", *claims.TRACERS)]
        cells = [_value(*claims.largest(one.deviation, one.deviation_error)) for one in each]
        cells.append(f"{int((delta.deviation > 0).sum())} of {int(delta.deviation.count())}")
        after = {"species": "dark_matter", "time": slice(2.0, 2.3)}
        ours, theirs = (peaks.axis_density_at_barycentre.sel(after).mean() for peaks in (frequent, rare))
        yield [f"{sigma:g}", *cells, f"{float(ours / theirs - 1):+.1%}"]


def _runs(found: Tables) -> Rows:
    yield [
        "runs",
        "number",
        "particles",
        "softening",
        "step rule",
        "particle updates per run",
        "largest energy error",
    ]
    groups: dict[tuple[str, str], list[xr.Dataset]] = {}
    for run, table in found.items():
        # Tables from before there was a choice of rule do not name theirs.
        rule = table.config["gravity"].get("step_rule", "acceleration")
        groups.setdefault((run.problem, rule), []).append(table)
    for (problem, rule), group in groups.items():
        yield [
            f"`{problem}-*`",
            str(len(group)),
            f"{group[0].particles:,}",
            group[0].config["gravity"]["softening"].replace(".0 ", " "),
            f"`{rule}`",
            f"{np.median([table.particle_updates for table in group]) / 1e6:.0f} million",
            f"{max(float(abs(table.energy_drift).max()) for table in group):.2%}",
        ]


_TABLES = {
    "cores": _cores,
    "alone": _alone,
    "largest_offsets": _largest_offsets,
    "mergers": _mergers,
    "deviations": _deviations,
    "runs": _runs,
}


def refresh(path: Path, found: Tables) -> None:
    def filled(match: re.Match[str]) -> str:
        header, *rows = _TABLES[match[1]](found)
        lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
        return f"<!-- table: {match[1]} -->\n\n{lines}\n<!-- end -->"

    text = re.sub(r"<!-- table: (\w+) -->.*?<!-- end -->", filled, path.read_text("utf-8"), flags=re.DOTALL)
    path.write_text(text, "utf-8")
