"""How a file gets into a store: whole, on the disk, and only from the run that holds the lock."""

import json
import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any


def group_document(attributes: dict[str, Any] | None = None) -> dict[str, Any]:
    """The content of a Zarr group's zarr.json."""
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes or {}}


def _sync_folder(folder: Path) -> None:
    """A rename is on the disk only once its folder is. Some file systems cannot sync one, and need not."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


@dataclass(frozen=True)
class Files:
    """The right to write a store. It is small, and travels to the workers.

    Every file is written in `scratch` and then renamed into place. A run that takes a store over
    removes the scratch folder of the one before, so that run's late tasks fail instead of writing.
    """

    root: Path
    scratch: Path

    def temporary(self) -> Path:
        return self.scratch / uuid.uuid4().hex

    def write(self, key: str, parts: Iterable[Any], *, durable: bool = True) -> None:
        """Write buffers one after another as one file. A durable file survives a power cut."""
        temporary, target = self.temporary(), self.root / key
        try:
            with temporary.open("wb") as file:
                file.writelines(parts)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            for folder in reversed(Path(key).parents[:-1]):  # never the root: it may have been removed
                (self.root / folder).mkdir(exist_ok=True)
            temporary.replace(target)
            if durable:
                _sync_folder(target.parent)
        finally:
            temporary.unlink(missing_ok=True)

    def write_json(self, key: str, document: dict[str, Any], *, durable: bool = True) -> None:
        self.write(key, [json.dumps(document, allow_nan=False).encode()], durable=durable)
