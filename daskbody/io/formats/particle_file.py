"""A file as the particles of a run: in our units, with their species, and checked."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from daskbody.core.errors import AccuracyWarning, InputError
from daskbody.io.formats.contents import Contents, Span, Units
from daskbody.io.formats.detect import read_contents
from daskbody.io.formats.interpretation import Given, Interpretation
from daskbody.io.formats.pieces import RENUMBER, FilePiece, Selection
from daskbody.io.formats.species_rules import not_renamed, refuse_gas, settle_species
from daskbody.io.formats.totals import Totals, add_up
from daskbody.io.formats.unique_ids import first_repeat, repeat_among
from daskbody.io.formats.unit_rules import Scale
from daskbody.io.formats.zooms import Zoom, find_zoom


@dataclass(frozen=True)
class Choices:
    """Which of a file's particles the user wants, and what to make of them."""

    species: str | Mapping[str, str] = field(default_factory=dict)
    drop: Sequence[str] = ()
    renumber: bool = False
    particle_mass: float | None = None  # Msun

    def kept(self, contents: Contents) -> dict[str, str]:
        return settle_species(contents, self.species, self.drop)

    def zoom(self, contents: Contents) -> Zoom | None:
        return find_zoom(contents, not_renamed(contents, self.kept(contents), self.species))


@dataclass(frozen=True)
class ParticleFile:
    """The particles of a file, or of a set of files. It holds none of them."""

    contents: Contents
    pieces: tuple[FilePiece, ...]

    @classmethod
    def of(
        cls, contents: Contents, choices: Choices, scale: Scale | None, zoom: Zoom | None = None
    ) -> "ParticleFile":
        """What is dropped is never checked."""
        kept = choices.kept(contents)
        spans = [span for span in contents.spans if span.counts.keys() & kept.keys()]
        _refuse_faults(spans, choices, can_drop=len(kept) > 1)
        with_ids = spans[0].has_ids and not choices.renumber
        mass = choices.particle_mass or 0.0
        return cls(contents, tuple(FilePiece(span, kept, scale, with_ids, mass, zoom) for span in spans))

    @property
    def zoom(self) -> Zoom | None:
        return self.pieces[0].zoom

    @property
    def counts(self) -> dict[str, int]:
        kept, zoom = self.pieces[0].kept, self.zoom
        counts = Counter(zoom.counts if zoom else {})
        for name, count in self.contents.counts.items():
            if name in kept and not (zoom and name in zoom.species):
                counts[kept[name]] += count
        return dict(counts)

    def id_range(self) -> tuple[int, int] | None:
        """The lowest and highest id, if there are any."""
        return self.check()[0]

    def check(self) -> tuple[tuple[int, int] | None, Totals]:
        """Check every particle, one piece at a time, so that a bad one is found before any work.

        Returns the range of the ids, and the particles' totals.
        """
        ranges = []

        def checked(piece: FilePiece) -> Selection:
            chosen = piece.select()
            if chosen.id is not None:
                self._refuse(first_repeat(chosen.id))
                ranges.append((int(chosen.id.min()), int(chosen.id.max())))
            return chosen

        totals = add_up(map(checked, self.pieces))
        if not ranges:
            return None, totals
        ranges.sort()
        if any(before[1] >= after[0] for before, after in pairwise(ranges)):
            self._refuse(repeat_among(self._ids(), totals.count))
        return (ranges[0][0], max(highest for _, highest in ranges)), totals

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


def _refuse_faults(spans: list[Span], choices: Choices, can_drop: bool) -> None:
    for span in spans:
        name = next(iter(span.counts))
        dropping = f'drop = ["{name}"] (convert: --drop {name})'
        if span.fault:
            raise InputError(span.fault + f" To leave these particles out, set {dropping}." * can_drop)
        if span.no_masses and choices.particle_mass is None:
            raise InputError(
                f'{span.no_masses} Give one mass for all, in the form particle_mass = "1e6 Msun" (convert: '
                f"--particle-mass){f', or set {dropping}' if can_drop and span.group else ''}."
            )
    if choices.particle_mass is not None and not any(span.no_masses for span in spans):
        raise InputError(f"{spans[0].path} gives its particles' masses itself. Leave out particle_mass.")
    without = [span for span in spans if not span.has_ids]
    if 0 < len(without) < len(spans) and not choices.renumber:
        raise InputError(
            f"{without[0].path}: {without[0].group} has no ParticleIDs, but other particles have. {RENUMBER}"
        )


def open_particles(
    path: str | os.PathLike[str],
    *,
    units: Units | None = None,
    species: str | Mapping[str, str] | None = None,
    drop: Sequence[str] = (),
    time: float | None = None,
    columns: Sequence[str] | None = None,
    cosmological: bool | None = None,
    renumber: bool = False,
    particle_mass: float | None = None,
) -> ParticleFile:
    """The particles of a run without [cosmology]. The arguments are the settings of a file's entry."""
    contents = read_contents(Path(path), time=time, columns=columns)
    reading = Interpretation(contents, Given(units, cosmological))
    return for_a_run(reading, Choices(species or {}, drop, renumber, particle_mass))


def for_a_run(reading: Interpretation, choices: Choices) -> ParticleFile:
    """In a cosmological run the particles are comoving."""
    reading.refuse_another_kind_of_run()
    contents = reading.contents
    scale = reading.comoving
    refuse_gas(contents, choices.kept(contents))
    file = ParticleFile.of(contents, choices, scale, choices.zoom(contents) if reading.cosmological else None)
    warn_of(contents, reading.doubts)
    return file


def warn_of(contents: Contents, doubts: Sequence[str]) -> None:
    for doubt in doubts:
        warnings.warn(f"{contents.path}: {doubt}", AccuracyWarning, stacklevel=2)
