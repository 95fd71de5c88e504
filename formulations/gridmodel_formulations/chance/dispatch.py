"""The chance-constrained DC OPF of Bienstock, Chertkov and Harnett (2014).

Generator g makes p[g] + α[g]·Ω, where Ω is the sum of the load errors e in its island.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridmodel import ChanceConstraint, Compiled, InputError, Part
from gridmodel.interfaces.reformulation import UncertainRow
from gridmodel.modelling.algebra import dot, grid, period_table, total, values
from gridmodel.physics.response import Response
from gridmodel_formulations.dc.network import NEGLIGIBLE, VIOLATED

Side = tuple[int, int, int]
"""A component's row, a period, and 1 for the upper side or −1 for the lower."""


class SharedErrors:
    """Adds the participation factors, the generators' limits, and lazily those of the branches."""

    def __init__(self, block: Any, constraints: Sequence[ChanceConstraint], compiled: Compiled):
        self.block, self.constraints, self.problem = block, constraints, compiled.problem
        self.output = compiled.model.generators.p
        if not compiled.shared("network"):
            name = compiled.formulation.name
            raise InputError(f"the formulation {name!r} has no network that `protects` can tighten")
        (self.network,) = compiled.shared("network")
        self.risks = {constraint.id: constraint.risk(self.problem) for constraint in constraints}
        self.response = Response(self.problem, self.risks[constraints[0].id].errors)
        self.ids = self.response.generators.ids
        block.participation = pyo.Var(self.ids, block.periods, bounds=(0, 1))
        self.shares = grid(block.participation, self.ids, block.periods)
        block.generator_limit, block.branch_limit = pyo.Block(pyo.Any), pyo.Block(pyo.Any)
        self.shares_add_up()
        for constraint in constraints:
            if "generators" in constraint.protects:
                self.generator_limits(constraint)

    def part(self) -> Part:
        def tables(_: Any) -> dict[str, Any]:
            return {"participation": period_table(self.ids, participation=values(self.shares))}

        discrete = any(constraint.reformulation.discrete for constraint in self.constraints)
        return Part(
            cost=self.expected_cost(),
            shares={"lazy_integers": discrete},
            tables=tables,
            add_violated=self.add_violated,
        )

    def shares_add_up(self) -> None:
        """Σ α = 1 in each island that has errors. Elsewhere α = 0."""
        block, response = self.block, self.response
        for g in np.flatnonzero(~response.participating).tolist():
            for share in self.shares[g]:
                share.fix(0.0)

        @block.Constraint(response.uncertain_islands.tolist(), block.periods)
        def shares_add_up(_: Any, island: int, t: int) -> Any:
            inside = np.flatnonzero(response.generator_island == island)
            return total(self.shares[g][t - 1] for g in inside) == 1

    def expected_cost(self) -> Any:
        """Σ cost_per_mw2h·α²·Var Ω: what following the errors adds to the cost of the schedule."""
        curvature = self.response.generators.numbers("cost_per_mw2h") * self.response.variances()
        pairs = zip((self.problem.period_hours * curvature).tolist(), self.shares, strict=True)
        return total(price * share**2 for price, shares in pairs if price for share in shares)

    def generator_limits(self, constraint: ChanceConstraint) -> None:
        """Pr(p + α·Ω ≤ p_max) ≥ probability, and likewise for p_min."""
        response, method = self.response, constraint.reformulation
        beside = response.loads_beside(response.generator_bus)
        nothing = np.zeros(beside.shape[1])
        for side, limits in ((1, response.highest), (-1, response.lowest)):
            for g, t in np.argwhere(np.isfinite(limits) & response.participating[:, None]).tolist():
                row = UncertainRow(
                    [self.output[self.ids[g], t + 1], self.shares[g][t]],
                    side * np.array([1.0, 0.0, -limits[g, t]]),
                    side * np.array([nothing, beside[g], nothing]),
                )
                block = self.block.generator_limit[constraint.id, self.ids[g], t + 1, side]
                method.build(block, self.risks[constraint.id], row)

    def branch_limit(self, constraint: ChanceConstraint, limit: Side) -> None:
        """Pr(±(p + carried·Ω − Σ δ[load]·e[load]) ≤ rating) ≥ η, with carried = Σ δ[g]·α[g]."""
        (branch, t, side), response = limit, self.response
        label = response.flow.branches.ids[branch]
        (factors,) = response.flow.shift_factors(np.array([branch]))
        factors[np.abs(factors) < NEGLIGIBLE] = 0.0
        (beside,) = response.loads_beside(response.flow.tails[[branch]])
        sent = factors[response.generator_bus]
        block = self.block.branch_limit[constraint.id, label, t, side]
        block.carried = pyo.Var(bounds=(sent.min(initial=0.0), sent.max(initial=0.0)))
        shares = [by_period[t - 1] for by_period in self.shares]
        block.carrying = pyo.Constraint(expr=dot(sent.tolist(), shares) == block.carried)
        row = UncertainRow(
            [self.network.branches.p[label, t], block.carried],
            np.array([side, 0.0, -response.rating[branch, t - 1]]),
            side * np.array([0 * beside, beside, -factors[response.load_bus]]),
        )
        constraint.reformulation.build(block, self.risks[constraint.id], row)

    def add_violated(self) -> int:
        """Add the worst of the branch limits that the present dispatch breaks."""
        added, most = 0, self.network.rows_per_round * self.problem.periods
        for constraint in self.constraints:
            if "branches" in constraint.protects:
                for _, limit in sorted(self._broken(constraint), reverse=True)[:most]:
                    self.branch_limit(constraint, limit)
                    added += 1
        self.network.define_flows()
        return added

    def _broken(self, constraint: ChanceConstraint) -> Iterator[tuple[float, Side]]:
        method, flow = constraint.reformulation, self.response.flow
        flows = flow.flows(self.network.nodal.values())
        for limits in self.response.branch_limits(flows, values(self.shares)):
            excess = method.level(self.risks[constraint.id], limits.weights) - limits.slack
            for k in np.flatnonzero(excess > VIOLATED).tolist():
                branch, t, side = int(limits.rows[k]), limits.period, limits.side
                key = constraint.id, flow.branches.ids[branch], t, side
                if key not in self.block.branch_limit:
                    yield float(excess[k]), (branch, t, side)
