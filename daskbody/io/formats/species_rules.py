"""Which species a file's particles become, and which are left out."""

import re
from collections.abc import Mapping, Sequence

from daskbody.config.species import BY_GADGET_TYPE, DARK_MATTER, species_name
from daskbody.core.errors import InputError
from daskbody.io.formats.contents import Contents, type_name
from daskbody.parsing.text import plain_name, suggest

_TYPE_NUMBER = re.compile(r"(?:(?:part_?)?type_?)?([0-9]{1,2})(?:[.,]0*)?")
_OTHER_SPELLINGS = {
    **dict.fromkeys(("dm", "dark", "darkmatter", "halo"), DARK_MATTER),
    **dict.fromkeys(("bh", "black_hole", "blackhole", "blackholes"), "black_holes"),
    "star": "stars",
    "disc": "disk",
}


def species_of_label(label: str, type_names: Mapping[int, str] | None = None) -> str:
    """The species that a label such as "Dark Matter", "DM", "1" or "PartType1" stands for."""
    name = plain_name(label)
    # numpy.savetxt writes a type as 1.000000000000000000e+00.
    if match := _TYPE_NUMBER.fullmatch(re.sub(r"[ed]\+?0+$", "", name)):
        return (type_names or {}).get(int(match[1]), type_name(int(match[1])))
    return _OTHER_SPELLINGS.get(name, name)


def settle_species(
    contents: Contents, species: str | Mapping[str, str], drop: Sequence[str]
) -> dict[str, str]:
    """The new name of each species that is kept, by its name in the file."""
    held = contents.counts

    def in_file(label: str, setting: str) -> str:
        name = label if label in held else species_of_label(label, contents.type_names)
        if name not in held and name not in BY_GADGET_TYPE:
            raise InputError(
                f'{contents.path} has no "{label}", which {setting} names. {suggest(name, held)}'
            )
        return name

    dropped = {in_file(label, "drop") for label in drop}
    if isinstance(species, str):
        left = [name for name in held if name not in dropped]
        if len(left) > 1:
            raise InputError(
                f"{contents.path} holds {', '.join(left)}, so write OLD=NEW to say which become {species}: "
                f'species = {{{left[0]} = "{species}"}} (convert: --species {left[0]}={species}).'
            )
        species = dict.fromkeys(left, species)
    renamed = {in_file(label, "species"): name for label, name in species.items()}
    if len(renamed) < len(species):
        raise InputError(f"{contents.path}: species maps one type twice, among {', '.join(species)}.")
    if both := dropped & renamed.keys():
        raise InputError(f"{contents.path}: {min(both)} is both dropped and mapped to a species. Choose one.")
    if dropped >= held.keys():
        raise InputError(f"{contents.path} holds only {', '.join(held)}, so drop leaves no particles.")
    try:
        return {name: species_name(renamed.get(name, name)) for name in held if name not in dropped}
    except InputError as error:
        raise InputError(f"{contents.path}: {error}") from None


def not_renamed(contents: Contents, kept: Mapping[str, str], species: str | Mapping[str, str]) -> set[str]:
    """The kept species that the user has said nothing of."""
    if isinstance(species, str):
        return set()
    return kept.keys() - {*species, *(species_of_label(label, contents.type_names) for label in species)}


def refuse_gas(contents: Contents, kept: Mapping[str, str]) -> None:
    count = sum(contents.counts[name] for name, new in kept.items() if new == "gas")
    if count:
        raise InputError(
            f"{contents.path} holds {count:,} gas particles, and daskbody has no hydrodynamics. Leave them "
            'out with drop = ["gas"], or make them collisionless with species = {gas = "stars"}.'
        )
