"""What a sweep consists of, as sweep.json records it."""

import copy
import itertools
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from daskbody.core.errors import InputError
from daskbody.io.store.files import Files

FORMAT_VERSION = 1
MANIFEST, RUNS = "sweep.json", "runs"


@dataclass(frozen=True)
class Dimension:
    name: str
    setting: str
    units: str | None  # None unless the values are numbers
    values: list[Any]

    def label(self, value: Any) -> str:
        number = f"{value:.12g}" if isinstance(value, float) else value
        return f"{self.name} = {number}" + ("" if self.units in (None, "1") else f" {self.units}")


@dataclass(frozen=True)
class Run:
    number: int  # It names the store, and stays when the sweep grows.
    settings: dict[str, Any]  # as from Config.to_dict

    def store(self, folder: Path) -> Path:
        return folder / RUNS / f"{self.number:d}.zarr"


@dataclass(frozen=True)
class Manifest:
    dimensions: list[Dimension]
    runs: list[Run]  # The last dimension changes fastest.
    chunks: int | None

    def labels(self) -> dict[int, str]:
        """Each run's values of the swept settings, by its number."""
        points = itertools.product(*(map(each.label, each.values) for each in self.dimensions))
        return {run.number: ", ".join(point) for run, point in zip(self.runs, points, strict=True)}

    def write(self, files: Files) -> None:
        files.write_json(MANIFEST, {"format_version": FORMAT_VERSION, **asdict(self)})


def is_sweep(folder: str | Path) -> bool:
    return os.path.isfile(f"{folder}/{MANIFEST}")  # noqa: PTH113  Path's own raises for a very long name.


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        document = json.loads(path.read_bytes())
        version = document["format_version"]
        if version == FORMAT_VERSION:
            dimensions = [Dimension(**dimension) for dimension in document["dimensions"]]
            runs = [Run(int(run["number"]), dict(run["settings"])) for run in document["runs"]]
            manifest = Manifest(dimensions, runs, document["chunks"])
            manifest.labels()  # The runs must fill the grid.
            return manifest
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, or not daskbody's. The stores in {folder / RUNS} still open one by one."
        ) from None
    raise InputError(
        f"{path} has format version {version}. This daskbody reads up to version {FORMAT_VERSION}: "
        "upgrade it."
    )


def physics_of(settings: dict[str, Any], *, with_end: bool = True) -> str:
    """Equal for two runs that give the same result, or do so as far as both go."""
    kept = copy.deepcopy(settings)
    del kept["cluster"], kept["output"]["checkpoint_every"]
    if not with_end:
        del kept["time"]["end"]
    return json.dumps(kept, sort_keys=True)
