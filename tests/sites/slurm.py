"""A real Slurm of one node."""

import os
from contextlib import ExitStack, contextmanager

from cluster.runs import wait_until
from sites.namespaces import HOST, private_host

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged")
CONFIGURATION = """
ClusterName=test
SlurmctldHost=node(127.0.0.1)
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
NodeName=node NodeAddr=127.0.0.1 CPUs=8 RealMemory=200000
PartitionName=main Nodes=node Default=YES State=UP
PartitionName=closed Nodes=node State=DOWN
"""


def jobs(site):
    return site.ask("/usr/bin/squeue", "--noheader", "--format=%i").split()


@contextmanager
def slurm(folder):
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    with ExitStack() as stack:
        site = stack.enter_context(private_host(folder, SLURM_CONF=str(folder / "slurm.conf")))
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def daemon(*command):
            stack.callback(stack.enter_context(site.start(*command, stdout=log, stderr=log)).kill)

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        daemon("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 30)
        daemon("slurmctld", "-D")
        daemon("slurmd", "-D", "-N", HOST)
        wait_until(lambda: site.ask("sinfo", "--noheader", "--partition=main", "--format=%T") == "idle", 60)
        try:
            yield site
        finally:
            site.ask("scancel", "--user=root")
            wait_until(lambda: not jobs(site), 60)
