"""Write particles as the other codes do, without any of daskbody's own code."""

import struct
from dataclasses import dataclass, replace

import h5py
import numpy as np
from astropy import units as u

KPC, MSUN = u.kpc.to("cm"), u.Msun.to("g")
NAMES = ["gas", "dark_matter", "disk", "bulge", "stars", "black_holes"]


@dataclass(frozen=True)
class Sample:
    """Particles in type order, in kpc, 1e10 Msun and km/s. Single precision holds every value exactly."""

    position: np.ndarray
    velocity: np.ndarray
    mass: np.ndarray
    id: np.ndarray
    type: np.ndarray
    table: tuple

    def __getitem__(self, rows):
        return Sample(
            *(a[rows] for a in (self.position, self.velocity, self.mass, self.id, self.type)), self.table
        )

    @property
    def counts(self):
        return np.bincount(self.type, minlength=len(self.table))

    def changed(self, field, row, value):
        values = getattr(self, field).copy()
        values[row] = value
        return replace(self, **{field: values})


def sample(counts=(0, 7, 5, 0, 3, 0), table=(0, 0, 0.25, 0, 0, 0), seed=1):
    rng = np.random.default_rng(seed)
    types = np.repeat(np.arange(len(counts)), counts)
    n = len(types)

    def draw(low, high, *shape):
        return rng.uniform(low, high, shape).astype("f4").astype("f8")

    mass = np.where(np.take(table, types) > 0, np.take(table, types), draw(0.5, 2, n))
    return Sample(draw(-50, 50, n, 3), draw(-300, 300, n, 3), mass, 3 * rng.permutation(n) + 10, types, table)


def assert_holds(file, expected, *, ids=True, rtol=0.0, scale=(1, 1e10, 1)):
    """The opened file gives exactly these particles, in this order."""
    file.id_range()
    pieces = [piece() for piece in file.pieces]
    for field, factor in zip(("position", "mass", "velocity"), scale, strict=True):
        read = np.concatenate([getattr(piece, field) for piece in pieces])
        np.testing.assert_allclose(read, getattr(expected, field) * factor, rtol=rtol, atol=0, err_msg=field)
    species = np.concatenate([np.broadcast_to(piece.species, len(piece)) for piece in pieces])
    assert species.tolist() == [NAMES[number] for number in expected.type]
    assert file.counts == {NAMES[number]: n for number, n in enumerate(expected.counts) if n}
    if ids:
        assert np.concatenate([piece.id for piece in pieces]).tolist() == expected.id.tolist()
        assert file.id_range() == (expected.id.min(), expected.id.max())
    else:
        assert file.id_range() is None


def gadget_blocks(s, *, order="<", real="f4", integer="u4", header="classic", **values):
    """(label, bytes) for each block of a binary snapshot."""
    v = {"time": 0.0, "redshift": 0.0, "files": 1, "box": 0.0, "omega": (0.0, 0.0), "h": 0.0}
    v |= {"counts": s.counts, "totals": s.counts} | values
    if header == "classic":
        head = struct.pack(
            order + "6i6d2d8x6I4xi4d8x6I",
            *(*v["counts"], *s.table, v["time"], v["redshift"], *v["totals"], v["files"]),
            *(v["box"], *v["omega"], v["h"], 0, 228, 0, 0, 7, 0),  # junk in the high words
        ).ljust(256, b"\0")
    else:
        n = len(s.table)
        head = struct.pack(
            f"{order}{2 * n}q{n}d3di4x{16 * (header == 'trees')}x",
            *(*v["counts"], *v["totals"], *s.table, v["time"], v["redshift"], v["box"], v["files"]),
        )
    weighed = s.mass[np.take(s.table, s.type) == 0]
    arrays = [
        ("POS", s.position, real),
        ("VEL", s.velocity, real),
        ("ID", s.id, integer),
        ("MASS", weighed, real),
    ]
    return [
        ("HEAD", head),
        *((label, a.astype(order + kind).tobytes()) for label, a, kind in arrays if len(a)),
    ]


def binary_of(blocks, order="<", labelled=False):
    def record(data):
        return struct.pack(order + "I", len(data)) + data + struct.pack(order + "I", len(data))

    return b"".join(
        labelled * record(label.ljust(4).encode() + struct.pack(order + "I", len(data) + 8)) + record(data)
        for label, data in blocks
    )


def write_binary(path, s, *, labelled=False, **options):
    path.write_bytes(binary_of(gadget_blocks(s, **options), options.get("order", "<"), labelled))
    return path


def tipsy_of(s, order=">", padding=4, time=0.0):
    data = struct.pack(f"{order}d5i{padding}x", time, len(s.mass), 3, *s.counts[[0, 1, 4]])
    for number, width in ((0, 12), (1, 9), (4, 11)):
        part = s[s.type == number]
        rest = np.full((len(part.mass), width - 7), 0.125)
        data += (
            np.column_stack([part.mass, part.position, part.velocity, rest]).astype(order + "f4").tobytes()
        )
    return data


def write_hdf5(path, s, *, groups=None, real="f4", **header):
    """`groups` gives the attributes of groups other than /Header."""
    with h5py.File(path, "w") as file:
        usual = {
            "NumPart_ThisFile": s.counts,
            "NumPart_Total": s.counts,
            "MassTable": np.array(s.table, float),
        }
        usual |= {"Time": 0.0, "Redshift": 0.0, "NumFilesPerSnapshot": 1}
        file.create_group("Header").attrs.update(usual | header)
        for name, attributes in (groups or {}).items():
            file.create_group(name).attrs.update(attributes)
        for number in np.unique(s.type):
            part, group = s[s.type == number], file.create_group(f"PartType{number}")
            group["Coordinates"], group["Velocities"] = part.position, part.velocity.astype(real)
            group["ParticleIDs"] = part.id
            if not s.table[number]:
                group["Masses"] = part.mass.astype(real)
    return path


def write_as(code, path, s, *, a=None, h=0.5, box=0.0, omega=(0.3, 0.7)):
    """As `code` stores these particles, whose values are physical, with peculiar velocities.

    The units are Mpc, 1e12 Msun and 10 km/s, each with the factors of a and h that the code uses.
    """
    flag, redshift = int(a is not None), 1 / (a or 1) - 1
    length, mass, velocity = 1000 * KPC, 1e12 * MSUN, 1e6
    h_of_units = h if flag and code != "SWIFT" else 1
    per_kpc = h_of_units / (a or 1) / 1000
    stored = replace(
        s,
        position=s.position * per_kpc,
        mass=s.mass * h_of_units / 100,
        table=tuple(m * h_of_units / 100 for m in s.table),
        velocity=s.velocity / 10 / (1 if code == "SWIFT" else np.sqrt(a or 1)),
    )
    header = {"Time": a or 0.0, "Redshift": redshift, "BoxSize": box * per_kpc}
    universe = {"HubbleParam": h if flag else 1, "Omega0": omega[0], "OmegaLambda": omega[1]}
    units = {"UnitLength_in_cm": length, "UnitMass_in_g": mass, "UnitVelocity_in_cm_per_s": velocity}
    groups = {"Parameters": units | universe | {"ComovingIntegrationOn": flag}, "Config": {}}
    if code == "GADGET-4":
        groups["Parameters"]["Hubble"] = 10.0  # 100 km/s/Mpc
    elif code == "AREPO":
        header |= units | universe
    elif code == "GIZMO":
        groups = {}
        header |= {"UnitLength_In_CGS": length / h_of_units, "UnitMass_In_CGS": mass / h_of_units}
        header |= {"UnitVelocity_In_CGS": velocity, "ComovingIntegrationOn": flag, "HubbleParam": h}
        header |= {"Omega_Matter": omega[0], "Omega_Lambda": omega[1]}
    else:
        rate = 10 * h * np.sqrt(omega[0] * (1 + redshift) ** 3 + omega[1])
        names = ("Unit length in cgs (U_L)", "Unit mass in cgs (U_M)", "Unit time in cgs (U_t)")
        groups = {
            "Units": {
                name: [value] for name, value in zip(names, (length, mass, length / velocity), strict=True)
            },
            "Cosmology": {"Cosmological run": [flag], "h": [h], "H [internal units]": [rate]},
        }
        header = {"Time": [0.004 * flag], "Redshift": [redshift], "Scale-factor": [a or 1.0]}
        header |= {"BoxSize": [box * per_kpc] * 3, "NumFilesPerSnapshot": [1]}
    write_hdf5(path, stored, groups=groups, real="f8", **header)
    if code == "SWIFT":
        with h5py.File(path, "a") as file:
            file["DMParticles"] = h5py.SoftLink("/PartType1")
    return path


def table_rows(s):
    """A header and rows, as lists of cells."""
    header = ["id", "x [kpc]", "y [kpc]", "z [kpc]", "vx [km/s]", "vy [km/s]", "vz [km/s]"]
    rows = [
        [str(i), *(f"{value:.17e}" for value in (*x, *v, m)), NAMES[number]]
        for i, x, v, m, number in zip(s.id, s.position, s.velocity, s.mass, s.type, strict=True)
    ]
    return [[*header, "mass [1e10 Msun]", "species"], *rows]


def table_of(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)
