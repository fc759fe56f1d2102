"""A real Slurm of one node, in a network namespace of its own that has only loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cluster.runs import wait_until

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter", "ip")
CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=200000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=closed Nodes=localhost State=DOWN
"""
# Slurm's daemons fail to look up any address on a host that has only 127.0.0.1.
NAMESPACE = (
    "ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost && echo up && exec cat"
)


@dataclass(frozen=True)
class Site:
    enter: list[str]
    environment: dict[str, str]

    def start(self, *command, **options):
        return subprocess.Popen([*self.enter, *map(str, command)], env=self.environment, text=True, **options)

    def ask(self, *command, cwd=None):
        with self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=cwd) as process:
            return process.stdout.read().strip()

    def jobs(self, *filters):
        return self.ask("squeue", "--noheader", "--format=%i", *filters).split()


@contextmanager
def slurm_site(folder):
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH"))
    }
    environment |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}
    environment["DASK_CONFIG"] = str(Path(__file__).parents[2] / "deploy" / "sites" / "slurm.yaml")
    with ExitStack() as stack:
        holder = subprocess.Popen(
            ["unshare", "--net", "--uts", "sh", "-c", NAMESPACE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )
        stack.enter_context(holder)
        assert holder.stdout.readline() == b"up\n"
        site = Site(["nsenter", f"--target={holder.pid}", "--net", "--uts"], environment)
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def daemon(*command):
            stack.callback(stack.enter_context(site.start(*command, stdout=log, stderr=log)).kill)

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        daemon("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 30)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: site.ask("sinfo", "--noheader", "--partition=main", "--format=%T") == "idle", 60)
        try:
            yield site
        finally:
            site.ask("scancel", "--user=root")
            wait_until(lambda: not site.jobs(), 60)
