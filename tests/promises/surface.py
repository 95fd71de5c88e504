"""Lists the public surface. `python -m tests.promises.surface` adds what is new to surface.txt."""

import inspect
from dataclasses import is_dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import typer.main

import gridmodel as gm
from gridmodel import registry
from gridmodel.cli import app

PROMISED = Path(__file__).with_name("surface.txt")
FOR_PLUGINS = [
    "gridmodel.interfaces.executor",
    "gridmodel.interfaces.solver",
    "gridmodel.modelling.algebra",
    "gridmodel.modelling.lazy",
    "gridmodel.modelling.program",
    "gridmodel.modelling.session",
    "gridmodel.modelling.solution",
    "gridmodel.report.axes",
    "gridmodel.report.chart",
    "gridmodel.splitting.admm",
    "gridmodel.splitting.model",
    "gridmodel.splitting.rules",
    "gridmodel.splitting.split",
    "gridmodel.splitting.subproblem",
    "gridmodel.testing",
]
ALONE = [
    "gridmodel.config.configure",
    "gridmodel_formulations.reconfiguration.supermodular.path_loss_kw",
]


def present():
    """Each public thing, with its arguments or fields. A `*` marks one that must be given."""
    surface = {}
    for name in gm.__all__:
        surface |= _entries(f"gridmodel.{name}", getattr(gm, name))
    for name in ALONE:
        surface |= _entries(name, resolve_name(name))
    for module in map(import_module, FOR_PLUGINS):
        for name, item in vars(module).items():
            if not name.startswith("_") and getattr(item, "__module__", "").startswith(
                module.__name__
            ):
                surface |= _entries(f"{module.__name__}.{name}", item)
    for role in registry.ROLES:
        for name, cls in registry.installed(role).items():
            if cls.__module__.partition(".")[0] in (
                "gridmodel",
                "gridmodel_formulations",
                "gridmodel_plugins",
            ):
                surface[f"{role} {name}"] = _arguments(cls)
    for name, command in typer.main.get_command(app).commands.items():
        options = [p for p in command.params if p.opts[0].startswith("-")]
        surface[f"command {name}"] = [flag + "*" * p.required for p in options for flag in p.opts]
    return surface


def promised():
    lines = (line.partition(":") for line in PROMISED.read_text().splitlines())
    return {name: arguments.split() for name, _, arguments in lines}


def breaches(old, new):
    """What a program written against `old` would trip over in `new`."""
    for name, arguments in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        kept = {argument.rstrip("*") for argument in new[name]}
        yield from (f"{name} lost {a}" for a in arguments if a.rstrip("*") not in kept)
        yield from (f"{name} now needs {a}" for a in new[name] if "*" in a and a not in arguments)


def _entries(name, item):
    entries = {name: _arguments(item)}
    if inspect.isclass(item):
        own = [cls for cls in item.__mro__ if cls.__module__.startswith("gridmodel")]
        for member in sorted({key for cls in own for key in vars(cls)}):
            if not member.startswith(("_", "model_")):
                value = getattr(item, member, None)
                entries[f"{name}.{member}"] = _arguments(value) if inspect.isroutine(value) else []
    return entries


def _arguments(item):
    """A positional argument carries its position, since moving it would break a caller."""
    if hasattr(item, "model_fields"):
        return [name + "*" * field.is_required() for name, field in item.model_fields.items()]
    plain = inspect.isclass(item) and (is_dataclass(item) or inspect.isfunction(item.__init__))
    if not (plain or inspect.isfunction(item) or inspect.ismethod(item)):
        return []
    parameters = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    return [
        p.name + f"@{k}" * (p.kind is p.POSITIONAL_OR_KEYWORD) + "*" * (p.default is p.empty)
        for k, p in enumerate(parameters)
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


if __name__ == "__main__":
    surface = present()
    if broken := list(breaches(promised() if PROMISED.exists() else {}, surface)):
        raise SystemExit("\n".join(broken))
    lines = (" ".join([f"{name}:", *arguments]) for name, arguments in sorted(surface.items()))
    PROMISED.write_text("\n".join(lines) + "\n")
