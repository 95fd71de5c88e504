"""The second-order cone relaxation."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridmodel import AcOpf, Compiled, Formulation, ModelClass, Outcome, Run, Status
from gridmodel.modelling.algebra import dot, set_bounds
from gridmodel.modelling.session import Session
from gridmodel.modelling.solution import Solution
from gridmodel_formulations.ac.network import AcNetwork, combination
from gridmodel_formulations.ac.refusals import unfit


class SocNetwork(AcNetwork):
    flow_variables = True

    def voltages(self) -> None:
        """w stands for |V|², and wr + j·wi for V_i·V_j*, with wr² + wi² ≤ w_i·w_j.

        Parallel branches share one product, whichever way they point.
        """
        buses, block = self.buses, self.branches
        buses.w = pyo.Var(buses.ids)
        self.squares = w = list(buses.w.values())
        set_bounds(w, self.lowest**2, self.highest**2)
        block.pairs = pyo.Set(initialize=sorted({(min(e), max(e)) for e in self.ends}), dimen=2)
        block.wr, block.wi = pyo.Var(block.pairs), pyo.Var(block.pairs)
        self.products = [
            (block.wr[i, j], block.wi[i, j]) if i < j else (block.wr[j, i], -block.wi[j, i])
            for i, j in self.ends
        ]

        @block.Constraint(block.pairs)
        def cone(_: Any, i: int, j: int) -> Any:
            return block.wr[i, j] ** 2 + block.wi[i, j] ** 2 <= w[i] * w[j]

    def tie(self, branch: int, ratio: complex) -> Iterator[Any]:
        (tail, head), (real, imaginary) = self.ends[branch], self.products[branch]
        yield self.squares[tail] - abs(ratio) ** 2 * self.squares[head] == 0
        yield real - ratio.real * self.squares[head] == 0
        yield imaginary - ratio.imag * self.squares[head] == 0

    def limit_angle(self, branch: int, centre: float, reach: float) -> Iterator[Any]:
        """A window of more than half a turn is not convex, and is relaxed away."""
        if reach <= np.pi / 2:
            yield from self.half_planes(branch, centre, reach)
            yield from self.lifted_cuts(branch, centre, reach)

    def lifted_cuts(self, branch: int, centre: float, reach: float) -> Iterator[Any]:
        """Re(W·exp(−j·centre)) ≥ cos(reach)·|V_i|·|V_j|, with that product underestimated in w.

        |V_i|·|V_j| ≥ a·|V_j| + b·|V_i| − a·b, where (a, b) are both least or both most voltages.
        Each |V| is at least the secant (w + low·high) / (low + high).
        """
        ends = list(self.ends[branch])
        low, high = self.lowest[ends], self.highest[ends]
        if not (np.isfinite(high) & (high > 0)).all():
            return
        aligned = combination((np.cos(centre), np.sin(centre)), self.products[branch])
        for corner in (low, high):
            slopes = np.cos(reach) * corner[::-1] / (low + high)
            floor = slopes @ (low * high) - np.cos(reach) * corner.prod()
            yield aligned - dot(slopes.tolist(), [self.squares[bus] for bus in ends]) >= float(
                floor
            )


class Soc(Formulation):
    """The second-order cone relaxation: a lower bound on the cost, and no operating point."""

    name = "soc"
    problems = (AcOpf,)

    def preference(self, problem: AcOpf) -> float:
        return -1.0

    def refusal(self, problem: AcOpf) -> str | None:
        return unfit(problem)

    def model_class(self, problem: AcOpf) -> ModelClass:
        return ModelClass.SOCP

    def build(self, compiled: Compiled) -> None:
        compiled.add_devices()
        SocNetwork(compiled)

    def optimise(self, compiled: Compiled, run: Run) -> Outcome:
        outcome = _as_bound(compiled, compiled.session(run).solve(gap=0.0))
        if outcome.bound is not None:
            run.note(
                "soc gives a bound and no operating point; for both, use the formulation polar "
                "with formulation.certify=true"
            )
        return outcome


def certified_bound(problem: AcOpf, run: Run) -> Outcome:
    """Solve the relaxation for another formulation, whose solver may not suit cones."""
    compiled = Soc().compile(problem, run)
    session = Session.automatic(compiled.model, run)
    outcome = _as_bound(compiled, session.solve(gap=0.0))
    if outcome.bound is None and outcome.status is not Status.INFEASIBLE:
        run.note("the soc relaxation was not solved, so there is no bound")
    return outcome


def _as_bound(compiled: Compiled, solution: Solution) -> Outcome:
    """Only infeasibility and the bound carry over from a relaxation."""
    outcome = compiled.outcome(solution)
    if outcome.bound is not None:
        return Outcome(Status.LIMIT, bound=outcome.bound)
    if solution.status.has_solution or solution.status is Status.UNBOUNDED:
        compiled.run.note(f"the relaxation proved no bound: {solution.message or solution.status}")
        return Outcome(Status.ERROR, metrics=outcome.metrics)
    return outcome
