"""Attributes that hold a table, such as `config`, in a form that xarray can also save as netCDF."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np


class TableAttribute(dict[str, Any]):
    """A dict, which a netCDF file gets as JSON text. `daskbody.run` and `ds.nbody` read either."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # netCDF4 and h5netcdf both make an array of an attribute, and write one of bytes as text.
        return np.array(json.dumps(self).encode(), dtype)


# xarray lets only text, numbers and sequences through to those libraries, and has no hook for other
# types. Of these, only Number can be joined without changing how a dict behaves.
numbers.Number.register(TableAttribute)


def savable(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: TableAttribute(value) if isinstance(value, dict) else value
        for name, value in attributes.items()
    }
