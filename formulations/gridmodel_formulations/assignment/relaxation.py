"""The linear relaxation by column generation, and the search on ℓ that prunes its pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridmodel import Assignment, Run, Substation
from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel.physics.pairs import Pairs
from gridmodel_formulations.assignment.bound import (
    Bound,
    Prices,
    Rules,
    heaviest_load,
    priced_bound,
)
from gridmodel_formulations.assignment.master import Aim
from gridmodel_formulations.assignment.sifting import Sifting
from gridmodel_formulations.assignment.smoothing import likely_pairs

FEW_PAIRS = 2000
"""Up to this many pairs, the LP is given all of them at once."""
LEVEL_WORTH = 1e4
"""The kW of loss that one kW of headroom across the whole system is worth."""


class Infeasible(Exception):
    """Prices prove that the floor cannot be met, even by splitting loads."""

    def __init__(self, starved: Sequence[int] = ()) -> None:
        super().__init__(starved)
        self.starved = starved

    def explanation(self, problem: Assignment) -> str:
        ids = problem.table(Substation).ids
        limit = "" if problem.max_moves is None else ", within max_moves,"
        names = some([ids[row] for row in self.starved])
        return f"too little load can reach these substations{limit} for min_utilization: {names}"


@dataclass(frozen=True)
class Relaxed:
    """A fractional assignment."""

    share: Array
    level: float
    prices: Prices
    """In kW of loss."""
    bound: Bound


def search_level(pairs: Pairs, rules: Rules, run: Run) -> Relaxed:
    """The least ℓ at which LP(ℓ), which has only the pairs with pᵢⱼ/cᵢ ≤ ℓ, is feasible.

    LP(ℓ) changes only where ℓ passes a pair's weight, so the bisection is over those.
    Each step also proves a bound: an assignment keeps to its pairs or uses a heavier one.
    """
    best = relax(pairs, rules, run)
    bound = max(best.bound, heaviest_load(pairs))
    weight, heaviest = pairs.weight, _heaviest_used(pairs, best)
    if heaviest <= max(best.level, bound.value):
        return replace(best, bound=bound)
    steps = np.unique(weight[weight <= heaviest])
    low, high = max(0, int(np.searchsorted(steps, bound.value, "right")) - 1), len(steps) - 1
    while low < high and not run.stopped:
        middle = (low + high) // 2
        try:
            trial = relax_within(pairs, weight <= steps[middle], rules, run)
        except Infeasible:
            bound, low = max(bound, replace(bound, value=steps[middle + 1])), middle + 1
            continue
        bound = max(bound, replace(trial.bound, value=min(trial.bound.value, steps[middle + 1])))
        best = min(best, trial, key=lambda each: max(each.level, _heaviest_used(pairs, each)))
        low, high = (low, middle) if trial.level <= steps[middle] else (middle + 1, high)
    return replace(best, bound=bound)


def relax_within(
    pairs: Pairs, keep: Array, rules: Rules, run: Run, least_level: float = 0.0
) -> Relaxed:
    """The relaxation on the pairs in the mask `keep`. Its bound holds for those alone."""
    relaxed = relax(pairs.where(keep), rules, run, least_level)
    share = np.zeros(len(pairs))
    share[keep] = relaxed.share
    return replace(relaxed, share=share)


def relax(pairs: Pairs, rules: Rules, run: Run, least_level: float = 0.0) -> Relaxed:
    """Minimise ℓ, but no further than `least_level`, and then the losses."""
    with run.stage("prices"):
        base, columns, price = _first_columns(pairs, rules, run)
    bound = priced_bound(pairs, Prices(price), rules)
    sifting = Sifting(pairs, rules, base, columns, run)
    if rules.floor:
        _meet_floor(sifting)
    # Scaled so that the solver's absolute tolerances suit both terms.
    aim = Aim(1e6, 1e6 / (LEVEL_WORTH * pairs.capacity_kw.sum()), least_level=least_level)
    vertex = sifting.minimise(aim, rounds=4)
    if not sifting.solved:
        bound = _spread_prices(sifting, aim, bound)
        vertex = sifting.minimise(aim) or vertex
    if vertex is None:
        share = np.bincount(base, minlength=len(pairs)).astype(float)
        return Relaxed(share, float(pairs.utilization(base).max()), Prices(price), bound)
    found = vertex.prices
    prices = Prices(found.ceiling / aim.loss, found.floor / aim.loss, found.move / aim.loss)
    return Relaxed(
        vertex.share, vertex.peak, prices, max(bound, priced_bound(pairs, prices, rules))
    )


def _meet_floor(sifting: Sifting) -> None:
    """Find columns with which no substation is under its floor, or prove that there are none."""
    pairs = sifting.pairs
    if vertex := sifting.minimise(Aim(shortfall=1.0)):
        prices = replace(vertex.prices, ceiling=np.zeros(pairs.substations))
        if prices.least_charge(pairs, sifting.rules) > 1e-10 * pairs.capacity_kw.sum():
            raise Infeasible(np.flatnonzero(prices.floor).tolist())


def _spread_prices(sifting: Sifting, aim: Aim, bound: Bound) -> Bound:
    """Gather columns for all full substations at once, where minimising ℓ prices only the fullest.

    ℓ is held at the bound and overflow is charged. Those prices prove a higher bound, and so on.
    """
    charged = replace(aim, overflow=aim.loss * LEVEL_WORTH / 10)
    while True:
        level = max(aim.least_level, bound.value)
        if vertex := sifting.minimise(replace(charged, least_level=level)):
            bound = max(bound, priced_bound(sifting.pairs, vertex.prices, sifting.rules))
        if bound.value <= 1.002 * level:
            return bound


def _first_columns(pairs: Pairs, rules: Rules, run: Run) -> tuple[Array, Array, Array]:
    """A base choice that keeps to the limit on moves, columns, and a guess at the prices."""
    if len(pairs) <= FEW_PAIRS:
        base, columns = pairs.cheapest(pairs.draw_kw), np.arange(len(pairs))
        price = np.ones(pairs.substations)
    else:
        base, columns, price = likely_pairs(pairs, run)
    if rules.max_moves is not None and pairs.moved[base].sum() > rules.max_moves:
        staying = pairs.cheapest(pairs.moved.astype(float))
        if pairs.moved[staying].sum() > rules.max_moves:
            raise Infeasible  # Only once pruning has taken away today's pairs.
        base = np.where(pairs.moved[base], staying, base)
        if len(pairs) > FEW_PAIRS:
            columns = _reliefs(pairs, base)[: rules.max_moves]
    return base, columns, price


def _reliefs(pairs: Pairs, base: Array) -> Array:
    """A move for each load, first those of large loads from full substations to empty ones."""
    utilization = pairs.utilization(base)
    away = pairs.cheapest(utilization[pairs.substation] + pairs.weight)
    drop = utilization[pairs.substation[base]] - utilization[pairs.substation[away]]
    return away[np.argsort(-drop * pairs.weight[base])]


def _heaviest_used(pairs: Pairs, relaxed: Relaxed) -> float:
    return float(pairs.weight[relaxed.share > 0].max())
