"""The report of one solve."""

from collections.abc import Iterator

import pandas as pd

from gridmodel import registry
from gridmodel.interfaces.picture import Figure
from gridmodel.problems.base import Problem
from gridmodel.report import page
from gridmodel.report.markup import Markup, tag
from gridmodel.result import Result
from gridmodel.settings import flattened
from gridmodel.summary import figure_rows, number

NOTEBOOK_ROWS = 20


def title_of(result: Result, problem: Problem | None) -> str:
    label = getattr(getattr(problem, "network", None), "label", None)
    return f"{result.problem}: {label}" if label else result.problem


def result_page(result: Result, problem: Problem | None, rows: int = page.ROWS_SHOWN) -> Markup:
    """Without the problem there are no pictures. `rows` is how much of each table to show."""
    drawn, failures = draw(problem, result) if problem else ([], [])
    verdicts = {"status": result.ok, "verified": result.verification.ok}
    history = {"history": pd.DataFrame(result.history)} if result.history else {}
    return page.fragment(
        page.heading(title_of(result, problem), _method(result)),
        page.facts(_headlines(result), verdicts),
        page.small_facts(figure_rows(result.metrics)),
        page.notes(result.verification.violations[:rows], bad=True),
        page.notes(result.notes + failures),
        page.figures(drawn),
        tag("h2", "Tables"),
        (page.folded_table(name, frame, rows) for name, frame in (result.tables | history).items()),
        page.folded("this run", "times, metrics, settings and versions", _provenance(result)),
    )


def draw(problem: Problem, result: Result) -> tuple[list[Figure], list[str]]:
    """The figures of every picture that serves the problem, and a word on each that failed."""
    drawn: list[Figure] = []
    failures = []
    for cls in sorted(registry.installed("picture").values(), key=lambda cls: cls.order):
        if isinstance(problem, cls.problems) and (result.tables or not cls.needs_solution):
            try:
                drawn += cls().draw(problem, result)
            except Exception as error:  # One faulty picture must not cost the report of a long run.
                failures.append(f"the picture {cls.name!r} failed: {error!r}")
    return drawn, failures


def _method(result: Result) -> str:
    parts = {
        "formulation": result.formulation,
        "decomposition": result.decomposition != "none" and result.decomposition,
        "solver": result.solver,
    }
    return " · ".join(f"{role} {name}" for role, name in parts.items() if name)


def _headlines(result: Result) -> Iterator[tuple[str, str]]:
    verification = result.verification
    yield "status", str(result.status)
    if verification.ok:
        yield "verified", f"to {verification.tolerance:g}"
    elif verification.violations:
        yield "verified", f"no: {verification.violation_count:,} violation(s)"
    if result.objective is not None:
        yield "objective", f"{number(result.objective)} {result.objective_unit}"
    if result.bound is not None:
        yield "bound", number(result.bound)
    if result.gap is not None:
        yield "gap", f"{result.gap:.3%}"
    yield "seconds", f"{result.seconds['total']:.2f}"


def _provenance(result: Result) -> Markup:
    groups = {
        "seconds": result.seconds,
        "metrics": result.metrics,
        "settings": result.settings,
        "versions": result.versions,
        "input_hash": result.input_hash,
    }
    rows = [(name, page.cell_text(value)) for name, value in flattened(groups)]
    return page.table(pd.DataFrame(rows, columns=["name", "value"]), most=1000)
