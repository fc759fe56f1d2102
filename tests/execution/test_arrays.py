import numpy as np
import pytest

from daskbody.execution import arrays


@pytest.mark.parametrize("length", [0, 7, 200_001])
def test_passes_over_arrays_on_threads_equal_numpys(length):
    rng = np.random.default_rng(2)
    values, places = rng.random((3, length)), rng.permutation(length)
    np.testing.assert_array_equal(arrays.take(values, places, 3), values[:, places])
    np.testing.assert_array_equal(
        arrays.concatenate([values, values[:, :5]], 3), np.hstack([values, values[:, :5]])
    )
    found = arrays.flatnonzero(lambda part: values[0, part] > 0.5, length, 3)
    np.testing.assert_array_equal(found, np.flatnonzero(values[0] > 0.5))
    back = np.empty_like(values)
    arrays.put(back, places, values[:, places], 3)
    np.testing.assert_array_equal(back, values)
