"""The lanes have code of their own for AVX-512 and AVX2. Each variant must do what NumPy does."""

import os
import platform
import subprocess
import sys

import pytest

from daskbody.kernels.jit import CPU_FEATURES

CHECK = """
import numba, numpy as np
from daskbody.kernels.lane_type import REGISTER
from daskbody.kernels.lanes import count, load, rough_rsqrt, store
from daskbody.kernels.shuffles import append, gather_columns

@numba.njit
def run(x, keys, roots, kept_x, kept_keys):
    found = 0
    for at in range(0, len(x), 16):
        store(roots, at, rough_rsqrt(load(x, at)))
        chosen = load(x, at) > 1
        append(kept_x, found, load(x, at), chosen)
        append(kept_keys, found, load(keys, at), chosen)
        found += count(chosen)
    return found

@numba.njit
def transpose(table, rows, columns):
    for k, column in enumerate(gather_columns(table, rows, 1, 2)):
        store(columns[k], 0, column)

table, rows = np.arange(40 * 13, dtype=np.float32).reshape(40, 13), np.arange(39, 0, -2, dtype=np.int32)
columns = np.empty((8, REGISTER), np.float32)
transpose(table, rows, columns)
np.testing.assert_array_equal(columns, table[rows[1 : 1 + REGISTER], 2:10].T)

x, keys = np.exp(np.random.default_rng(1).normal(0, 10, 4096)).astype(np.float32), np.arange(4096) << 40
roots, kept_x, kept_keys = np.empty_like(x), np.empty_like(x), np.empty_like(keys)
found = run(x, keys, roots, kept_x, kept_keys)
np.testing.assert_allclose(roots, x**-0.5, rtol=6.2e-5)
np.testing.assert_array_equal(kept_x[:found], x[x > 1])
np.testing.assert_array_equal(kept_keys[:found], keys[x > 1])
"""
PROCESSORS = {
    "this one": {},
    "generic": {"NUMBA_CPU_NAME": "generic"},
    "AVX switched off": {"NUMBA_ENABLE_AVX": "0"},
    "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"},
}


@pytest.mark.parametrize("processor", PROCESSORS)
def test_packing_and_roots_agree_with_numpy(processor):
    if processor == "AVX2" and (platform.machine() != "x86_64" or "+avx2" not in CPU_FEATURES):
        pytest.skip("this processor has no AVX2")
    subprocess.run([sys.executable, "-c", CHECK], env=os.environ | PROCESSORS[processor], check=True)
