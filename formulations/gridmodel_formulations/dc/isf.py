"""The injection shift factor formulation."""

from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridmodel import Compiled
from gridmodel.fields import Array
from gridmodel.modelling.algebra import dot, total
from gridmodel.modelling.solution import Solution
from gridmodel.physics.outages import CHUNK
from gridmodel_formulations.dc.base import DcFormulation
from gridmodel_formulations.dc.bounds import FlowBounds
from gridmodel_formulations.dc.network import NEGLIGIBLE, DcNetwork
from gridmodel_formulations.dc.nodal import DcPower
from gridmodel_formulations.dc.pool import Pool


class ShiftFactorNetwork(DcNetwork):
    """A flow exists only once a limit, or the model's author, has used `branches.p` for it."""

    def formulate(self) -> None:
        self._active, self._net = self.explicit_power().net_variables(self.buses)
        self.island_balance()
        self.branches.flow = pyo.Constraint(pyo.Any)
        self._angles, self._flows = self.flow.solve(self.nodal.fixed)
        self._angle_rows: list[tuple[int, int, Any]] = []

    def explicit_power(self) -> DcPower:
        """The injections that each row spells out."""
        return self.nodal

    def island_balance(self) -> None:
        """Σ injections = 0 in each island, which is named by its reference bus."""
        islands, ids = self.flow.islands, self.flow.buses.ids
        demand = -islands.totals(self.nodal.fixed)
        self.buses.balance = pyo.Constraint(pyo.Any)
        for island, reference in enumerate(islands.references):
            inside = islands.of_bus[self._active] == island
            for t in self.buses.periods:
                supply = total(self._net[t - 1, inside])
                self.buses.balance[ids[reference], t] = supply == float(demand[island, t - 1])

    def define_flows(self) -> int:
        """p[l] = Σ δ[l, b] · injection[b]. Only the needed rows of δ are ever computed."""
        block, branches = self.branches, self.flow.branches
        wanted = defaultdict(list)
        for label, t in block.p.keys() if len(block.p) > len(block.flow) else ():
            if (label, t) not in block.flow:
                wanted[label].append(t)
        labels = iter(wanted)
        while chunk := list(islice(labels, CHUNK)):
            rows = branches.positions(chunk)
            for label, row, factors in zip(chunk, rows, self.flow.shift_factors(rows), strict=True):
                for t in wanted[label]:
                    moved = total([self._weighted(factors, t), -block.p[label, t]])
                    block.flow[label, t] = moved == -float(self._flows[row, t - 1])
        return sum(map(len, wanted.values()))

    def limit_angle(self, branch: int, t: int, low: float | None, high: float | None) -> Any:
        (factors,) = self.flow.angle_factors(np.array([branch]))
        given = self._angles[[self.flow.tails[branch], self.flow.heads[branch]], t - 1]
        self._angle_rows.append((branch, t, factors))
        return low, self._weighted(factors, t) + float(given[0] - given[1]), high

    def lazily_limited(self) -> int:
        return int(self.limited.sum())

    def prices(self, solution: Solution) -> Array:
        """price[b] = λ[island] + Σ μ[l] · δ[l, b], with λ and μ the duals of balance and flow."""
        assert solution.duals is not None
        flow, block = self.flow, self.branches
        energy = solution.duals(self.buses.balance.values()).reshape(flow.islands.count, -1)
        weights = np.zeros(self.limited.shape)
        for (label, t), dual in zip(block.flow, solution.duals(block.flow.values()), strict=True):
            weights[flow.branches.position[label], t - 1] = dual
        price = energy[flow.islands.of_bus] + flow.weighted_shift_factors(weights)
        for (_, t, factors), dual in zip(
            self._angle_rows, solution.duals(block.angle_limit.values()), strict=True
        ):
            price[:, t - 1] += dual * factors
        return price

    def _weighted(self, factors: Array, t: int) -> Any:
        factors = factors[self._active]
        felt = np.abs(factors) > NEGLIGIBLE
        return dot(factors[felt].tolist(), self._net[t - 1, felt])


class PoolingNetwork(ShiftFactorNetwork):
    """Keeps unserved load out of the rows, which it would make dense over every load bus."""

    def __init__(self, compiled: Compiled, bounds: FlowBounds, rows_per_round: int) -> None:
        (last_resort,) = compiled.shared("last_resort")
        self._others = [i for i in compiled.injections() if i is not last_resort.injection]
        self._pool = Pool(compiled, last_resort)
        super().__init__(compiled, bounds, rows_per_round)

    def explicit_power(self) -> DcPower:
        injections = [*self._others, *self._pool.injections]
        return DcPower(self.flow.buses, self.problem.periods, injections)

    def _weighted(self, factors: Array, t: int) -> Any:
        return total([super()._weighted(factors, t), self._pool.weighted(factors, t)])


class Isf(DcFormulation):
    """Flows as shift factors times injections, for just the limits that turn out to matter."""

    name = "isf"
    network = ShiftFactorNetwork

    def add_network(self, compiled: Compiled, bounds: FlowBounds) -> DcNetwork:
        if compiled.shared("last_resort") and not compiled.run.editable:
            return PoolingNetwork(compiled, bounds, self.rows_per_round)
        return super().add_network(compiled, bounds)

    def preference(self, problem: Any) -> float:
        return 10
