"""A real Grid Engine of one node, from Debian's packages, with a cell of its own."""

import re
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cluster.runs import wait_until
from sites.namespaces import HOST, private_host

TOOLS = ("sge_qmaster", "sge_execd", "qsub", "qconf")
SHARED, INSTALLED = Path("/usr/share/gridengine"), Path("/var/lib/gridengine")


def changed(text, **values):
    """Grid Engine's settings are lines of a name and a value."""
    for name, value in values.items():
        text = re.sub(rf"(?m)^{name}\s.*$", f"{name} {value}", text)
    return text.rstrip() + "\n"


def jobs(site):
    return re.findall(r"(?m)^ *(\d+) ", site.ask("/usr/bin/qstat"))


@contextmanager
def grid_engine(folder):
    common = folder / "default" / "common"
    for path in (common, folder / "spooldb", folder / "qmaster" / "job_scripts", folder / "execd"):
        path.mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (folder / name).symlink_to(INSTALLED / name)
    places = {"spooling_params": folder / "spooldb", "qmaster_spool_dir": folder / "qmaster"}
    bootstrap = changed((SHARED / "default-bootstrap").read_text(), admin_user="none", **places)
    (common / "bootstrap").write_text(bootstrap)
    (common / "act_qmaster").write_text(f"{HOST}\n")
    with ExitStack() as stack:
        site = stack.enter_context(private_host(folder, SGE_ROOT=str(folder), SGE_CELL="default"))
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def run(*command):
            with site.start(*command, stdout=log, stderr=subprocess.STDOUT) as process:
                assert process.wait() == 0, (folder / "daemons.log").read_text()

        def configure(option, name, text, **values):
            (folder / name).write_text(changed(text, **values))
            run("qconf", option, folder / name)

        def daemon(command):
            foreground = site.having(SGE_ND="1")  # not as a daemon
            stack.callback(stack.enter_context(foreground.start(command, stdout=log, stderr=log)).kill)

        run(SHARED / "scripts" / "init_cluster", folder, "default", folder / "spooldb", "root")
        daemon("sge_qmaster")
        wait_until(lambda: HOST in site.ask("qconf", "-sh"), 60)
        run("qconf", "-as", HOST)
        general = {"min_uid": 0, "min_gid": 0, "execd_spool_dir": folder / "execd", "mailer": "/bin/true"}
        configure("-Mconf", "global", site.ask("qconf", "-sconf"), load_report_time="0:0:2", **general)
        configure("-Msconf", "scheduler", site.ask("qconf", "-ssconf"), schedule_interval="0:0:1")
        configure("-Ap", "smp", (SHARED / "util/resources/pe/smp").read_text())
        queue = {"qname": "main", "hostlist": HOST, "slots": 8, "pe_list": "smp", "load_thresholds": "NONE"}
        configure("-Aq", "queue", site.ask("qconf", "-sq"), **queue)
        daemon("sge_execd")
        wait_until(lambda: not site.ask("qstat", "-f", "-qs", "u"), 60)
        try:
            yield site
        finally:
            site.ask("qdel", "-u", "root")
            wait_until(lambda: not jobs(site), 60)
