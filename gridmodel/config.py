"""Turns names and settings into configured plugins, and refuses what cannot work together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from gridmodel import registry
from gridmodel.errors import InputError, raise_faults, unknown
from gridmodel.fields import Frozen, NonNegative, Positive
from gridmodel.interfaces.decomposition import Decomposition
from gridmodel.interfaces.executor import Executor
from gridmodel.interfaces.formulation import Formulation
from gridmodel.interfaces.partitioner import Partitioner
from gridmodel.interfaces.plugin import Plugin, make_plugin
from gridmodel.interfaces.solver import Solver
from gridmodel.modelling.compiled import added_last
from gridmodel.modelling.session import solver_refusal
from gridmodel.problems.base import Problem
from gridmodel.settings import overlay, under

DEFAULTS = {"decomposition": "none", "solver": "auto", "executor": "serial"}
CHOSEN_ROLES = ("formulation", "decomposition", "solver", "partitioner", "executor")


class Limits(Frozen):
    """The settings of a run that belong to no plugin."""

    zones: int | None = Field(default=None, ge=1)
    gap: NonNegative | None = None
    time_limit: Positive | None = None
    threads: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**31)


@dataclass(frozen=True)
class Config:
    formulation: Formulation
    decomposition: Decomposition
    solver: Solver
    executor: Executor
    partitioner: Partitioner | None
    zones: int | None
    gap: float
    time_limit: float | None
    threads: int | None
    seed: int

    def settings(self) -> dict[str, Any]:
        """Dotted settings that give this configuration again."""
        settings = {name: getattr(self, name) for name in Limits.model_fields}
        for role in CHOSEN_ROLES:
            if plugin := getattr(self, role):
                options = plugin.model_dump(mode="json")
                settings |= {role: plugin.name} | {f"{role}.{k}": v for k, v in options.items()}
        return settings


def configure(problem: Problem, settings: Mapping[str, Any]) -> tuple[Problem, Config]:
    """Apply `settings` to the problem and choose its plugins.

    A key is a role (`solver`), a role's option (`solver.presolve`), a field of `Limits`,
    or a field of the problem.
    """
    raise_faults(f"{key} is set, but no file is being read" for key in reading_settings(settings))
    problem = apply_problem_settings(problem, settings)
    limits = Limits.parse({key: settings[key] for key in Limits.model_fields if key in settings})
    decomposition, solver, executor, partitioner = (
        make_plugin(role, settings.get(role) or DEFAULTS.get(role), under(role, settings))
        for role in ("decomposition", "solver", "executor", "partitioner")
    )
    chosen = settings.get("formulation") or _best_formulation(problem, decomposition)
    config = Config(
        make_plugin("formulation", chosen, under("formulation", settings)),
        decomposition,
        solver,
        executor,
        partitioner,
        limits.zones,
        problem.default_gap if limits.gap is None else limits.gap,
        limits.time_limit,
        limits.threads,
        limits.seed,
    )
    raise_faults(_conflicts(problem, config))
    return problem, config


def method_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that say how to solve."""
    heads = {*CHOSEN_ROLES, *Limits.model_fields}
    return {key: value for key, value in settings.items() if key.partition(".")[0] in heads}


def reading_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that say how to read a file, and which problem to pose on it."""
    heads = {"reader", "problem"}
    return {key: value for key, value in settings.items() if key.partition(".")[0] in heads}


def problem_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """All other settings, which are fields of the problem."""
    taken = method_settings(settings) | reading_settings(settings)
    return {key: value for key, value in settings.items() if key not in taken}


def apply_problem_settings(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    changes = problem_settings(settings)
    check_setting_names(type(problem), changes)
    return problem.parse(overlay(problem, changes)) if changes else problem


def check_setting_names(problem: type[Problem], changes: Mapping[str, Any]) -> None:
    known = [*problem.model_fields, *CHOSEN_ROLES, *Limits.model_fields]
    heads = (key.partition(".")[0] for key in changes)
    raise_faults(unknown("setting", head, known) for head in heads if head not in known)


def _refusal(
    problem: Problem, formulation: Formulation, decomposition: Decomposition
) -> str | None:
    if not isinstance(problem, formulation.problems):
        return f"the formulation {formulation.name!r} does not serve {problem.name}"
    whole = not decomposition.splits and type(formulation).build is not Formulation.build
    if not whole and (tables := added_last(problem)):
        return f"{tables[0].component.name} need one whole model: no search and no decomposition"
    return formulation.refusal(problem) or decomposition.refusal(formulation, problem)


def _formulations(problem: Problem) -> list[Formulation]:
    """Those that serve this kind of problem and can run without being given an option."""
    return [
        cls()
        for cls in registry.installed("formulation").values()
        if isinstance(problem, cls.problems) and _ready(cls)
    ]


def _ready(cls: type[Plugin]) -> bool:
    return not cls.missing() and not any(f.is_required() for f in cls.model_fields.values())


def _best_formulation(problem: Problem, decomposition: Decomposition) -> Formulation:
    serving = _formulations(problem)
    if able := [f for f in serving if not _refusal(problem, f, decomposition)]:
        return max(able, key=lambda formulation: formulation.preference(problem))
    reasons = dict.fromkeys(str(_refusal(problem, f, decomposition)) for f in serving)
    raise InputError(*reasons, _alternatives(problem))


def _alternatives(problem: Problem) -> str:
    decompositions = [cls() for cls in registry.installed("decomposition").values() if _ready(cls)]
    choices = [
        f"{formulation.name} with {' or '.join(names)}"
        for formulation in _formulations(problem)
        if (names := [d.name for d in decompositions if not _refusal(problem, formulation, d)])
    ]
    return f"formulations and decompositions that would do: {'; '.join(choices) or 'none'}"


def _conflicts(problem: Problem, config: Config) -> Iterator[str]:
    formulation, decomposition = config.formulation, config.decomposition
    if refusal := _refusal(problem, formulation, decomposition):
        yield from (refusal, _alternatives(problem))
        return
    asked = {
        "solver": config.solver.name != DEFAULTS["solver"],
        "executor": config.executor.name != DEFAULTS["executor"],
        "zones": config.zones is not None or config.partitioner is not None,
    }
    for what in asked.keys() - formulation.uses - decomposition.uses:
        if asked[what]:
            method = f"{formulation.name!r} with the decomposition {decomposition.name!r}"
            yield f"the formulation {method} uses no {what}, so that setting would be ignored"
    if config.partitioner and not isinstance(problem, config.partitioner.problems):
        yield f"the partitioner {config.partitioner.name!r} does not serve {problem.name}"
    model_class = formulation.model_class(problem)
    if model_class and (refusal := solver_refusal(config.solver, model_class)):
        yield refusal
