"""`python -m daskbody.cluster.worker_main SCHEDULER …`: Dask's worker command, with daskbody's settings."""

import os
import sys

import dask

from daskbody.cluster.dask_config import SETTINGS
from daskbody.execution.allocator import share_one_heap


def main() -> None:
    share_one_heap()
    dask.config.set(SETTINGS)  # distributed reads some of them as it is imported
    from distributed.cli.dask_worker import main as dask_worker

    try:
        dask_worker([*sys.argv[1:], *_host_option(sys.argv[1:])])
    except SystemExit as stop:
        sys.stderr.flush()
        # Without waiting for a task that nobody wants.
        os._exit(stop.code if isinstance(stop.code, int) else 1)


def _host_option(arguments: list[str]) -> list[str]:
    """Unless told where, Dask listens on every address. Take the one that leads to the scheduler."""
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    if {"--host", "--interface", "--listen-address"} & {word.partition("=")[0] for word in arguments}:
        return []
    return ["--host", get_ip(get_address_host(arguments[0]))]


if __name__ == "__main__":
    main()
