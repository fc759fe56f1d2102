"""Remake the tables and the figure of docs/collapse.md."""

import argparse
from fnmatch import fnmatch
from pathlib import Path
from types import ModuleType

import pandas as pd

import daskbody
from reproduce.collapse import paper_halo, runs

TABLES = Path(__file__).parent / "tables"


def _run_each(halo: ModuleType, patterns: list[str], stores: Path, tables: Path, threads: int | None) -> None:
    """Seed by seed, so that the variants can be compared early. Finished runs are skipped."""
    path = tables / halo.TABLE
    for seed in range(1, max(variant.seeds for variant in halo.VARIANTS) + 1):
        for variant in halo.VARIANTS:
            store = stores / f"{variant.name.replace(', ', '-').replace(' ', '-')}-seed-{seed}.zarr"
            wanted = seed <= variant.seeds and any(fnmatch(variant.name, pattern) for pattern in patterns)
            if not wanted or (variant.name, seed) in _read(path).index:
                continue
            run, series = halo.finish(variant, seed, store, threads), daskbody.open(store, group="series")
            if variant is runs.DEEP:
                series.to_dataframe().to_csv(tables / "deep.csv", float_format="%.6g")
            row = pd.DataFrame([{"variant": variant.name, "seed": seed, **halo.reduce(run, series)}])
            row.to_csv(path, mode="a", header=not path.exists(), index=False, float_format="%.4g")


def _read(path: Path) -> pd.DataFrame:
    if not path.exists():
        return pd.DataFrame()
    return pd.read_csv(path, index_col=["variant", "seed"], dtype={"variant": str})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m reproduce.collapse", description=__doc__)
    parser.add_argument("action", choices=["run", "page"], help="run: those that tables/ lacks")
    parser.add_argument("names", nargs="*", default=["*"], help="variants, as patterns such as '1e4*'")
    parser.add_argument("--stores", type=Path, default=Path("scratch"), help="default: scratch")
    parser.add_argument("--tables", type=Path, default=TABLES)
    parser.add_argument("--threads", type=int, help="default: all cores")
    options = parser.parse_intermixed_args()
    if options.action == "run":
        for folder in (options.stores, options.tables):
            folder.mkdir(parents=True, exist_ok=True)
        for halo in (runs, paper_halo):
            _run_each(halo, options.names, options.stores, options.tables, options.threads)
    else:
        from reproduce.collapse import page

        page.show_table(_read(options.tables / runs.TABLE))
        page.show_paper_halo(_read(options.tables / paper_halo.TABLE))
        page.draw(pd.read_csv(options.tables / "deep.csv"), TABLES.parents[2] / "docs/figures/collapse.png")


if __name__ == "__main__":
    main()
