"""Workers as processes on this machine."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daskbody.cluster.scaling import JobState
from daskbody.cluster.scheduler import LOOPBACK, key_arguments

WORKER_MODULE = "daskbody.cluster.worker_main"
# Dask's default is an HTTP server on every interface.
WORKER_ARGUMENTS = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]


class LocalLauncher:
    """Starts workers without `multiprocessing`, which would import the user's script again in each.

    They are deaf to the signals that stop a run, which a queue or a container sends to all its processes:
    the driver needs them for its checkpoint. They end when their scheduler does.
    """

    poll_seconds = 0.0

    def __init__(self, scheduler: str, threads: int, folder: Path) -> None:
        self._folder = folder
        self._processes: dict[str, subprocess.Popen] = {}
        self._command = [
            *(sys.executable, "-P", "-m", WORKER_MODULE, scheduler, "--no-nanny", "--host", LOOPBACK),
            *("--nthreads", str(threads), "--memory-limit", "0", "--death-timeout", "60"),
            *("--local-directory", str(folder), *WORKER_ARGUMENTS, *key_arguments(folder)),
        ]

    def submit(self, name: str) -> None:
        environment = {
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            **os.environ,
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        }
        with (self._folder / f"{name}.log").open("wb") as log, _stop_signals_blocked():
            self._processes[name] = subprocess.Popen(
                [*self._command, "--name", name],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment,
                start_new_session=True,
            )

    def state(self, name: str) -> JobState:
        status = self._processes[name].poll()
        if status is None:
            return JobState()
        if status == -signal.SIGKILL:
            return JobState("killed, perhaps for want of memory", ended=True)
        return JobState(f"signal {-status}" if status < 0 else f"exit status {status}", ended=True)

    def cancel(self, name: str) -> None:
        process = self._processes.pop(name)
        process.kill()
        process.wait()

    def label(self, name: str) -> str:
        return f"process {self._processes[name].pid}"

    def log_excerpt(self, name: str) -> str:
        return f"Its log ends:\n{log_tail(self._folder / f'{name}.log')}"


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """A child inherits the blocked signals, for all its threads and whatever handlers Dask installs."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def log_tail(path: Path, lines: int = 8) -> str:
    """Without Dask's routine reports, which would bury the cause of a death."""
    routine = re.compile(r" - distributed\S* - INFO - (?!.*(killed|exited|signal|Timed out|Reason))")
    telling = [line for line in path.read_text(errors="replace").splitlines() if not routine.search(line)]
    return "\n".join(f"  {line}" for line in telling[-lines:] or ["(no error)"])
