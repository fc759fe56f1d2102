"""What a file's header says of its universe. It completes the settings of a cosmological run."""

from pathlib import Path

from daskbody.config.cosmology import StatedCosmology
from daskbody.config.file_entry import FileEntry
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.particle_file import is_cosmological


def stated_by_file(entry: FileEntry) -> StatedCosmology | None:
    """None if the file is not cosmological. This reads no particle, and needs no other setting."""
    contents = read_contents(Path(entry.path), time=entry.time, columns=entry.columns)
    expansion = contents.expansion
    if expansion is None or not is_cosmological(contents, entry.cosmological):
        return None
    length = contents.units.length or (entry.units.length if entry.units else None)
    h = expansion.hubble_param if expansion.units_hold_h else 1.0
    return StatedCosmology(
        origin=str(contents.path),
        scale_factor=expansion.scale_factor,
        box_size=contents.box[0] * length / h if contents.box and length and h else None,
        hubble_param=expansion.hubble_param,
        omega_matter=expansion.omega_matter,
        omega_lambda=expansion.omega_lambda,
    )
