"""How each queue's directives ask for cores, memory and time, so that these can be read and replaced."""

import math
import re
from collections.abc import Iterable
from enum import Enum, auto

from daskbody.config.cluster import slurm_seconds

_MIB = 2**20


class Resource(Enum):
    CORES = auto()
    MEMORY = auto()
    MEMORY_PER_CORE = auto()
    WALLTIME = auto()


# What stands before each resource's value.
_OPTIONS = {
    "slurm": {
        Resource.CORES: r"--cpus-per-task[= ]+|(?<!\S)-c *",
        Resource.MEMORY: r"--mem[= ]+",
        Resource.MEMORY_PER_CORE: r"--mem-per-cpu[= ]+",
        Resource.WALLTIME: r"--time[= ]+|(?<!\S)-t *",
    },
    "pbs": {
        Resource.CORES: r"\b(?:ncpus|ppn)=",
        Resource.MEMORY: r"\bmem=",
        Resource.MEMORY_PER_CORE: r"\bpmem=",
        Resource.WALLTIME: r"\bwalltime=",
    },
    "sge": {
        Resource.CORES: r"(?<!\S)-pe +\S+ +",
        Resource.MEMORY_PER_CORE: r"\b(?:h_vmem|h_data|h_rss|mem|mem_free|m_mem_free|virtual_free)=",
        Resource.WALLTIME: r"\bh_rt=",
    },
    "lsf": {Resource.CORES: r"(?<!\S)-n *", Resource.WALLTIME: r"(?<!\S)-W *"},
    "htcondor": {
        Resource.CORES: r"(?i:^request_?cpus) *= *",
        Resource.MEMORY: r"(?i:^request_?memory) *= *",
        Resource.WALLTIME: r"(?i:^(?:allowed_execute_duration|\+MaxRuntime)) *= *",
    },
}
_SIZE = r"\d+(?:\.\d+)?(?: ?[kKmMgGtT]i?)?[bB]?\b"
_VALUES = {
    Resource.CORES: r"\d+(?:-\d+)?",  # Grid Engine takes a range
    Resource.MEMORY: _SIZE,
    Resource.MEMORY_PER_CORE: _SIZE,
    Resource.WALLTIME: r"\d[\d:-]*(?![\d:-]| *\*)|(?i:unlimited|infinite|infinity)",
}


def requested(kind: str, resource: Resource, directives: Iterable[str]) -> str | None:
    """The value as it is written. The queues take the last that they meet."""
    pattern = _pattern(kind, resource)
    values = [match["value"] for line in directives for match in pattern.finditer(line)]
    return values[-1] if values else None


def replaced(kind: str, resource: Resource, directives: Iterable[str], value: str) -> list[str]:
    pattern = _pattern(kind, resource)
    return [pattern.sub(lambda match: match["option"] + value, line) for line in directives]


def _pattern(kind: str, resource: Resource) -> re.Pattern[str]:
    option = _OPTIONS[kind].get(resource, "(?!)")
    return re.compile(rf"""(?P<option>(?:{option})["']?)(?P<value>{_VALUES[resource]})""")


def read_memory(kind: str, written: object) -> int | None:
    """Bytes. The queues count in powers of 1024, and differ in the unit of a bare number."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)I?B?", str(written).upper())
    if not match:
        return None
    unit = 1024 ** (1 + "KMGT".index(match[2])) if match[2] else _MIB if kind in ("slurm", "htcondor") else 1
    return round(float(match[1]) * unit) or None  # To Slurm, zero is all that a node has.


def write_memory(kind: str, size: float) -> str:
    return f"{math.ceil(size / _MIB)}{'mb' if kind == 'pbs' else 'M'}"


def read_walltime(kind: str, written: object) -> float | None:
    """Seconds, or None for no limit. LSF's last field is minutes, and that of PBS and Grid Engine seconds."""
    if kind == "slurm":
        return slurm_seconds(str(written)) or None
    if not re.fullmatch(r"\d+(:\d*){0,2}", str(written)):
        return None
    fields = [int(field or 0) for field in reversed(str(written).split(":"))]
    last_unit = 60.0 if kind == "lsf" else 1.0
    return sum(field * last_unit * 60**place for place, field in enumerate(fields)) or None


def write_walltime(kind: str, walltime: float) -> str:
    if kind == "htcondor":
        return str(math.ceil(walltime))
    if kind == "lsf":
        return "{:02}:{:02}".format(*divmod(math.ceil(walltime / 60), 60))
    minutes, seconds = divmod(math.ceil(walltime), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
