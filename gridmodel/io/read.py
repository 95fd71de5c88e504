"""`read` and `read_problem`: any input, through whichever reader recognises it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridmodel import registry
from gridmodel.components.network import Network
from gridmodel.config import (
    apply_problem_settings,
    check_setting_names,
    problem_settings,
)
from gridmodel.errors import InputError
from gridmodel.interfaces.plugin import make_plugin
from gridmodel.interfaces.reader import Reader
from gridmodel.io.locate import locate
from gridmodel.io.source import Source
from gridmodel.problems.base import Problem
from gridmodel.settings import overlay, under


def read(name: str | PathLike[str], *, reader: str | Reader | None = None, **options: Any) -> Any:
    """What a file holds: a `Network` or a `Problem`. `options` go to its reader."""
    return _read(locate(name), reader, options)[0]


def read_problem(
    name: str | PathLike[str],
    *,
    problem: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Problem:
    """The problem that a file holds, or the one named, posed on its network.

    Of `settings`, those of the reader and of the problem are applied.
    """
    settings = settings or {}
    problem = problem or settings.get("problem")
    content, reader = _read(locate(name), settings.get("reader"), under("reader", settings))
    if isinstance(content, Problem) and problem in (None, content.name):
        return apply_problem_settings(content, settings)
    if not (problem := problem or reader.default_problem):
        raise InputError(f"{name}: this is a network; say which problem to pose with --problem")
    cls = registry.lookup("problem", problem)
    changes = problem_settings(settings)
    check_setting_names(cls, changes)
    given = {"network": content} if isinstance(content, Network) else overlay(content, {})
    if foreign := [key for key in given if key not in cls.model_fields]:
        raise InputError(f"{name}: {cls.name} has no use for its {', '.join(foreign)}")
    return cls.parse(overlay(given, changes))


def _read(
    path: Path, choice: str | Reader | None, options: Mapping[str, Any]
) -> tuple[Network | Problem, Reader]:
    source = Source(path)
    try:
        reader = make_plugin("reader", choice or _recognise(source), options)
        return reader.read(source), reader
    except InputError as error:
        raise error.within(path) from None


def _recognise(source: Source) -> str:
    readers = registry.installed("reader")
    names = [name for name, cls in readers.items() if cls.recognises(source)]
    if len(names) > 1:
        raise InputError(f"several readers claim it; choose with --set reader={'|'.join(names)}")
    if not names:
        raise InputError(f"not in a format that an installed reader knows: {', '.join(readers)}")
    return names[0]
