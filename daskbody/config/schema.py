"""Which tables there are, read from the types of the settings."""

from collections.abc import Iterator
from typing import Any, get_args

from daskbody.config.fields import Section


def sections_in(annotation: Any) -> list[type[Section]]:
    """The tables that a setting of this type can hold."""
    if not get_args(annotation):
        return [annotation] if isinstance(annotation, type) and issubclass(annotation, Section) else []
    return [section for part in get_args(annotation) for section in sections_in(part)]


def tables(section: type[Section], name: str = "") -> Iterator[tuple[str, type[Section]]]:
    """A table and all tables within it, with their dotted names. One name may have several kinds."""
    yield name, section
    for key, field in section.model_fields.items():
        for inner in sections_in(field.annotation):
            yield from tables(inner, f"{name}.{key}".lstrip("."))


def kinds_of(section: type[Section]) -> tuple[str, ...]:
    """The values of `kind` that pick this table; none if it has no kinds."""
    return get_args(section.model_fields["kind"].annotation) if "kind" in section.model_fields else ()
