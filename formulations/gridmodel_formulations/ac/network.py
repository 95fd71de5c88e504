"""The AC network, written in products of voltages. Each formulation says what those are."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gridmodel import Compiled, Part
from gridmodel.modelling.algebra import dot, total
from gridmodel.modelling.nodal import NodalPower
from gridmodel.modelling.solution import Solution
from gridmodel.physics.ac_limits import angle_windows

FLOWS = ("p_from", "q_from", "p_to", "q_to")


class AcNetwork(ABC):
    """Adds the blocks `buses` and `branches`, in per unit, to a model that has its devices.

    `squares` holds |V|² for each bus. `products` holds the real and imaginary parts of
    V_from·conj(V_to) for each branch. Every flow is linear in these.
    """

    flow_variables: ClassVar[bool] = False
    """Whether each flow is a variable with a defining row, or just an expression."""

    squares: list[Any]
    products: list[tuple[Any, Any]]

    def __init__(self, compiled: Compiled, borrowed: Collection[str] = ()) -> None:
        """`borrowed` buses belong to another region: they have a voltage here, and no balance."""
        self.compiled, self.borrowed = compiled, set(borrowed)
        self.flow, self.limits = compiled.problem.flow, compiled.problem.limits
        self.ends = list(zip(self.flow.tails.tolist(), self.flow.heads.tolist(), strict=True))
        self.lowest = self.flow.buses.numbers("vm_min_pu", 0.0)
        self.highest = self.flow.buses.numbers("vm_max_pu", np.inf)
        self.buses = compiled.add_block(self.flow.buses)
        self.branches = compiled.add_block(self.flow.branches)
        self.voltages()
        self.branch_flows()
        self.rigid_branches()
        self.nodal_balance()
        self.angle_limits()
        part = Part(cost=self.ratings(), shares={"network": self}, tables=self.tables)
        compiled.parts["network"] = part

    @abstractmethod
    def voltages(self) -> None:
        """Add the voltages with their limits and references, and set `squares` and `products`."""

    @abstractmethod
    def tie(self, branch: int, ratio: complex) -> Iterator[Any]:
        """The rows that say V_from = ratio·V_to."""

    @abstractmethod
    def limit_angle(self, branch: int, centre: float, reach: float) -> Iterator[Any]:
        """The rows that say |θ_from − θ_to − centre| ≤ reach."""

    def references(self) -> list[int]:
        """The buses whose angle is 0. An island that borrows a bus takes its angles from there."""
        islands = self.flow.islands
        anchored = islands.of_bus[self.flow.buses.positions(self.borrowed)]
        return np.delete(islands.references, anchored).tolist()

    def branch_flows(self) -> None:
        """S_from = y_ff*·|V_from|² + y_ft*·W and S_to = y_tt*·|V_to|² + y_tf*·W*.

        W is V_from·V_to*. A rigid branch adds what it passes on, which is a variable.
        """
        flow, block = self.flow, self.branches
        rigid = flow.branches.where(flow.rigid).ids
        block.p_through, block.q_through = pyo.Var(rigid), pyo.Var(rigid)
        admittances = np.column_stack([flow.y_ff, flow.y_ft, flow.y_tf, flow.y_tt]).tolist()
        self.flows = []
        for k, (ff, ft, tf, tt) in enumerate(admittances):
            (tail, head), (real, imaginary) = self.ends[k], self.products[k]
            at_tail = self.squares[tail], real, imaginary
            at_head = self.squares[head], real, imaginary
            self.flows.append(
                [
                    combination((ff.real, ft.real, ft.imag), at_tail),
                    combination((-ff.imag, -ft.imag, ft.real), at_tail),
                    combination((tt.real, tf.real, -tf.imag), at_head),
                    combination((-tt.imag, -tf.imag, -tf.real), at_head),
                ]
            )
        for label in rigid:
            p, q, k = block.p_through[label], block.q_through[label], flow.branches.position[label]
            self.flows[k] = [a + b for a, b in zip(self.flows[k], (p, q, -p, -q), strict=True)]
        self._name_flows()

    def rigid_branches(self) -> None:
        """V_from = ratio·V_to where there is no impedance."""
        self.branches.ties = pyo.ConstraintList()
        for k in np.flatnonzero(self.flow.rigid).tolist():
            for row in self.tie(k, complex(self.flow.ratio[k])):
                self.branches.ties.add(row)

    def nodal_balance(self) -> None:
        """Σ injections − Σ flows out − shunt*·|V|² = 0 at each bus, in p and in q."""
        buses = self.flow.buses
        own = [bus for bus in buses.ids if bus not in self.borrowed]
        for part, (name, shunt) in enumerate(
            (("p_balance", self.flow.shunt.real), ("q_balance", -self.flow.shunt.imag))
        ):
            terms, demand = self._injections("q_mvar" if part else "p_mw")
            for (tail, head), flows in zip(self.ends, self.flows, strict=True):
                terms[tail].append(-flows[part])
                terms[head].append(-flows[2 + part])
            for bus in np.flatnonzero(shunt).tolist():
                terms[bus].append(-float(shunt[bus]) * self.squares[bus])
            rows = {
                label: (total(terms[b]), demand[b])
                for label, b in zip(own, buses.positions(own).tolist(), strict=True)
                if terms[b] or demand[b]
            }
            self.buses.add_component(name, pyo.Constraint(list(rows), rule=rows))

    def ratings(self) -> Any:
        """p² + q² ≤ rating² at both ends. Returns the cost of raising priced ratings."""
        branches, block, base = self.flow.branches, self.branches, self.flow.base_mva
        rating, price = self.limits.rating[:, 0] / base, self.limits.overload_cost * base
        rated, soft = np.isfinite(rating), np.isfinite(rating) & np.isfinite(price)
        block.capacity = pyo.Var(branches.where(soft).ids)
        for capacity, least in zip(block.capacity.values(), rating[soft].tolist(), strict=True):
            capacity.setlb(least)
        ratings = rating.tolist()

        @block.Constraint(branches.where(rated).ids, ("from", "to"))
        def within_rating(_: Any, label: str, end: str) -> Any:
            k = branches.position[label]
            p, q = self.flows[k][:2] if end == "from" else self.flows[k][2:]
            return p**2 + q**2 <= (block.capacity[label] if soft[k] else ratings[k]) ** 2

        included = float(price[soft] @ rating[soft])
        return dot(price[soft].tolist(), block.capacity.values(), -included)

    def angle_limits(self) -> None:
        """angle_min ≤ θ_from − θ_to ≤ angle_max."""
        centre, reach = angle_windows(self.limits)
        self.branches.angle_limits = pyo.ConstraintList()
        for k in np.flatnonzero(np.isfinite(reach)).tolist():
            for row in self.limit_angle(k, float(centre[k]), float(reach[k])):
                self.branches.angle_limits.add(row)

    def half_planes(self, branch: int, centre: float, reach: float) -> Iterator[Any]:
        """sin(θ − angle_min) ≥ 0 ≥ sin(θ − angle_max), for a window of half a turn at most."""
        low, high = centre - reach, centre + reach
        yield combination((-np.sin(low), np.cos(low)), self.products[branch]) >= 0
        yield combination((-np.sin(high), np.cos(high)), self.products[branch]) <= 0

    def tables(self, solution: Solution) -> dict[str, pd.DataFrame]:
        """A relaxation has no operating point to report."""
        return {}

    def _name_flows(self) -> None:
        block, ids = self.branches, self.flow.branches.ids
        for column, name in enumerate(FLOWS):
            physical = {label: flows[column] for label, flows in zip(ids, self.flows, strict=True)}
            if self.flow_variables:
                block.add_component(name, named := pyo.Var(block.ids))
                rows = {label: (named[label] - physical[label], 0.0) for label in ids}
                block.add_component(f"{name}_law", pyo.Constraint(block.ids, rule=rows))
            else:
                block.add_component(name, named := pyo.Expression(block.ids, rule=physical))
            for flows, entry in zip(self.flows, named.values(), strict=True):
                flows[column] = entry

    def _injections(self, quantity: Any) -> tuple[list[list[Any]], list[float]]:
        """For each bus, the devices' variable injections and their fixed demand, per unit."""
        buses, per_unit = self.flow.buses, 1 / self.flow.base_mva
        nodal = NodalPower(buses, 1, self.compiled.injections(), quantity)
        terms = [[per_unit * x for x in nodal.terms.get((b, 1), ())] for b in range(len(buses))]
        return terms, (-per_unit * nodal.fixed[:, 0]).tolist()


def combination(factors: tuple[float, ...], terms: tuple[Any, ...]) -> Any:
    """Σ factor·term, without the terms whose factor is 0."""
    return total(float(f) * term for f, term in zip(factors, terms, strict=True) if f)
