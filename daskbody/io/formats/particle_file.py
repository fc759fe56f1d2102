"""A file as the particles of a run: in our units, with their species, and checked."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.io.formats.contents import Contents, Units
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.pieces import RENUMBER, FilePiece
from daskbody.io.formats.species_rules import refuse_gas, settle_species
from daskbody.io.formats.unique_ids import first_repeat, repeat_among
from daskbody.io.formats.unit_rules import Scale, settle_units


@dataclass(frozen=True)
class ParticleFile:
    """The particles of a file, or of a set of files. It holds none of them."""

    contents: Contents
    pieces: tuple[FilePiece, ...]

    @classmethod
    def of(
        cls, contents: Contents, kept: dict[str, str], scale: Scale | None, renumber: bool = False
    ) -> "ParticleFile":
        pieces = (FilePiece(span, kept, scale, contents.has_ids and not renumber) for span in contents.spans)
        return cls(contents, tuple(piece for piece in pieces if len(piece)))

    @property
    def counts(self) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for name, count in self.contents.counts.items():
            if name in self.pieces[0].kept:
                counts[self.pieces[0].kept[name]] += count
        return dict(counts)

    def id_range(self) -> tuple[int, int] | None:
        """The lowest and highest id, if there are any.

        This checks every particle, one piece at a time, so that a bad one is found before any work.
        """
        ranges = []
        for piece in self.pieces:
            ids = piece.select().id
            if ids is not None:
                self._refuse(first_repeat(ids))
                ranges.append((int(ids.min()), int(ids.max())))
        if not ranges:
            return None
        ranges.sort()
        if any(before[1] >= after[0] for before, after in pairwise(ranges)):
            self._refuse(repeat_among(self._ids(), sum(self.counts.values())))
        return ranges[0][0], max(highest for _, highest in ranges)

    def _ids(self) -> Iterator[np.ndarray]:
        return (ids for piece in self.pieces if (ids := piece.select().id) is not None)

    def _refuse(self, repeated: int | None) -> None:
        if repeated is not None:
            first, second = islice(self._places(repeated), 2)
            raise InputError(f"The id {repeated} is repeated: at {first}, and at {second}. {RENUMBER}")

    def _places(self, wanted: int) -> Iterator[str]:
        for piece in self.pieces:
            chosen = piece.select()
            for index in chosen.index[chosen.id == wanted]:
                yield piece.span.locate(chosen.raw, int(index), with_id=False)


def open_particles(
    path: str | os.PathLike[str],
    *,
    units: Units | None = None,
    species: Mapping[str, str] | None = None,
    drop: Sequence[str] = (),
    time: float | None = None,
    columns: Sequence[str] | None = None,
    cosmological: bool | None = None,
    renumber: bool = False,
) -> ParticleFile:
    """The particles that a run can start from. The arguments are the settings of a file's entry."""
    contents = read_contents(Path(path), time=time, columns=columns)
    if is_cosmological(contents, cosmological):
        unsure = not contents.flagged and cosmological is None and contents.time > 0.999
        way_out = " If its time of 1 is no scale factor, set cosmological = false." if unsure else ""
        raise InputError(
            f"{contents.path} is cosmological: its lengths are comoving, and its velocities lack the Hubble "
            "flow, but daskbody's space does not expand. Turn it into physical units with "
            f"`daskbody convert`, which can also cut out one halo.{way_out}"
        )
    scale = settle_units(contents, units)
    kept = settle_species(contents, species or {}, drop)
    refuse_gas(contents, kept)
    warn_of_doubts(contents)
    return ParticleFile.of(contents, kept, scale, renumber)


def warn_of_doubts(contents: Contents) -> None:
    for doubt in contents.doubts:
        warnings.warn(f"{contents.path}: {doubt}", AccuracyWarning, stacklevel=2)


def is_cosmological(contents: Contents, told: bool | None) -> bool:
    """The user's word counts only where the file has no flag of its own."""
    if told is None or told == contents.cosmological:
        return contents.cosmological
    if contents.expansion is None:
        raise InputError(f"{contents.path} is {contents.format}, which cannot be read as cosmological.")
    if contents.flagged:
        raise InputError(
            f"{contents.path} says itself that it is {'' if contents.cosmological else 'not '}cosmological. "
            "Leave out the setting that says otherwise."
        )
    return told
