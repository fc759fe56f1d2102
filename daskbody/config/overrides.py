"""Settings changed from the command line, such as --set initial.0.particles=1e5."""

from collections.abc import Sequence
from typing import Any

from daskbody.config.document import parse_value
from daskbody.config.model import Config
from daskbody.config.schema import tables
from daskbody.core.errors import InputError
from daskbody.parsing.text import plain_name

LISTS_OF_TABLES = ("initial", "external")


def apply_overrides(settings: dict[str, Any], overrides: Sequence[str]) -> None:
    """Change the settings in place. An empty value removes a setting."""
    changed: set[tuple[int, str]] = set()
    for override in overrides:
        name, equals, text = override.partition("=")
        keys = [plain_name(key) for key in name.replace("[", ".").replace("]", "").split(".")]
        if not equals or not all(keys):
            raise InputError(f'--set {override}: This needs SETTING=VALUE, such as time.end="2 Gyr".')
        try:
            holder, key = _find(settings, keys)
        except InputError as error:
            raise InputError(f"--set {override}: {error}") from None
        if isinstance(holder, list):
            holder[key : key + 1] = [parse_value(text)] if text.strip() else []
        elif text.strip():
            holder[key] = parse_value(text)
            changed.add((id(holder), key))
            for other in _alternatives(keys):
                if (id(holder), other) not in changed:
                    holder.pop(other, None)
        elif key in holder:
            del holder[key]
        else:
            holder[key] = None  # still checked for its spelling


def _find(settings: dict[str, Any], keys: list[str]) -> tuple[Any, Any]:
    """The table or list that holds a setting, made if need be, and the setting's key in it."""
    if keys[0] in LISTS_OF_TABLES and len(keys) > 1:
        entries = settings.setdefault(keys[0], [])
        if not keys[1].isdecimal() and isinstance(entries, list) and len(entries) <= 1:
            keys = [keys[0], "0", *keys[1:]]
    holder: Any = settings
    for depth, name in enumerate(keys):
        key: Any = name
        above = ".".join(keys[:depth])
        if isinstance(holder, list):
            if not name.isdecimal() or int(name) > len(holder):
                raise InputError(f"Say which of the {len(holder)} entries, counting from 0, as in {above}.0.")
            key = int(name)
        elif not isinstance(holder, dict):
            raise InputError(f"{above} is one value here, not a table. Set it as a whole.")
        if depth == len(keys) - 1:
            break
        if isinstance(holder, list) and key == len(holder):
            holder.append({})
        elif isinstance(holder, dict) and holder.get(key) is None:
            holder[key] = {}
        holder = holder[key]
    return holder, key


def _alternatives(keys: list[str]) -> set[str]:
    table = ".".join(key for key in keys[:-1] if not key.isdecimal())
    groups = [group for name, section in tables(Config) if name == table for group in section.alternatives]
    return {other for group in groups if keys[-1] in group for other in group}
