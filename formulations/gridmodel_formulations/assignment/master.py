"""The relaxation on a few of its columns: a base choice, and shares of loads that leave it."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from gridmodel import Run, SolverError, Status
from gridmodel.fields import Array
from gridmodel.modelling.algebra import dot, paused_garbage_collection
from gridmodel.modelling.session import Session
from gridmodel.physics.pairs import Pairs
from gridmodel_formulations.assignment.bound import Prices, Rules


@dataclass(frozen=True)
class Aim:
    """Minimise level·ℓ + loss·losses + overflow·Σ oᵢ + shortfall·Σ sᵢ, with ℓ ≥ `least_level`.

    oᵢ and sᵢ are the kW over a ceiling and under a floor. They are 0 unless they have a cost.
    """

    level: float = 0.0
    loss: float = 0.0
    overflow: float = 0.0
    shortfall: float = 0.0
    least_level: float = 0.0


@dataclass(frozen=True)
class Vertex:
    share: Array
    """xᵢⱼ for every pair."""
    objective: float
    level: float
    """The variable ℓ."""
    peak: float
    """The highest utilisation, which overflow may put above ℓ."""
    prices: Prices


def solve_master(
    pairs: Pairs, rules: Rules, aim: Aim, base: Array, columns: Array, run: Run
) -> Vertex | None:
    """None if the run had to stop first."""
    with run.stage("compile"), paused_garbage_collection():
        master = _Master(pairs, base, columns)
        master.one_substation()
        master.ceiling(aim)
        master.floor(rules, aim)
        master.move_limit(rules)
        master.objective(aim)
        solution = Session(master.model, run).solve()
    if solution.status is not Status.OPTIMAL and run.stopped:
        return None
    if not solution.status.has_solution or solution.duals is None:
        why = solution.message or solution.status
        raise SolverError(f"{solution.solver} gave no prices for the relaxation: {why}")
    model, duals = master.model, solution.duals
    prices = Prices(
        np.maximum(0, -duals(model.ceiling.values())),
        np.maximum(0, duals(model.floor.values())) if rules.floor else 0.0,
        max(0, -duals([model.move_limit])[0]) if hasattr(model, "move_limit") else 0.0,
    )
    used = np.flatnonzero(share := master.shares())
    peak = float(pairs.utilization(used, share[used]).max())
    return Vertex(share, pyo.value(model.cost), model.level.value, peak, prices)


class _Master:
    """A column's variable is the share of its load that leaves the base pair for it."""

    def __init__(self, pairs: Pairs, base: Array, columns: Array) -> None:
        self.pairs, self.base, self.columns = pairs, base, columns
        self.left = base[pairs.load[columns]]
        self.model = model = pyo.ConcreteModel(name="assignment relaxation")
        model.x = pyo.Var(range(len(columns)), bounds=(0, 1))
        model.level = pyo.Var()
        self.x = np.array([*model.x.values(), None], dtype=object)[:-1]
        self.base_kw = pairs.drawn_kw(base).tolist()
        self.changes = self._changes()

    def _changes(self) -> list[tuple[list[float], list[object]]]:
        """For each substation, the kW that each column brings or takes, and its variable."""
        pairs, ends = self.pairs, np.concatenate([self.columns, self.left])
        kw = pairs.draw_kw[ends] * np.repeat([1, -1], len(self.columns))
        x = np.tile(self.x, 2)
        return [
            (kw[k].tolist(), x[k].tolist())
            for k in grouped(pairs.substation[ends], pairs.substations)
        ]

    def one_substation(self) -> None:
        """Σᵢ xᵢⱼ ≤ 1. For a load with one column, its bound says that."""
        _, load, counts = np.unique(self.pairs.load[self.columns], False, True, True)
        groups = [self.x[k] for k in grouped(load, len(counts)) if len(k) > 1]
        rows = {n: (None, dot([1.0] * len(x), x), 1) for n, x in enumerate(groups)}
        self.model.one_substation = pyo.Constraint(list(rows), rule=rows)

    def ceiling(self, aim: Aim) -> None:
        """Σⱼ pᵢⱼxᵢⱼ ≤ ℓ·cᵢ + oᵢ."""
        model, capacity = self.model, self.pairs.capacity_kw.tolist()
        model.level.setlb(aim.least_level)
        model.over = pyo.Var(range(len(capacity)), bounds=(0, None if aim.overflow else 0))
        rows = {
            i: (
                None,
                dot([*kw, -capacity[i], -1.0], [*x, model.level, model.over[i]]),
                -self.base_kw[i],
            )
            for i, (kw, x) in enumerate(self.changes)
        }
        model.ceiling = pyo.Constraint(list(rows), rule=rows)

    def floor(self, rules: Rules, aim: Aim) -> None:
        """Σⱼ pᵢⱼxᵢⱼ + sᵢ ≥ f·cᵢ."""
        model, floor_kw = self.model, (rules.floor * self.pairs.capacity_kw).tolist()
        floored = range(self.pairs.substations if rules.floor else 0)
        model.short = pyo.Var(floored, bounds=(0, None if aim.shortfall else 0))
        rows = {
            i: (floor_kw[i] - self.base_kw[i], dot([*kw, 1.0], [*x, model.short[i]]), None)
            for i, (kw, x) in zip(floored, self.changes, strict=False)
        }
        model.floor = pyo.Constraint(list(rows), rule=rows)

    def move_limit(self, rules: Rules) -> None:
        """Σ movedᵢⱼ·xᵢⱼ ≤ K."""
        moved = self.pairs.moved.astype(float)
        if rules.max_moves is not None and len(self.columns):
            change = dot((moved[self.columns] - moved[self.left]).tolist(), self.x)
            spare = float(rules.max_moves - moved[self.base].sum())
            self.model.move_limit = pyo.Constraint(expr=(None, change, spare))

    def objective(self, aim: Aim) -> None:
        model, loss = self.model, aim.loss * self.pairs.loss_kw
        costs = [aim.level, *(loss[self.columns] - loss[self.left]).tolist()]
        costs += [aim.overflow] * len(model.over) + [aim.shortfall] * len(model.short)
        variables = [model.level, *self.x, *model.over.values(), *model.short.values()]
        model.cost = pyo.Objective(expr=dot(costs, variables, float(loss[self.base].sum())))

    def shares(self) -> Array:
        pairs, share = self.pairs, np.zeros(len(self.pairs))
        share[self.columns] = [x.value or 0.0 for x in self.x]
        share[self.base] = 1 - np.bincount(pairs.load, share, pairs.loads)
        return np.where(share > 1e-9, share, 0.0)


def grouped(labels: Array, count: int) -> list[Array]:
    """The positions at which each of `count` labels occurs."""
    order = np.argsort(labels, kind="stable")
    ends = np.bincount(labels, minlength=count).cumsum().tolist()
    return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]
