"""Dotted settings, as `--set KEY=VALUE` gives them."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gridmodel.errors import InputError
from gridmodel.fields import Frozen


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` strings. A value is TOML if it can be, and plain text if not."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set {assignment}: expected KEY=VALUE")
        if key in settings:
            raise InputError(f"--set {key} is given twice")
        settings[key] = _value(text)
    return settings


def _value(text: str) -> Any:
    if text == "null":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def flattened(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested tables, under its dotted key. An empty table counts as a value."""
    for key, value in content.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def under(prefix: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings whose keys start with `prefix` and a dot, without that start."""
    start = prefix + "."
    return {key.removeprefix(start): v for key, v in settings.items() if key.startswith(start)}


def overlay(base: Frozen | Mapping[str, Any] | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that `base` was given, with dotted settings laid over them."""
    if isinstance(base, Frozen):
        base = {name: getattr(base, name) for name in base.model_fields_set}
    merged = dict(base or {}) | {key: value for key, value in settings.items() if "." not in key}
    for head in dict.fromkeys(key.partition(".")[0] for key in settings if "." in key):
        inner = merged.get(head)
        merged[head] = overlay(
            inner if isinstance(inner, Frozen | Mapping) else None, under(head, settings)
        )
    return merged
