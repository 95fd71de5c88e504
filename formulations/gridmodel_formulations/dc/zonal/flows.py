"""Zones that share their net exports, and their parts of just those flows that need a limit."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gridmodel.fields import Array
from gridmodel.splitting.admm import Admm
from gridmodel_formulations.dc.zonal.factors import FactorZone
from gridmodel_formulations.dc.zonal.layout import ZoneLayout
from gridmodel_formulations.dc.zonal.screening import BASE, LOCAL, Limit
from gridmodel_formulations.dc.zonal.split import FactorSplit

LEAST_SPREAD = 0.1
"""A flow's penalty weighs 1/spread², so that it is the same for each MW from another zone."""


class FlowZone(FactorZone):
    """The boundary injections w = γ·n are coupled only along 1, and along δ of limited flows."""

    def balance(self) -> dict[Hashable, Any]:
        """Σ exports = 0 over the zones of each island."""
        layout, exports = self.layout, dict[Hashable, Any]()
        self._parts: dict[Limit, tuple[Array, float]] = {}
        for island in np.unique(layout.island[layout.reach[self.zone]]).tolist():
            inside = 1.0 * (layout.island == island)
            for t in self.periods:
                if inside[layout.boundary].any():
                    exports["export", island, t] = self.amount(inside, t)
                else:
                    self.equate(inside, t)
        return exports

    def monitored_factors(self, limits: Sequence[Limit]) -> Array:
        """Limits × boundary: the shift factors of those that are this zone's."""
        found = np.zeros((len(limits), len(self.layout.boundary)))
        for k, limit in enumerate(limits):
            if limit.zone == self.zone:
                found[k] = self.own_factors(limit)[0][self.layout.boundary]
        return found

    def outage_factors(self, limits: Sequence[Limit], monitored: Array) -> Array:
        """What this zone's outages add to those of other zones' limits."""
        found = np.zeros_like(monitored)
        for k, limit in enumerate(limits):
            if limit.outage_zone == self.zone != limit.zone:
                key = limit.zone, limit.branch, limit.outage
                if key not in self._factors:
                    weights = self.grid.external_weights(monitored[k], limit.outage)
                    self._factors[key] = self.grid.factors(weights)
                found[k] = self._factors[key][0][self.layout.boundary]
        return found

    def add_limits(self, limits: Sequence[Limit], boundary_factors: Array) -> list[float]:
        """Σ over the zones of their parts of a flow, less its limited variable, is zero.

        Returns the zone's present part of each newly coupled flow.
        """
        couplings: dict[Hashable, Any] = {}
        present = []
        for limit, at_boundary in zip(limits, boundary_factors, strict=True):
            own = limit.zone == self.zone
            if is_local(self.layout, limit, at_boundary):
                if own:
                    self.limit_locally(limit)
                continue
            if (key := limit._replace(period=0)) not in self._parts:
                self._parts[key] = self._part(limit, at_boundary)
            factors, constant = self._parts[key]
            others = [-self.limited_flow(limit)] if own else []
            couplings[limit] = self.amount(factors, limit.period, *others, constant=constant)
            present.append(float(factors @ self.injections[:, limit.period - 1] + constant))
        self.couple(couplings)
        return present

    def _part(self, limit: Limit, at_boundary: Array) -> tuple[Array, float]:
        """This zone's factors and constant. What its own branches do not give passes through γ."""
        layout, equivalent = self.layout, self.grid.equivalent
        factors, constant = np.zeros(len(layout.island)), 0.0
        if limit.zone == self.zone:
            factors, constant = self.own_factors(limit)
        elif limit.outage_zone == self.zone:
            factors, constant = self._factors[limit.zone, limit.branch, limit.outage]
        passed = (at_boundary - factors[layout.boundary])[layout.places(self.zone)]
        slack = layout.slack(limit.zone, limit.branch, at_boundary)
        factors = factors + passed @ equivalent.gamma - slack
        return factors * layout.reach[self.zone], constant + float(passed @ equivalent.offset)


def is_local(layout: ZoneLayout, limit: Limit, at_boundary: Array) -> bool:
    return (
        limit.outage_zone in (BASE, limit.zone)
        and layout.spread(limit.zone, limit.branch, at_boundary) < LOCAL
    )


class FlowSplit(FactorSplit):
    zone = FlowZone

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._weights: dict[Hashable, float] = {}

    def weights(self, keys: Sequence[Hashable]) -> Array:
        return np.array([self._weights.get(key, 1.0) for key in keys])

    def add_limits(self, admm: Admm, limits: list[Limit]) -> None:
        monitored = np.sum(admm.call("monitored_factors", [(limits,)] * len(self.layout)), axis=0)
        outages = sum(admm.call("outage_factors", [(limits, monitored)] * len(self.layout)))
        factors = monitored + outages
        owners = []
        for limit, at_boundary in zip(limits, factors, strict=True):
            if not is_local(self.layout, limit, at_boundary):
                spread = self.layout.spread(limit.zone, limit.branch, at_boundary)
                self._weights[limit] = max(spread, LEAST_SPREAD) ** -2
                owners.append(limit.zone)
        known = len(admm.couplings)
        parts = np.array(admm.call("add_limits", [(limits, factors)] * len(self.layout)))
        # Start where the other zones are, and leave it to the branch's own zone to make room.
        parts[owners, np.arange(len(owners))] -= parts.sum(axis=0)
        admm.targets[known:] = parts.ravel()

    def bound_prices(self, admm: Admm, prices: Array) -> Array:
        """A branch's limits in one period must not be priced above an overload of it."""
        costs = self.problem.limits.overload_cost * self.problem.period_hours
        shared = defaultdict(list)
        for place, key in enumerate(admm.couplings.keys):
            if isinstance(key, Limit):
                shared[self.layout.rows(key.zone)[key.branch], key.period].append(place)
        size, scale = np.zeros(len(admm.couplings.keys)), np.ones(len(admm.couplings.keys))
        size[admm.couplings.key_of] = np.abs(prices)
        for (row, _), places in shared.items():
            if size[places].sum() > (most := costs[row] * (1 - 1e-8)):
                scale[places] = most / size[places].sum()
        return prices * scale[admm.couplings.key_of]
