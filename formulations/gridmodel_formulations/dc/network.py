"""What every DC network model shares: its blocks, flow limits, security rows and tables."""

from abc import ABC, abstractmethod
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gridmodel import Compiled, DcProblem, Part
from gridmodel.fields import Array
from gridmodel.modelling.algebra import dot, period_table
from gridmodel.modelling.solution import Solution
from gridmodel.physics.outages import Overloads
from gridmodel_formulations.dc.bounds import FlowBounds
from gridmodel_formulations.dc.nodal import DcPower

VIOLATED = 1e-5
"""In MW: a lazy row is added once it is broken by this much."""
NEGLIGIBLE = 1e-9
"""A smaller factor is left out of its row, as solvers would do anyway."""

Places = list[tuple[int, int]]
"""Pairs of a branch row and a period."""


class DcNetwork(ABC):
    """Makes the blocks `buses` and `branches`. A subclass ties flows to injections."""

    def __init__(self, compiled: Compiled, bounds: FlowBounds, rows_per_round: int) -> None:
        self.problem = problem = compiled.problem
        self.flow = problem.flow
        self.bounds = bounds
        self.rows_per_round = rows_per_round
        self.nodal = DcPower(self.flow.buses, problem.periods, compiled.injections())
        self.limited = np.zeros(bounds.upper.shape, dtype=bool)
        self._secured: set[tuple[int, int, int]] = set()

        self.buses = compiled.add_block(self.flow.buses)
        self.branches = block = compiled.add_block(self.flow.branches)
        block.p = pyo.Var(block.ids, block.periods, dense=False)
        block.overload = pyo.Var(block.ids, block.periods, dense=False, bounds=(0, None))
        block.overload_cost = pyo.Expression(expr=0.0)
        for name in ("soft_limit", "security", "angle_limit"):
            block.add_component(name, pyo.Constraint(pyo.Any))
        self.formulate()
        self._limit_flowless_angles()
        compiled.parts["network"] = Part(
            cost=block.overload_cost,
            tables=self.tables,
            add_violated=self.add_violated,
            shares={"network": self},
        )

    @abstractmethod
    def formulate(self) -> None:
        """Add the balance of power, and whatever else is not lazy."""

    @abstractmethod
    def define_flows(self) -> int:
        """Tie each `branches.p` that is in use to the injections. Returns how many were new."""

    @abstractmethod
    def limit_angle(self, branch: int, t: int, low: float | None, high: float | None) -> Any:
        """The row low ≤ θ_from − θ_to ≤ high."""

    @abstractmethod
    def prices(self, solution: Solution) -> Array:
        """Buses × periods: what one more MW of demand would cost for the period."""

    def limit(self, places: Places) -> None:
        """lower ≤ p ≤ upper, and soft_lower − overload ≤ p ≤ soft_upper + overload."""
        if not places:
            return
        block, ids, bounds = self.branches, self.flow.branches.ids, self.bounds
        at = tuple((np.array(places) - (0, 1)).T)
        self.limited[at] = True
        sides = (
            side[at].tolist()
            for side in (bounds.lower, bounds.upper, bounds.soft_lower, bounds.soft_upper)
        )
        for (row, t), lower, upper, soft_lower, soft_upper in zip(places, *sides, strict=True):
            p = block.p[ids[row], t]
            if p.has_lb() or p.has_ub():  # The model's author has bounded it too.
                lower = max(lower, p.lb) if p.has_lb() else lower
                upper = min(upper, p.ub) if p.has_ub() else upper
            p.setlb(lower)
            p.setub(upper)
            if isfinite(soft_lower) or isfinite(soft_upper):
                self._soften(block.soft_limit, (ids[row], t), row, t, p, soft_lower, soft_upper)

    def secure(self, overloads: Overloads) -> None:
        """|p[m] + Σ φ[m, k]·p[k]| ≤ emergency rating + overload, over the lost branches k."""
        block, ids, outages = self.branches, self.flow.branches.ids, self.problem.outages
        factors = outages.factors(overloads.branch, overloads.outage)
        for (row, period, outage), phi in zip(_keys(overloads), factors, strict=True):
            self._secured.add((row, period, outage))
            t, rating = period + 1, float(self.bounds.emergency[row, period])
            flows = [block.p[ids[k], t] for k in (row, *outages.lost[outage])]
            after, key = dot([1.0, *phi.tolist()], flows), (ids[row], outages.names[outage], t)
            if isfinite(self.bounds.price[row]):
                self._soften(block.security, key, row, t, after, -rating, rating)
            else:
                block.security[key] = (-rating, after, rating)

    def add_violated(self) -> int:
        """Add the worst broken base-case limits, and when few are left the post-outage ones."""
        flows = self.flow.flows(self.nodal.values())
        most = self.rows_per_round * self.problem.periods
        most = max(most, (len(self._secured) + self.lazily_limited()) // 2)
        excess = np.where(self.limited, 0.0, self.bounds.excess(flows))
        rows, periods = np.nonzero(excess > VIOLATED)
        worst = _largest(excess[rows, periods], most)
        self.limit(list(zip(rows[worst].tolist(), (periods[worst] + 1).tolist(), strict=True)))
        added = len(worst)
        if added < most and self.problem.outages:
            found = self._unsecured(flows)
            self.secure(chosen := found.take(_largest(found.excess, most - added)))
            added += len(chosen)
        defined = self.define_flows()
        return added or defined

    def overload(self, branch: int, t: int) -> Any:
        """One overload serves a branch and period, in the base case and after every outage."""
        block, index = self.branches, (self.flow.branches.ids[branch], t)
        if index not in block.overload:
            block.overload_cost.expr += float(self.bounds.price[branch]) * block.overload[index]
        return block.overload[index]

    def secured_pairs(self) -> set[tuple[int, int]]:
        """Each branch and outage that has a row in some period."""
        return {(branch, outage) for branch, _, outage in self._secured}

    def lazily_limited(self) -> int:
        return 0

    def tables(self, solution: Solution) -> dict[str, pd.DataFrame]:
        price = np.full_like(self.nodal.fixed, np.nan)
        if solution.duals is not None:
            price = self.prices(solution) / self.problem.period_hours
            price[~self._supplied()] = np.nan
        return network_tables(self.problem, self.nodal.values(), price)

    def _unsecured(self, flows: Array) -> Overloads:
        """Post-outage flows beyond what is already paid for, that have no row yet."""
        allowed = self.bounds.emergency.copy()
        position = self.flow.branches.position
        for (label, t), overload in self.branches.overload.items():
            allowed[position[label], t - 1] += overload.value or 0.0
        found = self.problem.outages.overloads(flows, allowed, VIOLATED)
        return found.take(np.array([key not in self._secured for key in _keys(found)], dtype=bool))

    def _soften(
        self,
        rows: Any,
        key: tuple[Any, ...],
        branch: int,
        t: int,
        flow: Any,
        low: float,
        high: float,
    ) -> None:
        if isfinite(low):
            rows[*key, "lower"] = flow + self.overload(branch, t) >= low
        if isfinite(high):
            rows[*key, "upper"] = flow - self.overload(branch, t) <= high

    def _limit_flowless_angles(self) -> None:
        """The few angle limits that are no flow limits, as the susceptance is 0 or infinite."""
        flow, limits = self.flow, self.problem.limits
        comparable = flow.islands.of_bus[flow.tails] == flow.islands.of_bus[flow.heads]
        bounded = np.isfinite(limits.angle_min) | np.isfinite(limits.angle_max)
        for row in np.flatnonzero((flow.susceptance == 0) & comparable & bounded).tolist():
            low, high = (
                float(a[row]) if isfinite(a[row]) else None
                for a in (limits.angle_min, limits.angle_max)
            )
            for t in self.branches.periods:
                self.branches.angle_limit[flow.branches.ids[row], t] = self.limit_angle(
                    row, t, low, high
                )

    def _supplied(self) -> Array:
        """Whether each bus's island has anything that could respond to a price."""
        island = self.flow.islands.of_bus
        return np.isin(island, island[[row for row, _ in self.nodal.terms]])


def network_tables(problem: DcProblem, injections: Array, price: Array) -> dict[str, pd.DataFrame]:
    """The tables of buses and branches, from arrays of buses × periods."""
    flow = problem.flow
    angles, flows = flow.solve(injections)
    energy = price[flow.islands.references[flow.islands.of_bus]]
    rating = problem.limits.rating
    loading = np.divide(
        np.abs(flows),
        rating,
        out=np.full_like(flows, np.nan),
        where=np.isfinite(rating) & (rating > 0),
    )
    tables = {
        "buses": period_table(
            flow.buses.ids,
            price=price,
            energy_price=energy,
            congestion_price=price - energy,
            angle_deg=np.degrees(angles),
        ),
        "branches": period_table(flow.branches.ids, p_mw=flows, loading=loading),
    }
    if splitting := problem.outages.splitting:
        tables["unsecured_outages"] = pd.DataFrame({"id": splitting})
    return tables


def all_places(branches: int, periods: int) -> Places:
    return [(row, t) for row in range(branches) for t in range(1, periods + 1)]


def _keys(overloads: Overloads) -> list[tuple[int, int, int]]:
    columns = (overloads.branch, overloads.period, overloads.outage)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _largest(values: Array, count: int) -> Array:
    return np.argsort(-values, kind="stable")[:count]
