"""Says why a DC problem is infeasible: which islands lack power, and which branches capacity."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gridmodel import Audit, Compiled, DcProblem, Injection, Outcome, Part, Run, Status, Violation
from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel.modelling.algebra import grid, total, values
from gridmodel.modelling.compiled import added_last
from gridmodel.modelling.lazy import solve_lazily
from gridmodel.modelling.solution import Solution
from gridmodel.verify.verdict import TOLERANCE
from gridmodel_formulations.dc.bounds import FlowBounds
from gridmodel_formulations.dc.nodal import DcPower

AddNetwork = Callable[[Compiled, FlowBounds], Any]

SENTENCES = 5
GAP = 0.05
"""An explanation with integer decisions in it is worth no long search."""


def explain_infeasibility(problem: DcProblem, add_network: AddNetwork, run: Run) -> Outcome:
    """First the least imbalance with no line limits; then, given that, the least overload."""
    with run.stage("explain"):
        status, relief, causes = _least_imbalance(problem, run)
        if status.has_solution:
            status, overloads = _least_overload(problem, add_network, relief, run)
            causes += overloads
    for cause in causes[:SENTENCES]:
        run.note(_sentence(cause))
    if len(causes) > SENTENCES:
        run.note(f"the table `infeasibility` lists all {len(causes)} causes")
    if status is Status.INFEASIBLE:
        run.note("the devices' own limits contradict each other, whatever the network carries")
    elif not status.has_solution:
        run.note("the search for the causes did not finish")
    elif not causes and (rows := added_last(problem)):
        run.note(f"the grid can serve its load, but not within its {rows[0].component.name}")
    elif not causes:
        run.note(
            "the grid can serve its load to within the verifier's tolerance; "
            "look at any constraints added to the model"
        )
    table = pd.DataFrame([cause.model_dump() for cause in causes])
    return Outcome(Status.INFEASIBLE, {"infeasibility": table} if causes else {})


def _least_imbalance(problem: DcProblem, run: Run) -> tuple[Status, Array, list[Violation]]:
    """Minimise Σ |short|, where Σ injections + short = 0 in each island.

    Also returns the injections that would cover it, shared out in proportion to demand.
    """
    buses, islands = problem.flow.buses, problem.flow.islands
    compiled = Compiled.of(problem, run.config.formulation, run, Compiled.add_devices)
    nodal = DcPower(buses, problem.periods, compiled.injections())
    fixed = islands.totals(nodal.fixed)
    terms: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for (row, t), injections in nodal.terms.items():
        terms[islands.of_bus[row], t] += injections
    model, index = compiled.model, (range(islands.count), range(1, problem.periods + 1))
    model.short, model.surplus = (pyo.Var(*index, bounds=(0, None)) for _ in range(2))

    @model.Constraint(*index)
    def balance(_: Any, i: int, t: int) -> Any:
        return total([*terms[i, t], model.short[i, t], -model.surplus[i, t]]) == -fixed[i, t - 1]

    solution = _minimise(compiled, total([*model.short.values(), *model.surplus.values()]), run)
    if not solution.status.has_solution:
        return solution.status, nodal.fixed, []
    short = values(grid(model.short, *index)) - values(grid(model.surplus, *index))
    causes = [
        Violation(
            rule="short of power" if short[i, t] > 0 else "surplus of power",
            table="buses",
            id=buses.ids[islands.references[i]],
            period=t + 1,
            amount=abs(short[i, t]),
            unit="MW",
            detail=some(buses.where(islands.of_bus == i).ids),
        )
        for i, t in np.argwhere(np.abs(short) > TOLERANCE).tolist()
    ]
    weights = np.maximum(-nodal.fixed, 0.0) + 1e-9
    relief = weights * (short / islands.totals(weights))[islands.of_bus]
    return solution.status, relief, _worst_first(causes)


def _least_overload(
    problem: DcProblem, add_network: AddNetwork, relief: Array, run: Run
) -> tuple[Status, list[Violation]]:
    """Minimise the MW by which flows pass their limits, and let the verifier name them."""
    buses = problem.flow.buses.ids

    def build(compiled: Compiled) -> None:
        compiled.add_devices()
        compiled.parts["relief"] = Part([Injection(buses, relief)])
        add_network(compiled, FlowBounds.of(problem).elastic())

    compiled = Compiled.of(problem, run.config.formulation, run, build)
    solution = _minimise(compiled, compiled.parts["network"].cost, run)
    if not solution.status.has_solution:
        return solution.status, []
    audit = Audit(problem, compiled.tables(solution), listed=None)
    audit.inject(buses, relief)
    return solution.status, _worst_first(
        [v for v in audit.run().violations if v.table == "branches"]
    )


def _minimise(compiled: Compiled, objective: Any, run: Run) -> Solution:
    compiled.model.cost.set_value(objective)
    return solve_lazily(compiled, compiled.session(run), run, gap=GAP, absolute_gap=TOLERANCE)


def _worst_first(causes: list[Violation]) -> list[Violation]:
    return sorted(causes, key=lambda cause: -(cause.amount or 0.0))


def _sentence(cause: Violation) -> str:
    amount, when = f"{cause.amount:.6g} {cause.unit}", f"in period {cause.period}"
    if cause.table == "buses":
        lack = "is short by" if cause.rule == "short of power" else "has a surplus of"
        return f"the island of buses {cause.detail} {lack} {amount} {when}"
    what = "angle limit" if cause.unit == "deg" else "capacity"
    return f"branch {cause.id} would need {amount} more {what} {when} {cause.detail}".strip()
