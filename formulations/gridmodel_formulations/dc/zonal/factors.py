"""A zone of the decentralised shift-factor formulation."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import isfinite
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridmodel import Compiled, Part, Run
from gridmodel.fields import Array
from gridmodel.modelling.algebra import dot, total
from gridmodel.modelling.solution import Solution
from gridmodel.splitting.split import Coupling
from gridmodel.splitting.subproblem import Proximal
from gridmodel_formulations.dc import ceilings
from gridmodel_formulations.dc.network import NEGLIGIBLE
from gridmodel_formulations.dc.zonal.layout import ZoneLayout
from gridmodel_formulations.dc.zonal.screening import LOCAL, Limit, ZoneGrid
from gridmodel_formulations.dc.zonal.zone import DcZone


class FactorZone(DcZone):
    """flow = Σ δ·(own injections) + Σ δ·(the other zones' boundary injections), lazily limited.

    A subclass says how the second sum gets into the model.
    """

    def __init__(self, layout: ZoneLayout, zone: int, coupling: Coupling, run: Run) -> None:
        self.grid = ZoneGrid(layout, zone)
        self._equations: list[tuple[Any, Array, int]] = []
        self._rows_solved = 0
        self._limited: set[Limit] = set()
        self._factors: dict[tuple[int, ...], tuple[Array, float]] = {}
        super().__init__(layout, zone, coupling, run)
        self.injections = self.nodal.fixed
        """Of the last step."""
        self._ranges = self.nodal.ranges()
        self._ceilings = ceilings.Ceilings(self.compiled, self.nodal, self.overload)
        if self.has_integers:
            # A limit that turns up after the integers are chosen may rule them out.
            bounded = np.isfinite(self.grid.bounds.excess(np.zeros(1))).any(axis=1)
            for branch in np.flatnonzero(bounded & (self.grid.spreads < LOCAL)).tolist():
                self.limit_locally(Limit(zone, branch, 0))
            self._factors.clear()  # Most of them will never be needed again.

    @abstractmethod
    def balance(self) -> dict[Hashable, Any]:
        """Add the balance of power. Returns the coupled values."""

    def add_network(self, compiled: Compiled) -> dict[Hashable, Any]:
        buses = compiled.add_block(self.layout.zones.buses)
        self._active, self._net = self.nodal.net_variables(buses)
        compiled.model.network = self.block = block = pyo.Block(concrete=True)
        block.amounts, block.rows = pyo.VarList(), pyo.ConstraintList()
        block.ceilings = pyo.ConstraintList()
        block.overload = pyo.Var(pyo.Any, dense=False, bounds=(0, None))
        block.overload_cost = pyo.Expression(expr=0.0)
        compiled.parts["network"] = Part(cost=block.overload_cost)
        return self.balance()

    def equate(self, factors: Array, t: int, *others: Any, constant: float = 0.0) -> None:
        """The row Σ factors·injections + constant + others = 0. Its dual goes into the prices."""
        own = factors[self._active]
        felt = np.abs(own) > NEGLIGIBLE
        body = total([dot(own[felt].tolist(), self._net[t - 1, felt]), *others])
        row = self.block.rows.add(body == -float(factors @ self.nodal.fixed[:, t - 1] + constant))
        self._equations.append((row, factors, t))

    def amount(self, factors: Array, t: int, *others: Any, constant: float = 0.0) -> Any:
        """A new variable that equals Σ factors·injections + constant + others."""
        amount = self.block.amounts.add()
        self.equate(factors, t, *others, -amount, constant=constant)
        return amount

    def limited_flow(self, limit: Limit) -> Any:
        """A new variable within the limit's bounds, or beyond the soft ones at a price."""
        self._limited.add(limit)
        flow = self.block.amounts.add()
        for lows, highs, soft in self.grid.sides(limit):
            low, high = float(lows[limit.period - 1]), float(highs[limit.period - 1])
            if not soft:
                flow.bounds = low, high
            elif isfinite(high):
                overload = self.overload(limit.branch, limit.period)
                self.block.rows.add(flow + overload >= low)
                self.block.rows.add(flow - overload <= high)
        return flow

    def limit_locally(self, limit: Limit) -> None:
        """Limit a flow that no other zone can change, in each period in which it could break."""
        factors, constant = self.own_factors(limit)
        slack = self.layout.slack(self.zone, limit.branch, factors[self.layout.boundary])
        factors = (factors - slack) * self.layout.reach[self.zone]
        factors[np.abs(factors) < LOCAL] = 0.0
        given = factors @ self.nodal.fixed + constant
        rising, falling = factors > 0, factors < 0
        least, most = (
            given + factors[rising] @ one[rising] + factors[falling] @ other[falling]
            for one, other in (self._ranges, self._ranges[::-1])
        )
        for low, high, soft in self.grid.sides(limit):
            breakable = np.flatnonzero((least < low) | (most > high)).tolist()
            for own in (limit._replace(period=t + 1) for t in breakable):
                if own not in self._limited:
                    self.equate(factors, own.period, -self.limited_flow(own), constant=constant)
            for sign, side in ((1, high), (-1, low)) if breakable else ():
                terms = sign * factors, sign * given, sign * side
                for cut in self._ceilings.cuts(ceilings.FlowLimit(limit.branch, *terms, soft)):
                    self.block.ceilings.add(cut <= 0)

    def overload(self, branch: int, t: int) -> Any:
        """One overload serves a branch and period, in the base case and after every outage."""
        block, key = self.block, (branch, t)
        if key not in block.overload:
            block.overload[key].value = 0.0
            price = float(self.grid.bounds.price[branch])
            block.overload_cost.expr += price * block.overload[key]
        return block.overload[key]

    def own_factors(self, limit: Limit) -> tuple[Array, float]:
        """The flow that one of this zone's limits bounds, short of any outage elsewhere."""
        internal = limit.outage_zone == self.zone
        key = (limit.branch, limit.outage) if internal else (limit.branch,)
        if key not in self._factors:
            weights = self.grid.internal_weights(*key) if internal else {limit.branch: 1.0}
            self._factors[key] = self.grid.factors(weights)
        return self._factors[key]

    def news(self) -> Array:
        """γ·n, at all boundary buses."""
        self.injections = self.nodal.values()
        exported = np.zeros((len(self.layout.boundary), self.problem.periods))
        exported[self.layout.places(self.zone)] = self.grid.equivalent.injections(self.injections)
        return exported

    def outage_effects(self, foreign: Array) -> Array:
        return self.grid.outage_effects(self.grid.flows(self.injections, foreign))

    def screen(
        self, foreign: Array, effects: Sequence[Array] | None, tolerance: float, most: int
    ) -> tuple[float, list[Limit]]:
        """The worst overload, and the worst broken limits that have no row yet.

        Outages are examined if their `effects` are given.
        """
        flows = self.grid.flows(self.injections, foreign)
        paid = np.zeros_like(flows)
        for (branch, t), overload in self.block.overload.items():
            paid[branch, t - 1] = overload.value
        found = self.grid.base_overloads(flows, paid)
        if effects is not None:
            found += self.grid.internal_overloads(flows, paid)
            found += self.grid.external_overloads(flows, paid, effects)
        # An overload that the imbalance could explain may go away with it.
        doubt = np.abs(self.grid.imbalance(self.injections, foreign)).max(axis=0)
        # One row for a branch and period is enough at a time: it usually cures the others too.
        worst: dict[tuple[int, int], Limit] = {}
        for excess, limit in sorted(found, reverse=True):
            explained = doubt[limit.period - 1] * self.grid.spreads[limit.branch]
            if excess > max(tolerance, explained) and not self.has_row(limit):
                worst.setdefault((limit.branch, limit.period), limit)
        by_period = defaultdict(list)
        for (_, t), limit in worst.items():
            by_period[t].append(limit)
        chosen = [limit for limits in by_period.values() for limit in limits[:most]]
        return float(max(found, default=(0.0,))[0]), chosen

    def has_row(self, limit: Limit) -> bool:
        return limit in self._limited

    def prices(self, solution: Solution) -> Array:
        assert solution.duals is not None
        prices = np.zeros_like(self.nodal.fixed)
        solved = self._equations[: self._rows_solved]
        duals = solution.duals(row for row, _, _ in solved)
        for dual, (_, factors, t) in zip(duals, solved, strict=True):
            prices[:, t - 1] += dual * factors
        return prices

    def priced(self, prices: Array, **request: Any) -> float | None:
        self.block.ceilings.activate()
        return super().priced(prices, **request)

    def solve(self, terms: Proximal) -> Solution:
        self._rows_solved = len(self._equations)
        if terms.integers == "fix":
            self.block.ceilings.deactivate()  # They would take their limits' place in the prices.
        else:
            self.block.ceilings.activate()
        return super().solve(terms)
