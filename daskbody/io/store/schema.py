"""The variables of a store. A change that older stores do not meet needs a new format version."""

from dataclasses import dataclass

FORMAT_VERSION = 2

SERIES_CHUNK = 1024  # times in one chunk of a variable that has no particle dimension
ENERGY = "Msun km^2/s^2"


@dataclass(frozen=True)
class Variable:
    dimensions: tuple[str, ...]
    dtype: str
    units: str
    long_name: str

    @property
    def is_total(self) -> bool:
        """Whether each snapshot adds one value for the whole run, rather than one for each particle."""
        return "time" in self.dimensions and "particle" not in self.dimensions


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

# Only the runs that need them have these. Energy and momentum count as positive when particles gain them.
OPTIONAL_VARIABLES = {
    "scale_factor": Variable(("time",), "float64", "1", "scale factor"),
    "redshift": Variable(("time",), "float64", "1", "redshift"),
    "host_energy": Variable(("time",), "float64", ENERGY, "energy gained from analytic hosts so far"),
    "host_momentum": Variable(
        ("time", "axis"), "float64", "Msun km/s", "momentum gained from analytic hosts so far"
    ),
    "growth_energy": Variable(("time",), "float64", ENERGY, "work done by growing potentials so far"),
    "expansion_energy": Variable(("time",), "float64", ENERGY, "energy gained from the expansion so far"),
    "reaction_energy": Variable(("time",), "float64", ENERGY, "energy released by reactions so far"),
    "channel": Variable(("channel",), "str", "1", "scattering channel"),
    "channel_scatterings": Variable(("time", "channel"), "int64", "1", "rare events so far, by channel"),
    "state": Variable(("time", "particle"), "int8", "1", "internal state: 0 ground, 1 excited"),
}

ALL_VARIABLES = VARIABLES | OPTIONAL_VARIABLES

# The time series between snapshots. They have a group of their own, since beside the particles their
# dimension would multiply every result of `to_dataframe`, `where` and `stack`.
SERIES = "series"
SERIES_TIME = "series_time"
SERIES_VARIABLES = {
    SERIES_TIME: Variable((SERIES_TIME,), "float64", "Gyr", "time"),
    "central_density": Variable((SERIES_TIME,), "float64", "Msun/kpc^3", "central density"),
    "central_dispersion": Variable((SERIES_TIME,), "float64", "km/s", "central 1-D velocity dispersion"),
    "energy_error": Variable((SERIES_TIME,), "float64", "1", "relative energy error"),
}


def slab_size(particles: int) -> int:
    """How many particles one Zarr chunk holds, and so one writing task.

    Slabs are equal because Zarr pads the last one. They grow in large runs to keep the files few.
    """
    largest = min(max(particles // 256, 2**18), 2**22)
    slabs = -(-particles // largest)
    return -(-particles // slabs)


def snapshot_files(particles: int) -> int:
    """The files and folders of one snapshot. A slab has a file in three variables, and a folder in two."""
    return 3 + 5 * -(-particles // slab_size(particles)) if particles else 0
