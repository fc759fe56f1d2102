"""The variables of a store. A change that older stores do not meet needs a new format version."""

from dataclasses import dataclass

FORMAT_VERSION = 1

SERIES_CHUNK = 1024  # snapshots in one chunk of a variable that has no particle dimension
ENERGY = "Msun km^2/s^2"


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    dtype: str
    units: str
    long_name: str


VARIABLES = {
    "time": Variable(("time",), "float64", "Gyr", "time"),
    "particle": Variable(("particle",), "int64", "1", "particle id"),
    "axis": Variable(("axis",), "str", "1", "Cartesian axis"),
    "position": Variable(("time", "particle", "axis"), "float64", "kpc", "position"),
    "velocity": Variable(("time", "particle", "axis"), "float64", "km/s", "velocity"),
    "potential": Variable(("time", "particle"), "float32", "km^2/s^2", "potential of the other particles"),
    "mass": Variable(("particle",), "float64", "Msun", "particle mass"),
    "species": Variable(("particle",), "str", "1", "species"),
    "component": Variable(("particle",), "int32", "1", "index of the [[initial]] entry"),
    "kinetic_energy": Variable(("time",), "float64", ENERGY, "kinetic energy"),
    "potential_energy": Variable(("time",), "float64", ENERGY, "potential energy, external included"),
    "external_energy": Variable(("time",), "float64", ENERGY, "energy in the external potentials"),
    "dissipated_energy": Variable(("time",), "float64", ENERGY, "energy lost in scattering so far"),
    "momentum": Variable(("time", "axis"), "float64", "Msun km/s", "total momentum"),
    "scatterings": Variable(("time",), "int64", "1", "rare scattering events so far"),
    "particle_updates": Variable(("time",), "int64", "1", "particle updates so far"),
    "wall_time": Variable(("time",), "float64", "s", "wall-clock time so far"),
}

SERIES = tuple(
    name
    for name, variable in VARIABLES.items()
    if "time" in variable.dimensions and "particle" not in variable.dimensions
)


def slab_size(particles: int) -> int:
    """How many particles one Zarr chunk holds, and so one writing task.

    Slabs are equal because Zarr pads the last one. They grow in large runs to keep the files few.
    """
    largest = min(max(particles // 256, 2**18), 2**22)
    slabs = -(-particles // largest)
    return -(-particles // slabs)
