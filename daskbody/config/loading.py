"""From a file, an example's name or a dict to a checked configuration."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from daskbody import examples
from daskbody.config.document import parse_document
from daskbody.config.fields import absolute_path, plain_keys
from daskbody.config.lpt import is_fitted_spectrum
from daskbody.config.model import Config
from daskbody.config.overrides import LISTS_OF_TABLES, apply_overrides
from daskbody.core.errors import InputError
from daskbody.parsing.text import nearest, read_text

Source = str | os.PathLike[str] | Mapping[str, Any] | Config
Completion = Callable[[Mapping[str, Any]], dict[str, Any]]

_PATH_SETTINGS = ("path", "table", "power_spectrum")
_LARGEST_FILE = 2**24  # bytes


def load(source: Source, overrides: Sequence[str] = (), complete: Completion = dict) -> Config:
    """The configuration in a TOML file, a bundled example or a dict, with overrides such as "seed=2".

    A path is relative to the file that names it, and otherwise to the working directory. `complete` may
    add to the settings, after the overrides and before the checks.
    """
    overrides = listed_overrides(overrides)
    if isinstance(source, Config):
        if not overrides:
            return source
        settings = source.to_dict()
        if callable(source.scattering.table):
            settings["scattering"]["table"] = source.scattering.table
        for saved, channel in zip(
            settings["scattering"]["channels"], source.scattering.channels, strict=True
        ):
            if callable(channel.table):
                saved["table"] = channel.table
        source = settings
    if isinstance(source, str) and source.startswith('{"'):  # as a sweep or a netCDF file records it
        try:
            source = json.loads(source)
        except ValueError as error:
            raise InputError(f"This configuration is not valid JSON: {error}.") from None
    if isinstance(source, Mapping):
        return _build(source, Path.cwd(), overrides, complete)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A configuration is a path, an example's name, a dict or a Config, not {source!r}.")
    text = _read(Path(os.path.expanduser(source)))  # noqa: PTH111  Path's own raises for an unknown user.
    try:
        folder = Path(absolute_path(source, Path.cwd())).parent
        return _build(parse_document(text), folder, overrides, complete)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def listed_overrides(overrides: Any) -> list[str]:
    with suppress(TypeError):
        listed = [overrides] if isinstance(overrides, str) else list(() if overrides is None else overrides)
        if all(isinstance(each, str) for each in listed):
            return listed
    raise InputError(f'overrides = {overrides!r}: This needs a list of texts, such as ["time.end=2 Gyr"].')


def _read(path: Path) -> str:
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110  Path's own raises for a very long name.
        if path.stat().st_size > _LARGEST_FILE or path.suffix.lower() in (".hdf5", ".h5"):
            raise InputError(
                f"{path}: This is no configuration. If it holds particles, `daskbody info {path}` "
                "prints the [[initial]] entry that runs it."
            )
        return read_text(path)
    names = list(examples.descriptions())
    if str(path).lower() in names:
        return examples.read(str(path))
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path}: This is a folder, not a TOML file. To continue a store, use resume.")
    nearby = [str(other) for other in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []  # noqa: PTH112
    guess = nearest(str(path), nearby + names)
    hint = f'Did you mean "{guess}"? ' if guess else ""
    raise InputError(f"{path}: There is no such file or example. {hint}The examples are {', '.join(names)}.")


def _build(given: Mapping[str, Any], folder: Path, overrides: Sequence[str], complete: Completion) -> Config:
    settings = _copy(given, folder)
    for name in LISTS_OF_TABLES:
        if isinstance(settings.get(name), dict):
            settings[name] = [settings[name]]
    apply_overrides(settings, overrides)
    if not settings:
        raise InputError("There are no settings. `daskbody examples halo` prints some to start from.")
    return Config(**complete(settings))


def _copy(value: Any, folder: Path, key: str = "") -> Any:
    """A copy that overrides may change, with plain keys, and paths that no longer depend on the folder."""
    if key == "potential":  # gala's sums of potentials are mappings
        return value
    if isinstance(value, Mapping):
        return {name: _copy(inner, folder, name) for name, inner in plain_keys(value).items()}
    if isinstance(value, list | tuple):
        return [_copy(inner, folder) for inner in value]
    if key == "power_spectrum" and is_fitted_spectrum(value):
        return value
    if key in _PATH_SETTINGS and isinstance(value, str) and value.strip() and not value.startswith("<"):
        return absolute_path(value, folder)
    return value
