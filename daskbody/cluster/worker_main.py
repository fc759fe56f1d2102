"""`python -m daskbody.cluster.worker_main`: Dask's worker command, with daskbody's settings."""

import os
import sys

import dask

from daskbody.cluster.dask_config import SETTINGS


def main() -> None:
    dask.config.set(SETTINGS)  # distributed reads some of them as it is imported
    from distributed.cli.dask_worker import main as dask_worker

    try:
        dask_worker()
    except SystemExit as stop:
        sys.stderr.flush()
        # Without waiting for a task that nobody wants.
        os._exit(stop.code if isinstance(stop.code, int) else 1)


if __name__ == "__main__":
    main()
