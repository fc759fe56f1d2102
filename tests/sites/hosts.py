"""Separate hosts on one machine: network namespaces on a bridge, and a queue that gives each host one job."""

import os
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

TOOLS = ("unshare", "nsenter", "setsid", "ip")
INTERFACE = "net0"
SUBNET = "192.0.2"  # kept for examples (RFC 5737), and without a route out of the namespaces
# They stand in for Slurm's commands. Job N runs on host N, and a job without a host waits for ever.
QUEUE = {
    "sbatch": """
        job=$(( $(cat jobs) + 1 )) && echo $job > jobs
        for script; do :; done; cp "$script" $job.sh
        if [ -e $job.host ]; then
            setsid nsenter --target=$(cat $job.host) --net bash $job.sh > $job.log 2>&1 < /dev/null &
            echo $! > $job.pid
        fi
        case "$*" in *--parsable*) echo $job;; *) echo Submitted batch job $job;; esac
    """,
    "squeue": """
        for job; do :; done
        if [ ! -e $job.pid ]; then echo "PENDING (Resources)"
        elif kill -0 $(cat $job.pid) 2> /dev/null; then echo "RUNNING (None)"; fi
    """,
    "scancel": """
        for job; do :; done
        if [ -e $job.pid ]; then kill -KILL -$(cat $job.pid); rm $job.pid; fi
    """,
}


@dataclass(frozen=True)
class Host:
    pid: int  # of the process that holds the namespace
    environment: dict[str, str]

    def start(self, *command, **options):
        entered = ["nsenter", f"--target={self.pid}", "--net", *map(str, command)]
        return subprocess.Popen(entered, env=self.environment, text=True, **options)

    def ip(self, *commands):
        with self.start("ip", "-batch", "-", stdin=subprocess.PIPE) as process:
            process.communicate("\n".join(commands))
        assert process.returncode == 0, commands

    def peers(self):
        """The last numbers of the addresses to which this host has connections."""
        rows = [line.split() for line in Path(f"/proc/{self.pid}/net/tcp").read_text().splitlines()[1:]]
        return {int(row[2][:2], 16) for row in rows if row[3] == "01"}


@contextmanager
def _host(environment):
    command = ["unshare", "--net", "sh", "-c", "ip link set lo up && echo up && exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as holder:
        assert holder.stdout.readline() == b"up\n"
        yield Host(holder.pid, environment)


@contextmanager
def bridged_hosts(folder, count):
    """A login node that holds the bridge, and the nodes. Node N ends its address in N, and has the port N."""
    (folder / "jobs").write_text("0")
    for name, script in QUEUE.items():
        (folder / name).write_text(f"#!/bin/sh\ncd '{folder}'\n{script}")
        (folder / name).chmod(0o755)
    path = os.pathsep.join([str(folder), os.environ["PATH"], "/usr/sbin", "/sbin"])
    with ExitStack() as stack:
        login, *nodes = (stack.enter_context(_host(os.environ | {"PATH": path})) for _ in range(count + 1))
        stack.callback(_end_jobs, folder)
        login.ip(f"link add {INTERFACE} type bridge", *_bring_up(254))
        for number, node in enumerate(nodes, 1):
            login.ip(
                f"link add port{number} type veth peer name {INTERFACE} netns {node.pid}",
                f"link set port{number} master {INTERFACE} up",
            )
            node.ip(*_bring_up(number))
            (folder / f"{number}.host").write_text(str(node.pid))
        yield login, nodes


def _bring_up(number):
    return f"address add {SUBNET}.{number}/24 dev {INTERFACE}", f"link set {INTERFACE} up"


def _end_jobs(folder):
    for job in folder.glob("*.pid"):
        with suppress(psutil.Error, ProcessLookupError):
            if psutil.Process(pid := int(job.read_text())).cwd() == str(folder):  # and not a later process
                os.killpg(pid, signal.SIGKILL)
