"""What the searches share: where they start, what they record and how they end."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from gridmodel import Formulation, Outcome, Reconfiguration, Run, Status
from gridmodel.fields import Array
from gridmodel.physics.feeder import Feeder
from gridmodel_formulations.reconfiguration.appraisal import (
    Appraised,
    Appraiser,
    Objective,
    guiding_demand,
)
from gridmodel_formulations.reconfiguration.bounds import ac_bound, meshed_currents, quadratic_bound
from gridmodel_formulations.reconfiguration.report import describe, shortcomings
from gridmodel_formulations.reconfiguration.tree import Tree


class TreeSearch(Formulation):
    problems = (Reconfiguration,)
    uses = frozenset()

    objective: Objective = Field(default="ac", description="the loss that the search minimises")

    @abstractmethod
    def improve(self, start: Appraised, appraise: Appraiser, run: Run) -> Appraised:
        """The best tree that the search finds from `start`."""

    def find(self, problem: Reconfiguration, run: Run) -> Appraised:
        """The best tree found, within the limits or not. The problem must have one."""
        with run.stage("search"):
            feeder, appraise = problem.feeder, Appraiser(problem.feeder, self.objective)
            start = appraise(Tree(feeder, nearest_tree(feeder), problem.max_operations))
            record(run, start)
            return self.improve(start, appraise, run)

    def solve(self, problem: Reconfiguration, run: Run) -> Outcome:
        if has_no_tree(problem, run):
            return Outcome(Status.INFEASIBLE)
        return self.conclude(self.find(problem, run), run)

    def conclude(self, best: Appraised, run: Run) -> Outcome:
        tree = best.tree
        only_tree = not any(tree.places(slot, tree.loop(slot)) for slot in range(len(tree.ties)))
        if best.excess and only_tree:
            run.note(f"there is one radial configuration, and {shortcomings(best)}")
            return Outcome(Status.INFEASIBLE)
        if best.excess:
            run.note(f"no workable configuration was found; in the nearest, {shortcomings(best)}")
            run.note("the formulation distflow can find one, or prove that there is none")
            return Outcome(Status.LIMIT, iterations=len(run.history))
        outcome = bounded_outcome(tree.feeder, best.closed, run)
        if only_tree:
            outcome.bound = outcome.objective
        return outcome


def has_no_tree(problem: Reconfiguration, run: Run) -> bool:
    """Whether the switches allow no radial network at all. The result's notes say why."""
    if problem.obstacles():
        return True
    feeder, most = problem.feeder, problem.max_operations
    if most is not None and (least := int((nearest_tree(feeder) != feeder.given).sum())) > most:
        run.note(f"it takes {least} operation(s) to make this radial, but max_operations is {most}")
        return True
    return False


def nearest_tree(feeder: Feeder) -> Array:
    """A tree that takes the fewest operations. It keeps the branches that would carry most."""
    if feeder.is_radial(feeder.given):
        return feeder.given
    order = np.lexsort((-meshed_currents(feeder), ~feeder.given, feeder.switchable))
    return feeder.forest(order[feeder.usable[order]])


def reguided(state: Appraised, appraise: Appraiser) -> Appraised:
    """The same tree, with loops priced by the voltages that it has now."""
    if appraise.objective == "quadratic":
        return state
    feeder, closed = state.tree.feeder, state.closed
    return appraise(Tree(feeder, closed, state.tree.budget, guiding_demand(feeder, closed)), state)


def record(run: Run, state: Appraised, previous: Appraised | None = None) -> Appraised:
    """Add `state` to the history, with the switches in which it differs from `previous`."""
    ids = state.tree.feeder.branches.ids
    now, before = set(state.tree.ties), set((previous or state).tree.ties)
    closing, opening = (", ".join(ids[k] for k in sorted(s)) for s in (before - now, now - before))
    figures = state.figures()
    loss = figures.pop("loss_kw")
    run.record(close=closing or None, open=opening or None, objective=loss, **figures)
    return state


def bounded_outcome(feeder: Feeder, closed: Array, run: Run) -> Outcome:
    """The outcome of a tree, with the meshed network's bound on each of the two losses."""
    with run.stage("tables"):
        outcome = describe(feeder, closed, run)
    with run.stage("bound"):
        outcome.bound = ac_bound(feeder) * feeder.kw
        outcome.metrics["quadratic_bound_kw"] = quadratic_bound(feeder) * feeder.kw
    return outcome
