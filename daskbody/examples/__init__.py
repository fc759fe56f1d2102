"""The bundled configurations. The first line of each is a comment that describes it."""

from pathlib import Path

from daskbody.core.errors import InputError
from daskbody.parsing.text import suggest

_FOLDER = Path(__file__).parent


def descriptions() -> dict[str, str]:
    """Each example's name and its one-line description."""
    names = sorted(path.stem for path in _FOLDER.glob("*.toml"))
    return {name: read(name).partition("\n")[0].lstrip("# ") for name in names}


def read(name: str) -> str:
    """An example's TOML text."""
    paths = {path.stem: path for path in _FOLDER.glob("*.toml")}
    if name.lower() not in paths:
        raise InputError(f'There is no example "{name}". {suggest(name, sorted(paths))}')
    return paths[name.lower()].read_text(encoding="utf-8")
