"""The names of the kinds of particle."""

import difflib
import re

from daskbody.core.errors import InputError
from daskbody.parsing.text import plain_name

DARK_MATTER = "dark_matter"
BOUNDARY = "boundary"  # a zoom's heavy particles
BY_GADGET_TYPE = ("gas", DARK_MATTER, "disk", "bulge", "stars", "black_holes")


def species_name(text: object) -> str:
    """A species' name in its one spelling.

    Most names are allowed, but [scattering] itself is for dark_matter, so a near miss of it would switch
    scattering off without a word. Those are refused.
    """
    name = plain_name(text) if isinstance(text, str) else ""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", name):
        raise InputError(
            f"{text!r} is not a species. A name has up to 64 letters from a to z, without accents, digits "
            'and underscores, and starts with a letter, such as "dark_matter", "stars" or "galaxies_2".'
        )
    is_close = difflib.SequenceMatcher(None, name, DARK_MATTER).ratio() > 0.87
    if name != DARK_MATTER and (is_close or name in ("dm", "sidm", "dark", "halo")):
        raise InputError(
            f'Did you mean the species "dark_matter"? Only that one scatters, and "{text}" would not. '
            'For other particles choose another name, such as "collisionless", or "heavy" for a channel.'
        )
    return name
