"""`export`: a model, a network or a problem as a file for another program."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridmodel.bridges.matpower import to_matpower
from gridmodel.bridges.model_files import SUFFIXES, write_model
from gridmodel.config import (
    apply_problem_settings,
    configure,
    method_settings,
    problem_settings,
)
from gridmodel.errors import InputError, raise_faults
from gridmodel.io.atomic import check_writable
from gridmodel.io.read import read_problem
from gridmodel.io.spec import write
from gridmodel.modelling.compiled import Compiled
from gridmodel.modelling.lazy import solve_lazily
from gridmodel.outcome import Status
from gridmodel.problems.base import Problem
from gridmodel.run import Run

_DATA_SUFFIXES = (".m", ".toml", ".json")


def export(
    source: Any,
    path: str | PathLike[str],
    *,
    formulation: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> list[str]:
    """Write a problem, a compiled model or an input, in the format that the suffix of `path` names.

    Returns notes on what the file holds.
    """
    suffix, known = Path(path).suffix.lower(), (*SUFFIXES, *_DATA_SUFFIXES)
    if suffix not in known:
        raise InputError(f"{path}: expected a name that ends in one of {', '.join(known)}")
    check_writable(path)
    settings = dict(settings or {}) | ({"formulation": formulation} if formulation else {})
    if isinstance(compiled := getattr(source, "compiled", None), Compiled):
        if suffix not in SUFFIXES or compiled.model is not source:
            raise InputError(f"only the compiled model itself is written, as {', '.join(SUFFIXES)}")
        fixed = [*problem_settings(settings), *(k for k in settings if k.startswith("formulation"))]
        raise_faults(f"{key} cannot be set for a model that is already compiled" for key in fixed)
        config = configure(compiled.problem, settings | {"formulation": compiled.formulation})[1]
        return _export_model(compiled, Run(config), path)
    if isinstance(source, str | PathLike):
        source, settings = read_problem(source, settings=settings), method_settings(settings)
    if not isinstance(source, Problem):
        raise InputError(f"expected a problem or a compiled model, got a {type(source).__name__}")
    if suffix in _DATA_SUFFIXES:
        return _export_data(source, settings, path)
    problem, config = configure(source, settings)
    run = Run(config)
    return _export_model(config.formulation.compile(problem, run), run, path)


def _export_data(problem: Problem, settings: dict[str, Any], path: Any) -> list[str]:
    unused = settings.keys() - problem_settings(settings).keys()
    raise_faults(f"{key} is set, but {path} holds data and no model" for key in sorted(unused))
    problem = apply_problem_settings(problem, settings)
    if Path(path).suffix.lower() == ".m":
        return to_matpower(problem, path)
    write(problem, path)
    return []


def _export_model(compiled: Compiled, run: Run, path: Any) -> list[str]:
    if run.config.decomposition.splits:
        raise InputError("a model is exported whole, so a decomposition would be ignored")
    lazy = any(part.add_violated for part in compiled.parts.values())
    notes = [_add_lazy_rows(compiled, run)] if lazy else []
    write_model(compiled.model, Path(path))
    return notes


def _add_lazy_rows(compiled: Compiled, run: Run) -> str:
    """Without its lazy rows a model has another optimum. Only solving it finds them."""
    session = compiled.session(run)
    with run.catching_interrupts():
        solution = solve_lazily(compiled, session, run, integers="relax")
        if any(variable.is_integer() for variable in session.mirror.variables):
            solution = solve_lazily(compiled, session, run)
    if solution.status in (Status.OPTIMAL, Status.INFEASIBLE):
        return "any lazy rows are those that a solve needed: the optimum holds, until you edit it"
    return (
        f"the solve that finds lazy rows ended as {solution.status}, so some may be missing: "
        "the file may be only a relaxation"
    )
