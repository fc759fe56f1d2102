"""Bring a dataset that has been through xarray or pint back to a store's units and dimensions."""

import xarray as xr

from daskbody.analysis.snapshots import AXES
from daskbody.core.errors import InputError
from daskbody.parsing import unit_libraries, units

_ENERGIES = ("kinetic", "potential", "external", "dissipated", "host", "growth", "reaction", "expansion")
# Sums over all particles of the run, which would be wrong for a part of them.
RUN_TOTALS = {
    **dict.fromkeys((f"{kind}_energy" for kind in _ENERGIES), "Msun km^2/s^2"),
    **dict.fromkeys(("momentum", "host_momentum"), "Msun km/s"),
}
_UNITS = {
    "time": "Gyr",
    "position": "kpc",
    "velocity": "km/s",
    "potential": "km^2/s^2",
    "mass": "Msun",
    **RUN_TOTALS,
}
_VECTORS = ("position", "velocity", "momentum", "host_momentum")


def as_stored(ds: xr.Dataset) -> xr.Dataset:
    """Lazy data stay lazy, and a dataset that needs no change is returned itself."""
    if any(unit_libraries.library_of(variable._data) == "pint" for variable in ds.variables.values()):
        import pint_xarray  # noqa: F401  registers ds.pint

        ds = ds.pint.dequantify()
    for name in _UNITS.keys() & ds.variables.keys():
        ds = _in_our_unit(ds, name)
    if "axis" in ds.indexes and (axes := tuple(ds.indexes["axis"])) != AXES and set(axes) == set(AXES):
        ds = ds.sel(axis=list(AXES))
    return _without_broadcasts(ds) if "position" in ds else ds


def _in_our_unit(ds: xr.Dataset, name: str) -> xr.Dataset:
    variable, ours = ds.variables[name], _UNITS[name]
    theirs = variable.attrs.get("units") or ours
    if theirs == ours:
        return ds
    try:
        size = units.ratio(str(theirs), ours)
    except InputError as error:
        raise InputError(f"The dataset's {name}: {error}") from None
    scaled = variable.to_base_variable() * size
    scaled.attrs = {**variable.attrs, "units": ours}
    return ds.assign_coords({name: scaled}) if name in ds.coords else ds.assign({name: scaled})


def _without_broadcasts(ds: xr.Dataset) -> xr.Dataset:
    """`where`, `stack` and `to_dataframe` repeat every variable along dimensions that it did not have."""
    mended = {}
    for name, array in ds.data_vars.items():
        original = array
        if "axis" in array.dims and name in (*_UNITS, "species", "component") and name not in _VECTORS:
            # A particle that is masked along one axis is masked.
            array = array.isel(axis=0, drop=True).where(array.notnull().all("axis"))
        if "particle" in array.dims and name in RUN_TOTALS and ds.sizes["particle"]:
            array = array.max("particle", keep_attrs=True)  # the one value that is not masked
        if name == "species" and array.ndim > 1 and array.dtype.kind in "OU":
            array = array.where(array != "")  # netCDF's padding of text
        if array is not original:
            mended[name] = array
    return ds.assign(mended) if mended else ds
