"""Decide where a run goes, and start what it needs there."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from daskbody.cluster.session import ClusterRequest, Session
from daskbody.config import Config
from daskbody.core.errors import InputError
from daskbody.execution.cores import usable_cores
from daskbody.execution.executor import ThreadedExecutor
from daskbody.parsing.text import suggest

QUEUES = ("slurm", "pbs", "lsf", "sge", "htcondor")


def connect(
    config: Config,
    store_path: str | Path,
    *,
    cluster: str | Path | None = None,
    client: Any = None,
    workers: int | None = None,
    threads: int | None = None,
    memory: int = 0,
    say: Callable[[str], None] = lambda message: None,
    stopping: Callable[[], bool] = lambda: False,
) -> AbstractContextManager[Session]:
    """A session on threads, on workers that are started here, or on the user's own.

    `memory` is the bytes that the particles will need. A wait for workers ends with `KeyboardInterrupt` when
    `stopping` turns true.
    """
    if cluster is not None and client is not None:
        raise InputError("cluster and client are alternatives. Give only one of them.")
    if cluster is None and client is None:
        if workers is not None:
            raise InputError(f"--workers {workers} needs a cluster. Add --cluster local, or use --threads.")
        return nullcontext(Session(ThreadedExecutor(threads or usable_cores())))
    where = None if cluster is None else _parse_cluster(cluster)

    from daskbody.cluster import distributed_session

    box_size = config.box.size if config.box else None
    request = ClusterRequest(
        config.cluster, Path(store_path).absolute(), box_size, workers, threads, memory, say, stopping
    )
    if where is None:
        return distributed_session.on_a_client(request, client)
    if where == "local":
        return distributed_session.on_this_machine(request)
    if where not in QUEUES:
        return distributed_session.on_a_scheduler(request, where)

    from daskbody.cluster.queues.session import on_a_queue

    return on_a_queue(request, str(where))


def job_script(
    config: Config,
    cluster: str | Path | None,
    store_path: str | Path,
    *,
    workers: int | None = None,
    threads: int | None = None,
) -> str:
    """The script of one worker's job. Nothing is started or written."""
    kind = str(cluster).lower()
    if kind not in QUEUES:
        raise InputError(f"--dry-run prints a job script, so it needs --cluster {' or '.join(QUEUES)}.")

    from daskbody.cluster.queues.request import job_request
    from daskbody.cluster.queues.script import make_job
    from daskbody.cluster.scheduler import KEYS_PREFIX

    request = job_request(kind, config.cluster, Path(store_path), threads)
    job = make_job(request, "tls://SCHEDULER:PORT", "daskbody-0", request.keys / f"{KEYS_PREFIX}XXXXXXXX")
    return f"{job.job_script()}\n# One job a worker. Workers: {workers or config.cluster.workers}.\n"


def _parse_cluster(cluster: str | Path) -> str | Path:
    """A kind of cluster, a scheduler's address, or its file."""
    text = str(cluster)
    if text.lower() in ("local", *QUEUES):
        return text.lower()
    if Path(text).is_file():
        return Path(text)
    if re.fullmatch(r"\w+://[^\s/]\S*|[\w.-]+:\d+", text):
        return text
    raise InputError(
        f"--cluster {text} is neither a kind of cluster, nor a scheduler's address (tcp://HOST:PORT), nor an "
        f"existing scheduler file. {suggest(text, ['local', *QUEUES])}"
    )
