"""Any file that daskbody reads, or a sphere of it, as GADGET-style HDF5 in physical units."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from daskbody.core.errors import InputError
from daskbody.io.formats import cosmology, export
from daskbody.io.formats.contents import Contents, Units
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.particle_file import ParticleFile, is_cosmological, warn_of_doubts
from daskbody.io.formats.pieces import Selection
from daskbody.io.formats.species_rules import settle_species
from daskbody.io.formats.totals import add_up, species_lines, triple
from daskbody.io.formats.unit_rules import Scale, settle_units


@dataclass(frozen=True)
class Sphere:
    centre: tuple[float, ...]
    radius: float  # physical kpc
    centre_is_physical: bool  # in physical kpc; otherwise in the numbers that the file stores


@dataclass(frozen=True)
class Request:
    """The options of `daskbody convert`."""

    units: Units | None = None
    species: Mapping[str, str] = field(default_factory=dict)
    drop: Sequence[str] = ()
    time: float | None = None
    columns: Sequence[str] | None = None
    renumber: bool = False
    cosmological: bool | None = None
    hubble_param: float | None = None
    omega_matter: float | None = None
    sphere: Sphere | None = None
    overwrite: bool = False


@dataclass(frozen=True)
class _Cut:
    """Keeps a sphere, and moves its centre to the origin. All is in physical units."""

    centre: np.ndarray
    radius: float
    box: np.ndarray | None
    hubble_rate: float

    def __call__(self, part: Selection) -> Selection:
        offset = part.position - self.centre
        if self.box is not None:
            offset -= self.box * np.round(offset / self.box)
        inside = np.einsum("ij,ij->i", offset, offset) <= self.radius**2
        assert part.id is not None
        return Selection(
            raw=part.raw,
            index=part.index[inside],
            position=offset[inside],
            velocity=part.velocity[inside] + self.hubble_rate * offset[inside],
            mass=part.mass[inside],
            species=part.species if isinstance(part.species, str) else part.species[inside],
            id=part.id[inside],
        )


def convert(source: Path, target: Path, request: Request) -> str:
    """Write `target`, and say what was done."""
    export.check_target(target, [source], request.overwrite)
    contents = read_contents(source, time=request.time, columns=request.columns)
    export.check_target(target, contents.paths, request.overwrite)
    cosmological = is_cosmological(contents, request.cosmological)
    scale, rate, report = _physical(contents, cosmological, request)
    if not cosmological:
        warn_of_doubts(contents)
    box = np.multiply(contents.box, scale.length) if contents.box else None
    periodic = box is not None and (cosmological or contents.periodic)
    cut = _cut(request.sphere, scale, box if periodic else None, rate) if request.sphere else None

    kept = settle_species(contents, request.species, request.drop)
    file = ParticleFile.of(contents, kept, scale, request.renumber)
    _, highest_id = file.id_range() or (0, sum(file.counts.values()))
    parts = partial(_parts, file, cut)
    totals = add_up(parts())
    if cut:
        sphere = f"{cut.radius:.6g} kpc of {triple(cut.centre)} kpc"
        if not totals.counts:
            whole = add_up(_parts(file, None))
            raise InputError(
                f"{source} has no particles within {sphere}. They lie between {triple(whole.lowest)} and "
                f"{triple(whole.highest)} kpc. A centre without a unit is in the file's own coordinates."
            )
        report.append(f"Kept what lies within {sphere}, and moved that point to the origin.")
        report.append(f"Its centre of mass moves at {triple(totals.velocity)} km/s.")

    # yt leaves out what lies beyond a stated box, and many headers state one that means nothing.
    cubic = box is not None and not cut and len(set(box)) == 1
    side = float(box[0]) if box is not None and cubic else 0.0
    if not periodic and not (totals.lowest.min() >= 0 and totals.highest.max() <= side):
        side = 0.0
    time = 0.0 if cosmological else scale.in_gyr(contents.time)
    plan = export.Export(parts, totals.counts, highest_id, time, side, periodic and side > 0)
    export.write(target, plan, request.overwrite)

    numbers = export.type_numbers(totals.counts)
    report.append(f"Wrote {target} at {time:.6g} Gyr, in kpc, 1e10 Msun and km/s:")
    lines = zip(totals.counts, species_lines(totals, "Msun"), strict=True)
    report += sorted(f"  PartType{numbers[name]}  {line}" for name, line in lines)
    if "gas" in totals.counts:
        report.append("Of the gas, only positions, velocities, masses and ids are kept.")
    return "\n".join(report)


def _physical(contents: Contents, cosmological: bool, request: Request) -> tuple[Scale, float, list[str]]:
    """The factors that give physical units, the Hubble rate to add, and what to tell the user."""
    stored, path = settle_units(contents, request.units), contents.path
    if not cosmological or contents.expansion is None:
        if request.hubble_param is not None or request.omega_matter is not None:
            raise InputError(
                f"{path} is not cosmological, so --hubble-param and --omega-matter do not apply."
            )
        return stored, 0.0, []
    expansion = cosmology.completed(path, contents.expansion, request.hubble_param, request.omega_matter)
    scale = cosmology.physical_scale(path, expansion, stored)
    h = f" and h = {expansion.hubble_param:g}" if expansion.units_hold_h else ""
    report = [f"Turned into physical units with a = {expansion.scale_factor:.6g}{h}."]
    if not request.sphere:
        return scale, 0.0, [*report, "The velocities are peculiar: only a sphere gets the Hubble flow."]
    rate = cosmology.hubble_rate(path, expansion, stored)
    report.append(f"Added the Hubble flow about the centre, at {1000 * rate:.6g} km/s/Mpc.")
    if not contents.box:
        report.append("The header gives no box size, so the sphere does not wrap around a periodic face.")
    return scale, rate, report


def _cut(sphere: Sphere, scale: Scale, box: np.ndarray | None, rate: float) -> _Cut:
    centre = np.multiply(sphere.centre, 1 if sphere.centre_is_physical else scale.length)
    if box is not None:
        if sphere.radius > box.min() / 2:
            raise InputError(
                f"--radius is {sphere.radius:.6g} kpc, but the periodic box is only {box.min():.6g} physical "
                "kpc wide. The radius can be half of that at most."
            )
        # Wrapping such a centre would hide that it is in the wrong units.
        if np.any(np.abs(centre) > box):
            raise InputError(
                f"--centre lies at {triple(centre)} physical kpc, outside the box of {triple(box)} kpc. "
                "Give it as the file stores positions, without a unit, or as a physical position with one."
            )
    return _Cut(centre, sphere.radius, box, rate)


def _parts(file: ParticleFile, cut: _Cut | None) -> Iterator[Selection]:
    numbered = 0
    for piece in file.pieces:
        part = piece.select()
        if part.id is None:
            part = replace(part, id=np.arange(numbered, numbered + len(piece)))
        numbered += len(piece)
        yield cut(part) if cut else part
