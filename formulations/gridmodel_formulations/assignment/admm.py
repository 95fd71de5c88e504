"""The paper's distributed method: block splitting of the relaxation, then rounding."""

from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from gridmodel import Assignment, Outcome, Run, registry
from gridmodel.fields import Array, Positive
from gridmodel.outcome import relative_gap
from gridmodel.splitting.admm import Admm
from gridmodel.splitting.rules import Constant, Plain, Stopping, Tuning
from gridmodel.splitting.split import Coupling, Factory, Split
from gridmodel_formulations.assignment.base import Rounding
from gridmodel_formulations.assignment.blocks import Supply, ZoneLoads
from gridmodel_formulations.assignment.bound import (
    Prices,
    Rules,
    heaviest_load,
    priced_bound,
    rounded_up,
    tightest_group,
)
from gridmodel_formulations.assignment.clusters import Clusters
from gridmodel_formulations.assignment.rounding import round_shares
from gridmodel_formulations.assignment.search import LocalSearch
from gridmodel_formulations.assignment.tables import outcome_of

REVIEW_EVERY = 10


class BlockSplitting(Rounding):
    """Solve the relaxation zone by zone with ADMM, round it by matching, and improve on that."""

    name = "admm"
    uses = frozenset({"zones", "executor"})
    couplings = ("exchange",)

    rho: Positive = Field(default=3.0, description="the penalty, for each kW of demand in a block")
    tolerance: Positive = Field(
        default=5e-3, description="on the gap between the shares and the bound"
    )
    max_iterations: int = Field(default=2000, ge=1)

    def solve(self, problem: Assignment, run: Run) -> Outcome:
        return registry.lookup("decomposition", "exchange-admm")().solve(self, problem, run)

    def split(self, problem: Assignment, coupling: Coupling, run: Run) -> Split:
        return _Relaxation(self, problem, run)


class ProvenGap(Stopping):
    """Stop when the shares' highest utilisation is within `tolerance` of the proven bound."""

    name = "assignment-gap"

    def met(self, admm: Admm) -> bool:
        return admm.figures.get("gap", np.inf) <= admm.tuning.tolerance


class _Relaxation(Split):
    def __init__(self, method: BlockSplitting, problem: Assignment, run: Run) -> None:
        self.method, self.problem, self.run = method, problem, run
        self.pairs = pairs = problem.pairs
        self.clusters = clusters = Clusters.of(problem, run)
        self.price, self.bound = np.ones(pairs.substations), heaviest_load(pairs).value
        factories: dict[str, Factory] = {}
        for zone in np.unique(clusters.of_load):
            own = np.flatnonzero(clusters.of_load[pairs.load] == zone)
            factories[f"zone {clusters.ids[zone]}"] = partial(ZoneLoads, pairs.where(own), own)
        factories["supply"] = partial(Supply, pairs.capacity_kw)
        rules = {"penalty": Constant(), "acceleration": Plain(), "stopping": ProvenGap()}
        options = method.model_dump(include={"rho", "tolerance", "max_iterations"})
        super().__init__("exchange", factories, Tuning.parse(rules | options))

    def start(self, admm: Admm) -> None:
        """ρ is per unit of each block's mass, as if every pair were a block of its own."""
        admm.weights = 1 / admm.couplings.gather(self._raise_level(admm))
        admm.rho = admm.tuning.rho * admm.weights

    def review(self, admm: Admm) -> bool:
        supply, pairs = admm.couplings.entries[-1], self.pairs
        drawn_kw = (admm.couplings.totals(admm.values) - admm.values)[supply]
        level = float((drawn_kw / pairs.capacity_kw).max())
        if admm.iteration % REVIEW_EVERY == 0:
            self._raise_level(admm)
        gap = relative_gap(level, self.bound)
        admm.figures |= {"objective": level, "bound": self.bound, "gap": gap}
        return True

    def _raise_level(self, admm: Admm) -> list[Array]:
        """While LP(ℓ) is infeasible its prices climb, until they prove a bound above ℓ."""
        price = 1 + np.maximum(admm.prices[admm.couplings.entries[-1]], 0)
        if (bound := tightest_group(self.pairs, price)[0]) > self.bound:
            self.price, self.bound = price, bound
        return self._aim(admm)

    def _aim(self, admm: Admm) -> list[Array]:
        level = self.bound * (1 + admm.tuning.tolerance / 4)
        return admm.call("aim_at", [(level,)] * len(admm.names))

    def outcome(self, admm: Admm) -> Outcome:
        pairs, run, share = self.pairs, self.run, np.zeros(len(self.pairs))
        for positions, shares in admm.call("answer")[:-1]:
            share[positions] = shares
        with run.stage("round"):
            rounded = round_shares(pairs, share)
        bound = max(priced_bound(pairs, Prices(self.price), Rules()), heaviest_load(pairs))
        bound = rounded_up(bound, pairs)
        prices = Prices(np.maximum(admm.prices[admm.couplings.entries[-1]], 0))
        search = LocalSearch(pairs, Rules(), self.method.effort, run)
        choice = self.method.improved(search, rounded, prices, bound, run)
        outcome = outcome_of(self.problem, choice, bound)
        outcome.metrics["rounded_utilization"] = float(pairs.utilization(rounded).max())
        outcome.metrics["edge_loads"] = int(self.clusters.edge.sum())
        self.clusters.describe(outcome.tables)
        return outcome

    def state(self) -> Any:
        return [self.price.tolist(), self.bound]

    def restore(self, admm: Admm, state: Any) -> None:
        self.price, self.bound = np.array(state[0]), state[1]
        admm.weights = 1 / admm.couplings.gather(self._aim(admm))
