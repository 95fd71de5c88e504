"""Iterated local search: kick the tree, exchange until nothing gains, and keep the better."""

from collections.abc import Iterator
from random import Random
from typing import Any

from pydantic import Field

from gridmodel import Run
from gridmodel_formulations.reconfiguration.appraisal import Appraised, Appraiser
from gridmodel_formulations.reconfiguration.descent import (
    descend,
    local_optimum,
    steepest_exchanges,
)
from gridmodel_formulations.reconfiguration.kicks import kick
from gridmodel_formulations.reconfiguration.search import TreeSearch, record, reguided
from gridmodel_formulations.reconfiguration.tree import Tree

KICKS_PER_TIE = 25
KICK_RANGE = (200, 2000)
WARMTH = 0.03
"""At first a worse tree is accepted by about this share of the loss per tie. It falls to 0."""
PRICE_ERROR = 0.02
"""Trees within this share of the loss per tie are told apart by their power flows."""
TRUE_KICKS = 0.05
"""The kicks that are judged by power flows, as a share of `kicks`, when no limit binds."""
BOUND_KICKS = 0.5
"""And when one does."""


class IteratedExchange(TreeSearch):
    """Branch exchange with seeded kicks out of local optima, finished on AC losses."""

    name = "iterated-exchange"

    kicks: int | None = Field(
        default=None, ge=0, description="by default 25 a tie, from 200 to 2,000"
    )
    strength: int = Field(default=3, ge=1, description="the most exchanges in one kick")

    def preference(self, problem: Any) -> float:
        return 1.0

    def improve(self, start: Appraised, appraise: Appraiser, run: Run) -> Appraised:
        best = start
        for state in self._trees(start, appraise, run) if start.tree.ties else ():
            if state.beats(best):
                best = record(run, state, best)
        for state in local_optimum(reguided(best, appraise), appraise, run):
            best = record(run, state, best)
        return best

    def _trees(self, state: Appraised, appraise: Appraiser, run: Run) -> Iterator[Appraised]:
        """Search on loop prices, which is fast and blind to limits; then on power flows."""
        random, ties = Random(run.config.seed), len(state.tree.ties)
        low, high = KICK_RANGE
        kicks = min(max(KICKS_PER_TIE * ties, low), high) if self.kicks is None else self.kicks
        descend(tree := state.tree.copy(), tree.all_slots)
        yield (state := reguided(appraise(tree, state), appraise))
        for tree in self._roam(state.tree, kicks, random, run):
            yield (trial := appraise(tree, state))
            state = min(state, trial, key=lambda tree: (tree.collapsed, tree.loss))
        kicks = max(round(kicks * (BOUND_KICKS if state.excess else TRUE_KICKS)), min(kicks, 50))
        yield from self._finish(reguided(state, appraise), kicks, appraise, random, run)

    def _roam(self, tree: Tree, kicks: int, random: Random, run: Run) -> Iterator[Tree]:
        """Each local optimum that loop prices cannot tell from the best so far."""
        descend(tree := tree.copy(), tree.all_slots)
        yield tree
        least, scale = tree.loss, tree.loss / len(tree.ties)
        for allowance in _allowances(scale, kicks, random, run):
            kicked, disturbed = kick(trial := tree.copy(), random, self.strength)
            descend(trial, disturbed, kicked)
            if trial.loss < least + PRICE_ERROR * scale and trial.closed != tree.closed:
                yield trial
            if trial.loss <= tree.loss + allowance:
                tree, least = trial, min(least, trial.loss)

    def _finish(
        self, state: Appraised, kicks: int, appraise: Appraiser, random: Random, run: Run
    ) -> Iterator[Appraised]:
        """Each local optimum that is accepted by its power flow."""
        *_, state = state, *local_optimum(state, appraise, run)
        yield state
        for allowance in _allowances(state.loss / len(state.tree.ties), kicks, random, run):
            kicked, slots = kick(tree := state.tree.copy(), random, self.strength)
            # Loop prices can lead back across a limit, or away from the truth, so they take turns.
            if random.random() < 0.5:
                slots = descend(tree, slots, kicked)
            if tree.closed == state.tree.closed:
                continue
            trial = appraise(tree, state)
            *_, trial = trial, *steepest_exchanges(trial, slots | kicked, appraise, run)
            if trial.beats(state) or (not trial.excess and trial.loss <= state.loss + allowance):
                yield (state := trial)


def _allowances(scale: float, kicks: int, random: Random, run: Run) -> Iterator[float]:
    """For each kick, how much worse a tree may be and still be accepted, as in annealing."""
    for left in range(kicks, 0, -1):
        if run.stopped:
            return
        yield WARMTH * scale * left / kicks * random.expovariate(1)
