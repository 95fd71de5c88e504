"""The coordinator's side of a DC problem split by zones."""

from abc import abstractmethod
from collections import defaultdict
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gridmodel import DcProblem, InputError, Load, Outcome, Reserve, Run, Status
from gridmodel.components.load import demand_mw
from gridmodel.fields import Array
from gridmodel.modelling.compiled import added_last, builder_for
from gridmodel.partitioning import grid_zones
from gridmodel.splitting.admm import Admm
from gridmodel.splitting.rules import Balanced, Tuning
from gridmodel.splitting.split import Coupling, Split
from gridmodel.verify.verdict import LOOSEST_TOLERANCE, TOLERANCE
from gridmodel_formulations.dc.network import network_tables
from gridmodel_formulations.dc.zonal.layout import ZoneLayout, buses_of
from gridmodel_formulations.dc.zonal.screening import Limit
from gridmodel_formulations.dc.zonal.zone import DcZone, ZoneAnswer

SLOPE = 200.0
"""In $/MWh."""
MARGIN = 2.0
"""The verifier's tolerance, as a multiple of that of ADMM."""


def indivisible(problem: DcProblem) -> str | None:
    """Why the problem's devices cannot be dealt out to zones, if they cannot."""
    spanning = added_last(problem) + [
        table
        for table in problem.devices()
        if builder_for(table.component, problem).late
        and table.component is not Reserve
        and not all(buses_of(table))
    ]
    if spanning:
        return f"{spanning[0].component.name} bind devices of any zone, so there is no split"
    return None


def _tuning(problem: DcProblem) -> Tuning:
    """At the first ρ, an exchange of all demand moves a price by `SLOPE`."""
    demand = np.abs(demand_mw(problem.active(Load), problem.periods)).sum(axis=0).max()
    rho = SLOPE * problem.period_hours / max(demand, 1.0)
    if problem.discrete:
        # The gap that the integers leave is far above what these tolerances cost.
        return Tuning(
            rho=rho,
            tolerance=0.04,
            dual_tolerance=3e-3,
            penalty=Balanced(every=4, factor=4, haste=3),
        )
    return Tuning(rho=rho, tolerance=5e-4)


def _bound(admm: Admm) -> float | None:
    """Zones that disagree a little may cost less than the bound, by what their prices explain."""
    explained = float(np.abs(admm.prices * admm.disagreement).sum())
    if admm.bound is not None and 0 < admm.bound - admm.objective <= explained:
        return admm.objective
    return admm.bound


class ZonalSplit(Split):
    zone: ClassVar[type[DcZone]]

    def __init__(self, problem: DcProblem, coupling: Coupling, run: Run) -> None:
        self.problem = problem
        self.layout = layout = ZoneLayout(problem, grid_zones(problem, run))
        with run.stage("partition"):
            _ = layout.equivalents  # Once here, and not again in each worker.
        factories = {
            f"zone {name}": partial(self.zone, layout, k, coupling)
            for k, name in enumerate(layout.zones.ids)
        }
        super().__init__(coupling, factories, _tuning(problem))

    def feasible(self, admm: Admm) -> bool:
        """Whether the last iteration's decisions fit together, converged or not."""
        return admm.content and admm.primal_residual <= admm.tuning.tolerance

    def outcome(self, admm: Admm) -> Outcome:
        zones = self.layout.zones
        metrics = {"zones": len(zones), "boundary_buses": len(self.layout.boundary)}
        if not self.feasible(admm) or (admm.has_integers and admm.integers == "relax"):
            return Outcome(Status.LIMIT, metrics=metrics)
        with admm.run.stage("tables"):
            tables = self._tables(admm.call("answer"))
        tables["buses"]["zone"] = np.repeat(np.array(zones.ids)[zones.of_bus], self.problem.periods)
        return Outcome(
            Status.FEASIBLE,
            tables | {"zones": zones.summary()},
            bound=_bound(admm),
            metrics=metrics,
            tolerance=self.verifier_tolerance(admm),
        )

    def verifier_tolerance(self, admm: Admm) -> float:
        return float(np.clip(MARGIN * admm.tuning.tolerance, TOLERANCE, LOOSEST_TOLERANCE))

    def _tables(self, answers: list[ZoneAnswer]) -> dict[str, pd.DataFrame]:
        layout, frames = self.layout, defaultdict(list)
        for answer in answers:
            for name, frame in answer.tables.items():
                frames[name].append(frame)
        tables = {name: self._in_input_order(name, parts) for name, parts in frames.items()}
        buses = np.arange(len(layout.island))
        prices = np.array([answer.prices for answer in answers])[layout.zones.of_bus, buses]
        supplied = layout.island[np.concatenate([answer.supplied for answer in answers])]
        prices[~np.isin(layout.island, supplied)] = np.nan
        injections = np.sum([answer.injections for answer in answers], axis=0)
        return tables | network_tables(self.problem, injections, prices)

    def _in_input_order(self, name: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
        frame = pd.concat(parts, ignore_index=True)
        if name not in self.problem.tables or "id" not in frame:
            return frame
        rows = frame["id"].map(self.problem.tables[name].position).to_numpy()
        return frame.iloc[np.argsort(rows, kind="stable")].reset_index(drop=True)


class FactorSplit(ZonalSplit):
    """After each iteration the zones learn each other's boundary injections, and screen."""

    outage_interval: ClassVar[int] = 3
    """How many iterations may pass without a look at outages, until the zones agree."""

    def __init__(self, problem: DcProblem, coupling: Coupling, run: Run, most: int) -> None:
        """`most` is how many limits a zone may add for a period after one iteration."""
        super().__init__(problem, coupling, run)
        self._most, self._fits = most, False
        self._batches: list[list[Limit]] = []
        self._next_outage_screen = 0
        self._refuse_shared_outages()

    @abstractmethod
    def add_limits(self, admm: Admm, limits: list[Limit]) -> None: ...

    def learn_of_outages(self, admm: Admm, effects: list[Array]) -> None:
        """Is told the zones' `outage_effects`, whenever they have been worked out."""

    def review(self, admm: Admm) -> bool:
        tolerance = admm.tuning.tolerance
        exported = [step.news for step in admm.steps]
        foreign = [(sum(exported) - own,) for own in exported]
        agreed = admm.primal_residual <= tolerance
        due = bool(self.problem.outages) and (agreed or admm.iteration >= self._next_outage_screen)
        with admm.run.stage("screen"):
            effects = admm.call("outage_effects", foreign) if due else None
            terms = effects, tolerance, self._most
            found = admm.call("screen", [(*own, *terms) for own in foreign])
            if limits := [limit for _, broken in found for limit in broken]:
                self.add_limits(admm, limits)
                self._batches.append(limits)
                admm.forget()
            if effects:
                self.learn_of_outages(admm, effects)
        if due:
            self._next_outage_screen = admm.iteration + (1 if limits else self.outage_interval)
        overload = max(worst for worst, _ in found)
        admm.figures |= {"overload": overload, "rows_added": len(limits)}
        self._fits = agreed and not limits and overload <= tolerance
        return self._fits if agreed else not limits and (due or not self.problem.outages)

    def feasible(self, admm: Admm) -> bool:
        return self._fits

    def state(self) -> Any:
        return self._batches

    def restore(self, admm: Admm, state: Any) -> None:
        self._batches = [[Limit(*limit) for limit in batch] for batch in state]
        for limits in self._batches:  # One by one, so that ADMM's entries keep their order.
            self.add_limits(admm, limits)

    def _refuse_shared_outages(self) -> None:
        outages, zones = self.problem.outages, self.layout.zones
        for name, lost in zip(outages.names, outages.lost, strict=True):
            if len(lost) > 1 and np.ptp(zones.of_branch[lost]):
                raise InputError(f"{name} has branches in several zones; list them in one Zone")
