"""ADMM for subproblems with integer variables."""

from itertools import takewhile
from typing import Any

import numpy as np
from pydantic import Field

from gridmodel import Status
from gridmodel.fields import Array, Count, Positive
from gridmodel.modelling.search import Goal
from gridmodel.outcome import relative_gap
from gridmodel.splitting.admm import Admm, converge_and_bound
from gridmodel.splitting.subproblem import Release, StepFailed
from gridmodel_plugins.decompositions import repair, turns
from gridmodel_plugins.decompositions.admm import Coordinated

CALM = 0.02
"""Prices have settled once none moves by this share of the largest, three times running."""

FORCING = 1.3
"""The growth of ρ in each overdue iteration."""

STIFFENING = 8.0
"""After repairs that all failed, the next release holds this much harder to the targets."""

LEAST_GAIN = 1e-5
"""Answers that differ by a smaller share differ only in how closely they agree."""

RUNAWAY = 3.0
"""Prices that move by this many times their size, to no effect, show that no agreement exists."""


class ReleaseAndFix(Coordinated):
    """ADMM on the relaxation; then with integers free, and fixed, in turn until all agree.

    The switching rules are those of Xavier, Qiu and Dey: fix once the objective has settled, and
    release once the disagreement has stopped falling.
    """

    name = "release-and-fix"

    relax_iterations: Count = Field(default=60, description="the most on the continuous relaxation")
    release_iterations: int = Field(
        default=1, ge=1, description="the most before the integers are fixed"
    )
    stiffness: float = Field(
        default=500.0, ge=1, description="a release's ρ, as a multiple of the first"
    )
    release_seconds: Positive = Field(
        default=60.0, description="for one subproblem to branch, with integers free"
    )
    objective_change: Positive = Field(
        default=1e-3, description="a smaller relative change is settled"
    )
    fix_iterations: int = Field(
        default=40, ge=1, description="after these, agreement alone is enough"
    )
    patience: int = Field(
        default=25, ge=2, description="fixed iterations without progress, then release"
    )
    improvements: Count = Field(
        default=3,
        description="rounds of turns that may gain nothing, while the gap is open",
    )

    def procedure(self, admm: Admm) -> None:
        """Each phase takes one iteration, and names the next."""
        if not admm.has_integers:
            converge_and_bound(admm)
            return
        phases = {
            "relax": self._relax,
            "release": self._release,
            "fix": self._fix,
            "turn": self._turn,
        }
        memory = admm.memory
        if "phase" not in memory:
            first = "relax" if self.relax_iterations else _begin_integers(admm)
            memory.update(phase=first, calm=0, fixed=0, failures=0, repairers=[], turn=0)
        if "best" in memory:  # A checkpoint has the best answer's integers, but not its tables.
            _return_to_best(admm)
            _rewind(admm)
            memory.update(phase="fix", fixed=0, repairers=[], turn=0)
        while not admm.exhausted and memory["phase"] in phases:
            memory["phase"] = phases[memory["phase"]](admm)
        admm.converged = False  # Only an answer that `_fix` has kept counts.

    def _relax(self, admm: Admm) -> str:
        """It has only to find good prices and targets, and a bound."""
        memory, before = admm.memory, admm.prices
        admm.iterate("relax", "relax")
        # A price that has far to go may move slowly, and the residuals do not show it.
        memory["calm"] = memory["calm"] + 1 if _drift(admm, before) <= CALM else 0
        allowance = admm.run.config.gap * abs(admm.objective)
        settled = admm.content and admm.unrest <= allowance / 40 and memory["calm"] >= 3
        last = admm.converged or admm.iteration >= self.relax_iterations
        if not (settled or last):
            return "relax"
        admm.improve_bound()
        lagrangian = admm.objective + admm.prices @ admm.values
        if not last and admm.bound is not None and lagrangian - admm.bound > allowance / 4:
            memory["calm"] = 0
            return "relax"
        return _begin_integers(admm)

    def _release(self, admm: Admm) -> str:
        """At the relaxation's prices, rounding down is as good as rounding up. If all did so, no
        agreement would be left. So a stiff penalty holds each subproblem to its share.
        """
        memory = admm.memory
        stiffness = self.stiffness * STIFFENING ** min(memory["failures"], 4)
        admm.rho = np.maximum(admm.rho, stiffness * admm.tuning.rho)
        self._free(admm, None)
        _rewind(admm)
        memory.update(fixed=0, repairers=[])
        costs = [row["objective"] for row in _streak(admm, "release")]
        change = abs(costs[-1] - costs[-2]) if len(costs) > 1 else np.inf
        settled = change <= self.objective_change * abs(costs[-1])
        return "fix" if settled or len(costs) >= self.release_iterations else "release"

    def _fix(self, admm: Admm) -> str:
        try:
            if self._agree(admm):
                _keep_if_best(admm)
                return self._improve(admm)
            return self._repair(admm) if self._stalled(admm) else "fix"
        except StepFailed as failure:
            if failure.status is not Status.INFEASIBLE:
                raise
        # A lazy row has ruled some fixed integers out.
        return self._improve(admm) if admm.best else _rewind(admm)

    def _agree(self, admm: Admm) -> bool:
        """One iteration with the integers fixed. Returns whether that gave an answer."""
        memory, rho = admm.memory, admm.rho
        overdue = memory["fixed"] >= self.fix_iterations
        admm.iterate("fix", "fix")
        memory["fixed"] += 1
        if _drift(admm, memory["prices"]) <= 1 or memory["fixed"] == 1:
            memory["sober_prices"] = admm.prices
        if overdue:
            # By now better prices gain far less than the integers have cost. Force agreement.
            stiffest = 1e4 * admm.tuning.rho * admm.weights
            admm.rho = np.minimum(FORCING * admm.padded(rho, admm.rho), stiffest)
            admm.forget()
        return admm.converged or (overdue and _agreed(admm))

    def _repair(self, admm: Admm) -> str:
        """Have one subproblem change its integers to suit the others as they stand."""
        memory, rho = admm.memory, admm.rho
        untried = [k for k in range(len(admm.names)) if k not in memory["repairers"]]
        if not untried:
            return self._improve(admm) if admm.best else _start_over(admm)
        prices = admm.prices = admm.padded(memory["sober_prices"])
        admm.rho = repair.penalties(admm, self.stiffness)
        chosen = min(untried, key=repair.costs(admm).__getitem__)
        memory["repairers"].append(chosen)
        admm.targets = repair.targets(admm, chosen)
        self._free(admm, chosen, "repair")
        admm.prices = admm.padded(prices)
        admm.rho = admm.padded(rho, admm.tuning.rho * admm.weights)
        return "fix"

    def _free(self, admm: Admm, only: int | None, phase: str = "release") -> None:
        """One iteration with the integers free: those of all subproblems, or of `only` one."""
        cost = admm.run.history[-1]["objective"] if admm.run.history else 0.0
        # Half of the gap may go to rounding. The other half is left for the bound.
        share = admm.run.config.gap * abs(cost) / len(admm.names) / 2
        thorough = bool(admm.memory["failures"] or admm.memory["turn"])
        goal = Goal(0.0, share, self.release_seconds, proof=thorough)
        admm.iterate("keep", phase, Release(goal, only))
        admm.memory.pop("balanced", None)

    def _stalled(self, admm: Admm) -> bool:
        residuals = [row["primal_residual"] for row in _streak(admm, "fix")]
        wild = _drift(admm, admm.memory["prices"]) > RUNAWAY
        if not wild and admm.memory["fixed"] < self.fix_iterations + self.patience:
            return False  # Until a growing ρ has had its chance, the residual may only be swinging.
        span, progress = (10, 0.5) if wild else (self.patience, 0.99)
        recent, earlier = residuals[-span:], residuals[:-span]
        return bool(earlier) and min(recent) > max(progress * min(earlier), admm.tuning.tolerance)

    def _improve(self, admm: Admm) -> str:
        """Subproblems that choose at the same time may all cover the same need. So take turns."""
        memory, best = admm.memory, admm.memory["best"]
        if _proven(admm, best["cost"]) or best["tries"] >= self.improvements * len(admm.names):
            return "done"
        if best["tries"]:
            change = admm.padded(memory["sober_prices"]) - admm.padded(best["prices"])
            slopes = turns.reaction(admm.padded(memory["move"]), change)
            best["slopes"] = np.maximum(admm.padded(best["slopes"]), slopes)
        return "turn"

    def _turn(self, admm: Admm) -> str:
        memory, best = admm.memory, admm.memory["best"]
        rounds, mover = best["tries"] // len(admm.names), memory["turn"] % len(admm.names)
        _return_to_best(admm)
        # The relaxation's prices cover fixed costs too, and so suggest other changes.
        if rounds % 3 == 2:
            memory["prices"] = memory["relaxed_prices"]
        _rewind(admm)
        admm.rho, before = turns.penalties(admm, best["slopes"]), admm.targets
        memory["turn"] += 1
        self._free(admm, mover, "turn")
        best["tries"] += 1
        move = (admm.values - admm.padded(before, admm.values)) * (admm.couplings.owner == mover)
        # The mover would only take its choice back, so the others repair.
        memory.update(fixed=0, repairers=[mover], move=move)
        _rewind(admm)
        return "fix"


class AnyAdmm(ReleaseAndFix):
    """Whichever fits: exchange-admm, consensus-admm, or release-and-fix for integer subproblems."""

    name = "admm"


def _begin_integers(admm: Admm) -> str:
    admm.memory |= {"relaxed_prices": admm.prices, "prices": admm.prices, "rho": admm.rho}
    return "release"


def _start_over(admm: Admm) -> str:
    """Go back to the earlier prices, nudged the way that they were running."""
    memory = admm.memory
    memory["failures"] += 1
    before = admm.padded(memory["prices"])
    drift = _drift(admm, before)
    memory["prices"] = before + (admm.prices - before) / (max(4 * drift, 1) if before.any() else 1)
    return _rewind(admm)


def _rewind(admm: Admm) -> str:
    admm.prices = admm.padded(admm.memory["prices"])
    admm.rho = admm.padded(admm.memory["rho"], admm.tuning.rho * admm.weights)
    return "release"


def _keep_if_best(admm: Admm) -> None:
    memory, cost = admm.memory, admm.objective
    if "best" not in memory and not _proven(admm, cost) and not admm.run.stopped:
        admm.improve_bound(admm.padded(memory["relaxed_prices"]), "integer_bound")
    if admm.best is None or cost < memory["best"]["cost"] - LEAST_GAIN * abs(cost):
        admm.best = admm.split.outcome(admm)
        memory["best"] = {
            "cost": cost,
            "states": admm.call("state"),
            "prices": admm.prices,
            "targets": admm.targets,
            "tries": 0,
            "slopes": np.zeros(0),
        }


def _return_to_best(admm: Admm) -> None:
    best = admm.memory["best"]
    admm.call("restore", [(state,) for state in best["states"]])
    admm.targets, admm.memory["prices"] = admm.padded(best["targets"], admm.targets), best["prices"]


def _agreed(admm: Admm) -> bool:
    if agreed := admm.content and admm.primal_residual <= admm.tuning.tolerance:
        admm.run.note("a fixed phase ended on agreement alone, before its dual residual was met")
    return agreed


def _proven(admm: Admm, cost: float) -> bool:
    gap = relative_gap(cost, admm.bound)
    return gap is not None and gap <= admm.run.config.gap


def _drift(admm: Admm, earlier: Array) -> float:
    """The furthest that a price has moved, as a share of the largest earlier one."""
    moved = np.abs(admm.prices - admm.padded(earlier)).max(initial=0.0)
    return float(moved / (np.abs(earlier).max(initial=0.0) or moved or 1.0))


def _streak(admm: Admm, phase: str) -> list[dict[str, Any]]:
    """The history since this phase began."""
    return list(takewhile(lambda row: row.get("phase") == phase, reversed(admm.run.history)))[::-1]
