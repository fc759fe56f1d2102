"""Warn of a start that is wildly unbound or cold, as a file read in the wrong units is."""

from collections.abc import Sequence

from daskbody.config import Config
from daskbody.config.file_entry import FileEntry
from daskbody.io.store.reading import is_store

# 2K/|W| is 1 in equilibrium, 2 at the edge of being bound, and a few in a fast merger.
LEAST_RATIO, GREATEST_RATIO = 0.03, 10.0


def virial_warning(
    config: Config,
    *,
    kinetic: float,
    potential: float,
    external: float,
    momentum: Sequence[float],
    mass: float,
) -> str | None:
    """From the first snapshot's totals, in which `potential` includes `external`."""
    files = [entry for entry in config.initial if isinstance(entry, FileEntry) and not is_store(entry.path)]
    own_gravity = external - potential
    if not files or config.box or own_gravity <= 0 or mass <= 0:
        return None
    internal = max(kinetic - sum(p * p for p in momentum) / (2 * mass), 0.0)
    # A host may be what binds the particles, but a satellite's own motions need not match the host's.
    if (ratio := 2 * internal / (own_gravity + abs(external))) > GREATEST_RATIO:
        fate = "so they will fly apart"
    elif (ratio := 2 * internal / own_gravity) < LEAST_RATIO:
        fate = "so they will collapse"
    else:
        return None
    return (
        f"The particles start with 2K/|W| = {ratio:.3g}, where equilibrium has 1, {fate}. Unless that is "
        f"meant, check the units of {' and of '.join(map(_with_units, files))}."
    )


def _with_units(entry: FileEntry) -> str:
    if entry.units is None:
        return f"{entry.path}, which `daskbody info` shows"
    given = entry.units.model_dump(exclude_none=True)
    rest = "" if len(given) == 3 else "; the others are the file's own, or follow from G = 1 in TIPSY"
    return f"{entry.path} ({', '.join(f'{name} = {size}' for name, size in given.items())}{rest})"
