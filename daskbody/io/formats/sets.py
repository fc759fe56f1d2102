"""Snapshots that are spread over several files, `base.K` or `base.K.hdf5`."""

import re
from collections.abc import Callable
from dataclasses import astuple, replace
from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents
from daskbody.io.formats.gadget_header import Member

_NUMBERED = re.compile(r"(?P<base>.*)\.(?P<number>[0-9]+)(?P<suffix>\.[A-Za-z][A-Za-z0-9]*)?", re.DOTALL)


def first_member(path: Path) -> Path | None:
    """The first file of the set that `path` stands for, as its base name or as its folder."""
    if path.is_dir():
        found = [p for p in path.iterdir() if (m := _NUMBERED.fullmatch(p.name)) and m["number"] == "0"]
    else:
        names = (f"{path.name}.0", f"{path.name}.0.hdf5", f"{path.stem}.0{path.suffix}")
        found = [p for name in dict.fromkeys(names) if (p := path.parent / name).is_file()]
    return found[0] if len(found) == 1 else None


def read_set(path: Path, read_member: Callable[[Path], Member]) -> Contents:
    """The whole set that `path` is a member of."""
    named = read_member(path)
    name = _NUMBERED.fullmatch(path.name)
    if named.files < 0:
        raise InputError(f"{path}: the header claims a set of {named.files} files. The file is damaged.")
    # A header that does not count its files gives a set away by its name and its total.
    uncounted = named.files == 0 and name is not None and named.total > named.count
    if named.files <= 1 and not uncounted:
        return named.contents
    if name is None or (not uncounted and int(name["number"]) >= named.files):
        raise InputError(
            f"{path}: the header says that this is one of {named.files} files, but the name does not say "
            f"which. The members of a set are named base.0 to base.{named.files - 1}, "
            "with or without an ending such as .hdf5."
        )

    members: list[Member] = []
    count = 0
    while len(members) < named.files or (uncounted and count < named.total):
        other = path.with_name(f"{name['base']}.{len(members)}{name['suffix'] or ''}")
        if not other.is_file():
            size = f"{named.total:,} particles" if uncounted else f"{named.files} files"
            raise InputError(f"{other} is missing: {path.name} is a member of a set of {size}.")
        members.append(read_member(other))
        count += members[-1].count
        _check_same_set(named, members[-1])

    parts = [member.contents for member in members]
    # A member's datasets may state units that its header does not, and an empty one has none.
    fullest = max(parts, key=lambda part: sum(map(bool, astuple(part.units))))
    for part in parts:
        sizes = zip(astuple(part.units), astuple(fullest.units), strict=True)
        if any(size not in (None, usual) for size, usual in sizes):
            raise InputError(f"{part.path} and {fullest.path.name} differ in their units.")
    return replace(
        fullest,
        paths=tuple(part.path for part in parts),
        spans=tuple(span for part in parts for span in part.spans),
        doubts=tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
    )


def _check_same_set(named: Member, other: Member) -> None:
    ours, theirs = named.contents, other.contents
    for what, first, second in (
        ("number of files", named.files, other.files),
        ("time", ours.time, theirs.time),
        ("box size", ours.box, theirs.box),
        ("cosmological flag", ours.flag, theirs.flag),
    ):
        if first != second:
            raise InputError(
                f"{theirs.path} and {ours.path.name} are not from one snapshot: "
                f"they differ in their {what} ({second} and {first})."
            )
