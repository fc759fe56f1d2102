"""The settings as a user gives them, of which a cosmological run may leave some to its file's header.

The package `config` opens no file of particles. What a user gives is loaded here, and what a store or a sweep
has recorded, which is complete, there.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from daskbody import config
from daskbody.config.cosmology import StatedCosmology
from daskbody.config.fields import Section, plain_keys
from daskbody.config.file_entry import FileEntry
from daskbody.config.loading import Source
from daskbody.parsing import units
from daskbody.parsing.text import plain_name


class Config(config.Config):
    """The settings of a run, checked at once.

    The arguments are the tables of the TOML file, as in `Config(time={"end": "1 Gyr"}, ...)`. A cosmological
    run takes what it leaves out from its first file's header. The attributes mirror the tables, and hold
    plain numbers in kpc, Msun, km/s and Gyr: `config.time.end`. They cannot be changed.

    Raises:
        InputError: A setting is wrong. The message names it, and says what would work.
    """

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**_completed(settings))


def load_with_header(source: Source, overrides: Sequence[str] = ()) -> config.Config:
    """`config.load`, for settings that a user gives."""
    return config.load(source, overrides, complete=_completed)


def _completed(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as typed, with what a cosmological run leaves out taken from its first file's header.

    A store keeps the completed settings, so that it can be read and resumed without the file.
    """
    settings = plain_keys(given)
    cosmology, time, box = (_table(settings.get(name)) for name in ("cosmology", "time", "box"))
    if settings.get("cosmology") is None or cosmology is None or time is None or box is None:
        return settings
    has_values = "name" in cosmology or {"omega_matter", "hubble_constant"} <= cosmology.keys()
    if has_values and "size" in box and "start_redshift" in time:
        return settings
    stated = _first_statement(settings.get("initial"))
    if stated is None:
        return settings

    def fill(table: dict[str, Any], key: str, value: float | None, dimension: str | None = None) -> None:
        if value is not None and key not in table:
            table[key] = units.write(value, dimension) if dimension else value

    if "name" not in cosmology:
        fill(cosmology, "omega_matter", stated.omega_matter)
        fill(cosmology, "omega_lambda", stated.omega_lambda)
        hubble_constant = stated.hubble_param and round(100 * stated.hubble_param, 10)
        fill(cosmology, "hubble_constant", hubble_constant, "expansion_rate")
    fill(box, "size", stated.box_size, "length")
    fill(time, "start_redshift", stated.scale_factor and round(1 / stated.scale_factor - 1, 10))
    if stated.boundary_mass_ratio and (gravity := _table(settings.get("gravity"))):
        fill(gravity, "boundary_mass_ratio", stated.boundary_mass_ratio)
        settings["gravity"] = gravity
    return settings | {"cosmology": cosmology, "time": time, "box": box or None}


def _table(value: Any) -> dict[str, Any] | None:
    """A table's settings as a new dict; None if it is no table."""
    if isinstance(value, Section):
        return value.model_dump(mode="json", exclude_none=True)
    if value is not None and not isinstance(value, Mapping):
        return None
    return {key: inner for key, inner in plain_keys(value or {}).items() if inner is not None}


def _first_statement(entries: Any) -> StatedCosmology | None:
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        table = _table(entry) or {}
        if plain_name(str(table.get("kind"))) != "file":
            continue
        from daskbody.initial.file_cosmology import stated_by_file  # The readers are slow to import.

        with suppress(ValidationError):  # reported with the other settings
            file = FileEntry.model_validate(table | {"kind": "file", "position": None})
            if stated := stated_by_file(file):
                return stated
    return None
