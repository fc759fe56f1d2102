"""Read a file that may be compressed, whatever its name."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from daskbody.core.errors import InputError

_SIGNATURES = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9]1AY&SY", "xz": rb"\xfd7zXZ"}
_OPENERS: dict[str | None, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open, None: open}


def compression_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(10)
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, start)), None)


@contextmanager
def unpacked(path: Path) -> Iterator[BinaryIO]:
    """The file's content, without its compression."""
    compression = compression_of(path)
    try:
        with _OPENERS[compression](path, "rb") as file:
            yield file
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if compression is None:
            raise
        raise InputError(
            f"{path} is compressed with {compression}, and cut off or damaged: {error}"
        ) from None
