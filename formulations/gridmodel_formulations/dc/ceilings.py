"""Cuts for units that the grid keeps below their maximum output.

A relaxation would run such a unit "half on", and pay half of its standing cost.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyomo.core as pyo

from gridmodel import Compiled
from gridmodel.fields import Array
from gridmodel_formulations.dc.network import NEGLIGIBLE, VIOLATED, DcNetwork
from gridmodel_formulations.dc.nodal import DcPower
from gridmodel_formulations.devices.commitment.production import ceiling
from gridmodel_formulations.devices.rows import linear

MARGIN = 1e-7
"""In MW: ceilings are raised by this, so that rounding cuts off no schedule."""


@dataclass(frozen=True)
class FlowLimit:
    """given[t] + Σ factors[b] · variable injection[b, t] ≤ most[t], on one branch."""

    branch: int
    factors: Array
    given: Array
    most: Array
    soft: bool


class Ceilings:
    """p ≤ ceiling · on + overload / factor, for each unit that could break a limit on its own.

    The ceiling is what the limit leaves for the unit when every other injection helps most.
    """

    def __init__(
        self, compiled: Compiled, nodal: DcPower, overload: Callable[[int, int], Any]
    ) -> None:
        """`overload` gives the variable by which a branch row may pass its limits in a period."""
        self.units = [unit for units in compiled.shared("switched") for unit in units]
        self._nodal, self._overload = nodal, overload
        self._buses = compiled.problem.flow.buses.positions(u.generator.bus for u in self.units)
        self._highest = np.array([unit.highest for unit in self.units])
        self._floors = np.array([[p.lb for p in unit.p] for unit in self.units], dtype=float)
        self._lowest: dict[tuple[int, int, int | None], float] = {}

    def cuts(self, limit: FlowLimit) -> Iterator[Any]:
        """Expressions that may be held at or below 0. None repeats an earlier one."""
        factor = limit.factors[self._buses]
        if not len(pushing := np.flatnonzero(factor > 0)):
            return
        low, high = self._ranges
        rising, falling = limit.factors > 0, limit.factors < 0
        least = limit.factors[rising] @ low[rising] + limit.factors[falling] @ high[falling]
        slack = limit.most - limit.given - least
        ceilings = self._floors[pushing] + slack / factor[pushing, None] + MARGIN
        for k, t in np.argwhere(ceilings < self._highest[pushing]).tolist():
            # Hard ceilings of one unit compete, and so do soft ones that share an overload.
            key = int(pushing[k]), t, limit.branch if limit.soft else None
            if (mw := float(ceilings[k, t])) < self._lowest.get(key, np.inf):
                self._lowest[key] = mw
                overload = self._overload(limit.branch, t + 1) if limit.soft else 0
                for row in ceiling(self.units[pushing[k]], t, mw):
                    yield linear([*row, (-1 / float(factor[pushing[k]]), overload)])

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        return self._nodal.ranges()


class ImpliedCeilings:
    """Adds the ceilings of a network's limits, as those come to matter.

    The rows last only as long as the `with` block. Once commitments are fixed they repeat the
    limits that they came from, and would take those limits' place in the prices.
    """

    def __init__(self, compiled: Compiled, network: DcNetwork) -> None:
        self._model, self._network = compiled.model, network
        self._ceilings = Ceilings(compiled, network.nodal, network.overload)
        self._seen: set[tuple[int, int | None]] = set()

    def __enter__(self) -> Self:
        self._model.implied_ceilings = pyo.ConstraintList()
        return self

    def __exit__(self, *_: Any) -> None:
        self._model.del_component("implied_ceilings")

    def add(self) -> int:
        """Returns how many of the new cuts the present values break."""
        if not self._ceilings.units:
            return 0
        limits = (limit for pair in self._newly_binding() for limit in self._limits(*pair))
        rows = [row for limit in limits for row in self._ceilings.cuts(limit)]
        for row in rows:
            self._model.implied_ceilings.add(row <= 0)
        return sum((pyo.value(row, exception=False) or 0.0) > VIOLATED for row in rows)

    def _newly_binding(self) -> list[tuple[int, int | None]]:
        """Pairs of a branch and an outage, which is None for the base case."""
        network = self._network
        excess = network.bounds.excess(network.flow.flows(network.nodal.values())).max(axis=1)
        binding = {(row, None) for row in np.flatnonzero(excess > -VIOLATED).tolist()}
        new = (binding | network.secured_pairs()) - self._seen
        self._seen.update(new)
        return sorted(new, key=str)

    def _limits(self, branch: int, outage: int | None) -> Iterator[FlowLimit]:
        bounds, outages = self._network.bounds, self._network.problem.outages
        if outage is None:
            rows, weights = np.array([branch]), np.ones(1)
            sides = [
                (bounds.lower[branch], bounds.upper[branch], False),
                (bounds.soft_lower[branch], bounds.soft_upper[branch], True),
            ]
        else:
            (phi,) = outages.factors(np.array([branch]), np.array([outage]))
            rows, weights = np.append(branch, outages.lost[outage]), np.append(1.0, phi)
            rating = bounds.emergency[branch]
            sides = [(-rating, rating, bool(np.isfinite(bounds.price[branch])))]
        factors = weights @ self._network.flow.shift_factors(rows)
        given = weights @ self._fixed_flows[rows]
        forward, back = (
            self._centred(branch, factors, given),
            self._centred(branch, -factors, -given),
        )
        for low, high, soft in sides:
            yield FlowLimit(branch, *forward, high, soft)
            yield FlowLimit(branch, *back, -low, soft)

    def _centred(self, branch: int, factors: Array, given: Array) -> tuple[Array, Array]:
        """Injections balance, so any constant may leave the factors. The median clears most."""
        flow, fixed = self._network.flow, self._network.nodal.fixed
        island = flow.islands.of_bus == flow.islands.of_bus[flow.tails[branch]]
        middle = np.quantile(factors[island], 0.5, method="lower")
        factors = factors - middle * island
        factors[np.abs(factors) < NEGLIGIBLE] = 0.0
        return factors, given - middle * fixed[island].sum(axis=0)

    @cached_property
    def _fixed_flows(self) -> Array:
        return self._network.flow.flows(self._network.nodal.fixed)
