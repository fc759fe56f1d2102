"""The [cluster] table: what each worker's job asks of the queue."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainSerializer

from daskbody.config.fields import Count, Duration, Integer, OneOrMore, Section
from daskbody.core.errors import InputError

# As in Dask, a GB is 10⁹ bytes. A lone G is the queues' way to write a GiB.
BYTES = {"B": 1, "MB": 10**6, "GB": 10**9, "TB": 10**12}
BYTES |= {
    letter + ending: 2**power
    for letter, power in zip("MGT", (20, 30, 40), strict=True)
    for ending in ("", "IB")
}


def _bytes(value: object) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([A-Z]+)", str(value).strip().upper())
    if not match or match[2] not in BYTES:
        raise InputError('This needs an amount of memory with its unit, such as "16 GB" or "500 MiB".')
    return round(float(match[1]) * BYTES[match[2]])


def _line(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise InputError("This needs one line of text, in quotes.")
    return value


def _name(value: object) -> str:
    """Queues read their directives each in its own way, and none of them has a safe way to write a quote."""
    name = _line(str(value) if type(value) is int else value).strip()
    if re.search(r"""["'\\]""", name):
        raise InputError("A name in a job script cannot hold quotes or backslashes.")
    return name


def slurm_seconds(written: str) -> float | None:
    """A time in one of Slurm's spellings: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. None for any other text."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", written.strip())
    if not match:
        return None
    fields = [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
    return 86400.0 * int(match[1] or 0) + sum(n * unit for n, unit in zip(fields, units, strict=False))


def _with_slurm_spellings(value: object) -> object:
    seconds = slurm_seconds(value) if isinstance(value, str) else None
    return value if seconds is None else f"{seconds} s"


Memory = Annotated[
    int, BeforeValidator(_bytes), Field(gt=0), PlainSerializer(lambda size: f"{size} B", return_type=str)
]
Name = Annotated[str, BeforeValidator(_name)]
Lines = Annotated[tuple[Annotated[str, BeforeValidator(_line)], ...], OneOrMore]
Period = Annotated[Duration, Field(gt=0), BeforeValidator(_with_slurm_spellings)]


class ClusterSettings(Section):
    """Whatever is None here comes from the user's own dask-jobqueue configuration."""

    workers: Count = 2
    """Worker processes, one per job. `--workers` replaces it."""
    min_workers: Count = 1
    """The fewest with which the run starts or goes on. It never uses fewer than can hold its particles."""
    queue: Name | None = None
    """The queue or partition."""
    account: Name | None = None
    """The account to charge."""
    cores: Count | None = None
    """Cores per job. `--threads` replaces it."""
    memory: Memory | None = None
    """Memory per job, such as `"32 GB"` or `"500 MiB"`."""
    walltime: Period | None = None
    """A job's time limit, such as `"12 h"`, or as Slurm writes it: `"12:00:00"`, `"2-00:00:00"`, or `"30:00"`
    for 30 minutes."""
    lifetime: Period | None = None
    """How long a worker works before another takes over. Default: from `walltime`."""
    interface: Name | None = None
    """The network interface, such as `"ib0"`."""
    scheduler_host: Name | None = None
    """The address at which the workers reach the driver."""
    dashboard_port: Annotated[Integer, Field(ge=0, le=65535)] = 8787
    """The dashboard's port on 127.0.0.1."""
    directives: Lines = ()
    """More lines for the queue, such as `["--qos=normal"]`."""
    prologue: Lines = ()
    """Shell commands that a job runs first, such as `["module load python"]`."""
