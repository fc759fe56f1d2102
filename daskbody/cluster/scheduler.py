"""Start a scheduler in this process, for workers that must show its throwaway certificate."""

import logging
import shutil
import socket
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, Scheduler, Security, SpecCluster

from daskbody.cluster.dashboard.plugin import add_to_menu
from daskbody.cluster.dask_config import SETTINGS
from daskbody.core.errors import InputError

LOOPBACK = "127.0.0.1"
KEYS_PREFIX = "daskbody-keys-"


@contextmanager
def start_scheduler(host: str, dashboard_port: int, **options: Any) -> Iterator[Client]:
    """The host is always given: Dask would otherwise listen on every interface."""
    security = Security.temporary()
    options = {
        **options,
        "host": host,
        "protocol": "tls",
        "security": security,
        "dashboard": True,
        "dashboard_address": f"{LOOPBACK}:{dashboard_port}",
    }
    with dask.config.set(SETTINGS):
        add_to_menu()
        try:
            with warnings.catch_warnings():
                # The link that is printed has the port that it got.
                warnings.filterwarnings("ignore", "Port .* is already in use")
                cluster = SpecCluster(
                    scheduler={"cls": Scheduler, "options": {"port": 0, **options}},
                    security=security,
                    silence_logs=logging.CRITICAL,
                )
        except RuntimeError as error:
            raise InputError(
                f"The scheduler cannot listen on {host}: {error.__cause__}. "
                "Set cluster.scheduler_host to an address of this machine."
            ) from None
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def worker_keys(security: Any, parent: Path | None) -> Iterator[Path]:
    """A folder that only this user can read, with the files of `key_arguments`."""
    folder = Path(tempfile.mkdtemp(prefix=KEYS_PREFIX, dir=parent))
    try:
        for name, text in [
            ("certificate.pem", security.tls_worker_cert),
            ("key.pem", security.tls_worker_key),
        ]:
            (folder / name).touch(mode=0o600)
            (folder / name).write_text(text)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def key_arguments(folder: Path) -> list[str]:
    certificate, key = str(folder / "certificate.pem"), str(folder / "key.pem")
    return ["--protocol", "tls", "--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key]


def interface_address(interface: str) -> str:
    addresses = _addresses()
    if interface not in addresses:
        raise InputError(
            f"cluster.interface = {interface!r}: this machine's interfaces are {', '.join(addresses)}. "
            "If only the nodes have that one, also set cluster.scheduler_host."
        )
    return addresses[interface][0]


def own_address() -> str:
    """The address that goes with this machine's name, which is how the nodes of a cluster know it."""
    try:
        address = socket.gethostbyname(socket.gethostname())
    except OSError:
        return LOOPBACK
    return address if any(address in listed for listed in _addresses().values()) else LOOPBACK


def _addresses() -> dict[str, list[str]]:
    found = {
        interface: [entry.address for entry in entries if entry.family == socket.AF_INET]
        for interface, entries in psutil.net_if_addrs().items()
    }
    return {interface: addresses for interface, addresses in found.items() if addresses}
