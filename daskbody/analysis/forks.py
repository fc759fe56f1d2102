"""Let a forked child, such as a worker of multiprocessing.Pool, compute lazy results."""

import os
import threading

import dask.threaded


def _forget_thread_pools() -> None:
    """Dask keeps its thread pools, but a child has none of their threads, and would wait for ever."""
    dask.threaded.default_pool = None
    dask.threaded.pools.clear()
    dask.threaded.pools_lock = threading.Lock()


os.register_at_fork(after_in_child=_forget_thread_pools)
