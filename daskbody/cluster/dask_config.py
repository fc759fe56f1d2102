"""Dask's settings for the schedulers and workers that daskbody starts, where its defaults do not suit."""

from typing import Any

SETTINGS: dict[str, Any] = {
    # Every task is pinned, and a copy that a worker has fetched will be needed there again.
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.policies": [],
    "distributed.scheduler.active-memory-manager.interval": "500ms",
    # A node that falls silent is given up after this time, not after five minutes.
    "distributed.scheduler.worker-ttl": "60s",
    # Records that would fill up over hours, to hundreds of megabytes.
    "distributed.scheduler.dashboard.tasks.task-stream-length": 2000,
    "distributed.admin.system-monitor.log-length": 600,
    "distributed.admin.low-level-log-length": 200,
    # Arrays travel without a copy, so weighing each message to pack it on another thread gains nothing.
    "distributed.comm.offload": False,
    # Every step needs all of a worker's particles: spilled ones would come straight back, and a paused
    # worker would never go on. The job's own limit is the only one.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.terminate": False,
    "distributed.worker.memory.pause": False,
    # Watchers that take the interpreter from the tasks a hundred times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "1s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # Dask has glibc hand memory back at once, and each step would then fault its arrays in page by page.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}
