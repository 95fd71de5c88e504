"""A problem compiled to Pyomo, and the parts that its blocks reported."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from gridmodel import registry
from gridmodel.components.table import Table
from gridmodel.errors import InputError
from gridmodel.fields import Array
from gridmodel.interfaces.block import BlockBuilder, Injection, Part
from gridmodel.modelling.algebra import paused_garbage_collection, total
from gridmodel.modelling.nodal import NodalPower
from gridmodel.modelling.session import Session
from gridmodel.modelling.solution import Solution
from gridmodel.outcome import Outcome, Status

if TYPE_CHECKING:
    import pandas as pd

    from gridmodel.interfaces.formulation import Formulation
    from gridmodel.run import Run


class Compiled:
    """The Pyomo `model` keeps this as its attribute `compiled`, which is how `solve` knows it."""

    def __init__(self, problem: Any, formulation: Formulation, run: Run) -> None:
        self.problem = problem
        self.formulation = formulation
        self.run = run
        self.parts: dict[str, Part] = {}
        self.model = pyo.ConcreteModel(name=problem.name)
        self.model.compiled = self
        self._cost: Any = None
        self._session: Session | None = None

    @classmethod
    def of(
        cls,
        problem: Any,
        formulation: Formulation,
        run: Run,
        build: Callable[[Compiled], None] | None = None,
    ) -> Compiled:
        """Have the formulation, or `build`, add blocks; then sum their costs as `model.cost`."""
        compiled = cls(problem, formulation, run)
        with paused_garbage_collection():
            (build or formulation.build)(compiled)
            for table in [] if build else added_last(problem):
                compiled.add_device(table)
        compiled.model.cost = pyo.Objective(
            expr=total(part.cost for part in compiled.parts.values())
        )
        compiled._cost = compiled.model.cost.expr
        return compiled

    def add_block(self, table: Table[Any]) -> Any:
        """An empty block named for the table's kind, with its `ids` and the problem's `periods`."""
        block = pyo.Block(concrete=True)
        self.model.add_component(table.component.name, block)
        block.ids = pyo.Set(initialize=table.ids, dimen=1)
        if periods := getattr(self.problem, "periods", None):
            block.periods = pyo.Set(initialize=range(1, periods + 1), dimen=1)
        return block

    def add_devices(self, tables: list[Table[Any]] | None = None) -> None:
        """Build the block of each of the problem's devices, or of these alone."""
        tables = self.problem.devices() if tables is None else tables
        builders = [(builder_for(table.component, self.problem), table) for table in tables]
        for builder, table in sorted(builders, key=lambda pair: pair[0].late):
            if not builder.last:
                self.add_device(table)

    def add_device(self, table: Table[Any]) -> None:
        builder = builder_for(table.component, self.problem)
        self.parts[table.component.name] = builder.build(self.add_block(table), table, self)

    def injections(self) -> list[Injection]:
        return [injection for part in self.parts.values() for injection in part.injections]

    def net_injections(self, buses: Table[Any]) -> Array:
        """All that the blocks built so far inject, as an array of buses × periods."""
        periods = getattr(self.problem, "periods", 1)
        return NodalPower(buses, periods, self.injections()).expressions()

    def shared(self, name: str) -> list[Any]:
        """All that the blocks built so far share under this name."""
        return [part.shares[name] for part in self.parts.values() if name in part.shares]

    def add_violated(self) -> int:
        """Add the lazy rows that the variables' present values break. Returns how many."""
        with paused_garbage_collection():
            return sum(part.add_violated() for part in self.parts.values() if part.add_violated)

    def session(self, run: Run) -> Session:
        """The model's session. A later run with the same solver takes it over, warm."""
        if self._session is None or self._session.solver != run.config.solver:
            self._session = Session(self.model, run, self.formulation.model_class(self.problem))
        self.run = self._session.run = run
        return self._session

    def tables(self, solution: Solution) -> dict[str, pd.DataFrame]:
        """The result tables of every block, from the variables' present values."""
        with self.run.stage("tables"):
            reports = [part.tables(solution) for part in self.parts.values() if part.tables]
        return {name: table for report in reports for name, table in report.items()}

    def outcome(self, solution: Solution) -> Outcome:
        if solution.status is Status.ERROR:
            self.run.note(f"{solution.solver} failed: {solution.message}")
        tables = self.tables(solution) if solution.status.has_solution else {}
        outcome = Outcome(solution.status, tables, iterations=len(self.run.history))
        objective = self.model.component("cost")
        if (
            objective is not None
            and objective.active
            and objective.expr is self._cost
            and objective.is_minimizing()
        ):
            outcome.objective, outcome.bound = solution.objective, solution.bound
            outcome.local = solution.local
        elif tables:
            self.run.note(
                "the model's objective was changed; its value is the metric model_objective"
            )
            outcome.metrics["model_objective"] = solution.objective
        return outcome

    def __deepcopy__(self, _: Any) -> Compiled:
        # The parts' closures cannot follow a clone. `solve` sees that and refuses the clone.
        return self


def added_last(problem: Any) -> list[Table[Any]]:
    """The components whose rows only a finished, whole model can take."""
    kinds = tuple(b.component for b in registry.installed("block").values() if b.last)
    return [problem.active(t.component) for t in problem.tables.values() if t.component in kinds]


def builder_for(component: type, problem: Any) -> BlockBuilder:
    """The block builder for this kind whose problem is nearest to this one."""
    builders = [
        b for b in registry.installed("block").values() if issubclass(component, b.component)
    ]
    for ancestor in type(problem).__mro__:
        fitting = [builder for builder in builders if ancestor in builder.problems]
        fitting = [builder for builder in fitting if builder.component is component] or fitting
        if len(fitting) > 1:
            names = " and ".join(repr(builder.name) for builder in fitting)
            raise InputError(
                f"the blocks {names} both compile {component.__name__} for {problem.name}"
            )
        if fitting:
            return fitting[0]()
    raise InputError(f"no installed block compiles a {component.__name__} for {problem.name}")
