"""Remake the tables, figures and values of docs/results.md."""

import argparse
import fcntl
from fnmatch import fnmatch
from pathlib import Path

from reproduce import runs, tables

HERE = Path(__file__).parent


def _run_each(chosen: list[runs.Run], options: argparse.Namespace) -> None:
    options.stores.mkdir(parents=True, exist_ok=True)
    for run in chosen:
        table, store = options.tables / f"{run.name}.csv", options.stores / f"{run.name}.zarr"
        with (options.stores / f"{run.name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue  # Another process shares this list, and has taken the run.
            reduced = options.stores / f"{run.name}.reduced"
            if reduced.exists() and table.exists() and store.exists():
                continue
            print(f"== {run.name}", flush=True)
            tables.write(run, runs.finish(run, store, options.threads), table)
            reduced.touch()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m reproduce", description=__doc__)
    parser.add_argument(
        "action",
        choices=["run", "reduce", "page"],
        help="run: simulate and reduce, going on where it stopped; reduce: remake tables from existing "
        "stores; page: remake the figures and tables of docs/results.md from the tables",
    )
    parser.add_argument("names", nargs="*", default=["*"], help="runs, as patterns such as 'merger-*'")
    parser.add_argument("--stores", type=Path, default=Path("scratch"), help="default: scratch")
    parser.add_argument("--tables", type=Path, default=HERE / "tables")
    parser.add_argument("--docs", type=Path, default=HERE.parent / "docs")
    parser.add_argument("--threads", type=int, help="default: all cores")
    options = parser.parse_intermixed_args()
    for pattern in options.names:
        if not any(fnmatch(run.name, pattern) for run in runs.RUNS):
            parser.error(f"no run matches {pattern!r}. There are: {', '.join(run.name for run in runs.RUNS)}")
    chosen = [run for pattern in options.names for run in runs.RUNS if fnmatch(run.name, pattern)]

    if options.action == "run":
        _run_each(list(dict.fromkeys(chosen)), options)
    elif options.action == "reduce":
        import daskbody

        stores = {run: options.stores / f"{run.name}.zarr" for run in chosen}
        if not any(store.exists() for store in stores.values()):
            parser.error(f"{options.stores} holds none of these runs' stores. Make them with 'run'.")
        for run, store in stores.items():
            if store.exists():
                tables.write(run, daskbody.open(store), options.tables / f"{run.name}.csv")
    else:
        from reproduce import figures, page

        page.refresh(options.docs / "results.md", tables.read_all(options.tables))
        figures.draw_all(tables.read_all(options.tables), options.stores, options.docs / "figures")


if __name__ == "__main__":
    main()
