"""A host of its own for a real job queue: private namespaces whose only network is loopback."""

import os
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

TOOLS = ("unshare", "nsenter", "ip", "mount")
PRIVATE = ["--net", "--uts", "--mount"]
HOST, ADDRESS = "node", "127.0.0.1"
# The daemons fail to look up any address on a host that has only 127.0.0.1.
SET_UP = (
    f"ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname {HOST} && "
    'mount --bind "$0" /etc/hosts && echo up && exec cat'
)
BANNER = "Welcome to Cluster1. Quota: 1 of 2 TB. Tickets: 1"


@dataclass(frozen=True)
class Site:
    enter: list[str]
    environment: dict[str, str]

    def start(self, *command, cwd="/", **options):
        command = [*self.enter, f"--wd={cwd}", *map(str, command)]
        return subprocess.Popen(command, env=self.environment, text=True, **options)

    def ask(self, *command, cwd="/"):
        with self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=cwd) as process:
            return process.stdout.read().strip()

    def having(self, **variables):
        return replace(self, environment=self.environment | variables)

    def wrapped(self, folder, *commands, script=f'echo "{BANNER}"; echo 1; exec "$real" "$@"'):
        """The same site, where these commands are a centre's own scripts around the real ones."""
        folder.mkdir(exist_ok=True)
        for command in commands:
            (folder / command).write_text(f"#!/bin/sh\nreal=/usr/bin/{command}\n{script}\n")
            (folder / command).chmod(0o755)
        return self.having(PATH=f"{folder}{os.pathsep}{self.environment['PATH']}")


@contextmanager
def private_host(folder, **variables):
    (folder / "hosts").write_text(f"{ADDRESS} {HOST} localhost\n")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])
    foreign = ("SLURM", "SBATCH", "SQUEUE", "SCANCEL", "SGE_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    environment |= {"PATH": path, **variables}
    command = ["unshare", *PRIVATE, "sh", "-c", SET_UP, folder / "hosts"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as holder:
        assert holder.stdout.readline() == b"up\n"
        yield Site(["nsenter", f"--target={holder.pid}", *PRIVATE], environment)
