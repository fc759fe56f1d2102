"""Whatever is wrong with the kernels' cache costs one compilation."""

import errno
import importlib
import os
import struct
import sys
import tempfile

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from daskbody.kernels import cache

CALLEE = "from daskbody.kernels.jit import inline\n@inline\ndef factor():\n    return {}\n"
CALLER = """from daskbody.kernels.jit import kernel
from .callee import factor
@kernel
def scale(x):
    return factor() * x
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Call a small kernel as a new process would, and say where its code came from."""
    for folder in ("toy", "tmp"):
        (tmp_path / folder).mkdir()
    (tmp_path / "toy/caller.py").write_text(CALLER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "home"))  # Numba reads it again as it compiles.
    numba.config.reload_config()

    def call(factor=1.2345):
        (tmp_path / "toy/callee.py").write_text(CALLEE.format(factor))
        cache._source_digest.cache_clear()
        importlib.invalidate_caches()
        scale = importlib.import_module("toy.caller").scale
        assert scale(2.0) == 2 * factor
        for module in ("toy", "toy.caller", "toy.callee"):
            del sys.modules[module]
        return "loaded" if scale.stats.cache_hits else "compiled"

    yield call
    monkeypatch.undo()
    numba.config.reload_config()


def test_a_change_to_a_callee_in_another_file_is_seen(start):
    assert [start(), start(), start(factor=3.0), start()] == ["compiled", "loaded", "compiled", "loaded"]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-40]),
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data.replace(struct.pack("d", 1.2345), struct.pack("d", 7.0))),
    ],
)
def test_a_damaged_file_is_replaced(start, tmp_path, suffix, damage):
    start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == ["compiled", "loaded"]


def test_without_a_home_the_cache_is_private_and_temporary(start, tmp_path):
    (tmp_path / "home").write_text("Not even root can make a folder here.")
    assert [start(), start()] == ["compiled", "loaded"]
    (tmp_path / f"tmp/daskbody-kernels-{os.getuid()}").chmod(0o777)
    assert start() == "compiled"


def test_a_full_disk_gets_one_line(start, monkeypatch, caplog):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [start(), start()] == ["compiled", "compiled"]
    (line,) = caplog.messages
    assert "No space left" in line and "NUMBA_CACHE_DIR" in line
