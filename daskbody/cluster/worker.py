"""`python -m daskbody.cluster.worker`: Dask's worker command, with daskbody's settings."""

import os
import sys

import dask

from daskbody.cluster.tuning import SETTINGS


def main() -> None:
    from distributed.cli.dask_worker import main as dask_worker

    dask.config.set(SETTINGS)
    try:
        dask_worker()
    except SystemExit as stop:
        sys.stderr.flush()
        os._exit(
            stop.code if isinstance(stop.code, int) else 1
        )  # without waiting for a task that nobody wants


if __name__ == "__main__":
    main()
