"""What all plugins share."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any, ClassVar

from gridmodel import registry
from gridmodel.errors import InputError
from gridmodel.fields import Frozen
from gridmodel.settings import overlay


class Plugin(Frozen):
    """A named, configurable part. Its fields are its options, which `--set role.field=` reaches."""

    role: ClassVar[str]
    name: ClassVar[str]
    extra: ClassVar[tuple[str, str] | None] = None
    """An optional module that this needs, and the extra of gridmodel that installs it."""

    @classmethod
    def missing(cls) -> str | None:
        """What to install before this can be used, if anything."""
        if cls.extra and find_spec(cls.extra[0]) is None:
            return missing_extra(*cls.extra)
        return None


def make_plugin(role: str, choice: str | Plugin | None, options: Mapping[str, Any]) -> Any:
    """A plugin from its name, or from an instance, with dotted options laid over it."""
    if choice is None:
        if options:
            raise InputError(f"{role}.{next(iter(options))} is set, but no {role} is named")
        return None
    given = choice if isinstance(choice, Plugin) else None
    cls = type(given) if given else registry.lookup(role, str(choice))
    if cls.role != role:
        raise InputError(f"{cls.name!r} is a {cls.role}, not a {role}")
    if missing := cls.missing():
        raise InputError(f"the {role} {cls.name!r} is not available: {missing}")
    try:
        return cls.parse(overlay(given, options))
    except InputError as error:
        raise error.within(f"options of the {role} {cls.name!r}") from None


def missing_extra(module: str, extra: str) -> str:
    return f'it needs {module}; in the gridmodel folder, run: pip install ".[{extra}]"'


def require(module: str, extra: str, purpose: str) -> Any:
    """Import an optional module, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} is not available: {missing_extra(module, extra)}") from None
