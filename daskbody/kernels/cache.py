"""The compiled kernels' cache on disk. Whatever is wrong with it costs a compilation, never a run.

Numba's own cache misses a change to a callee in another file, trusts damaged files, and raises on a full
disk. This one keeps Numba's index (.nbi) and data (.nbc) files, in a folder for each version of the sources.
"""

import ast
import functools
import hashlib
import inspect
import logging
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parent


class KernelCache(NullCache):
    """One function's cache: in the user's cache folder or, where that cannot be written, a temporary one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}-{function.__code__.co_firstlineno}"
        # Read now, as the files may be edited while a run goes on.
        self._version = _source_digest(Path(inspect.getfile(function)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache refreshes the context here. That loads its compiler, which no kernel needs.
        key = self._key(signature, context.codegen())
        for base in _bases(create=False):
            with suppress(Exception):  # Damaged bytes make pickle raise almost anything.
                checksum, data = self._files(base).load(key)
                if hashlib.sha256(data).digest() == checksum:
                    saved_key, compiled = pickle.loads(data)
                    if saved_key == key:  # The index has no lock: two writers may take one file name.
                        return CompileResult._rebuild(context, *compiled)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        key = self._key(signature, compiled.codegen)
        data = dumps((key, compiled._reduce()))
        reason = "no folder"
        for base in _bases(create=True):
            try:
                (base / self._version).mkdir(parents=True, exist_ok=True)
                _save(self._files(base), key, (hashlib.sha256(data).digest(), data))
                return
            except OSError as error:
                reason = f"{base}: {error.strerror}"
        _say_once(
            f"The compiled kernels cannot be kept ({reason}), so every start compiles them again. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to."
        )

    def _key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return signature, codegen.magic_tuple()  # the processor and its features

    def _files(self, base: Path) -> Any:
        return IndexDataCacheFile(str(base / self._version), self._name, self._version)


def _save(files: Any, key: Any, entry: Any) -> None:
    try:
        files.save(key, entry)
    except Exception:  # A damaged index is replaced. A full disk raises again.
        files.flush()
        files.save(key, entry)


def _bases(create: bool) -> Iterator[Path]:
    """The folders that may hold the cache, the preferred one first."""
    with suppress(RuntimeError):  # a user without a home
        home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        yield Path(home) / "daskbody"
    with suppress(OSError):
        temporary = Path(tempfile.gettempdir()) / f"daskbody-kernels-{os.getuid()}"
        if create:
            temporary.mkdir(mode=0o700, exist_ok=True)
        found = temporary.lstat()
        # Loading a kernel runs its code, so nobody else may have been able to write it.
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            yield temporary


@functools.cache
def _source_digest(source: Path) -> str:
    """A name for the text of a module, of all that it imports from this package, and for the compiler."""
    sources, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources.add(path)
            waiting += _imported_files(path)
    flags = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "CPU_FEATURES", "ENABLE_AVX")]
    digest = hashlib.sha256(f"{numba.__version__}{sys.version}{flags}".encode())
    for text in sorted(path.read_bytes() for path in sources):
        digest.update(text)
    return digest.hexdigest()[:16]


@functools.cache
def _imported_files(source: Path) -> list[Path]:
    """The files that a module's `from … import` lines name, if they are relative or in this package."""
    named = []
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            module = node.module or ""
            if node.level:
                path = source.parents[node.level - 1].joinpath(*module.split("."))
            elif module.startswith(__package__):
                path = _PACKAGE.joinpath(*module.removeprefix(__package__).split("."))
            else:
                continue
            named += [path, *(path / alias.name for alias in node.names)]
    files = (file for path in named for file in (path.with_suffix(".py"), path / "__init__.py"))
    return [file for file in files if file.is_file()]


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
