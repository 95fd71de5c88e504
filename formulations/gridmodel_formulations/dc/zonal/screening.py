"""Finds the limits that a zone's flows break: in the base case, and after any zone's outages."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridmodel.fields import Array
from gridmodel.physics.outages import CHUNK, Outages
from gridmodel_formulations.dc.bounds import FlowBounds
from gridmodel_formulations.dc.zonal.layout import ZoneLayout

LOCAL = 1e-8
"""A flow whose shift factors differ by less across the boundary depends on no other zone."""
BASE = -1
"""In place of an outage's zone: no outage."""


class Limit(NamedTuple):
    """One flow to keep within bounds. Branches and outages count from 0 within their zones."""

    zone: int
    branch: int
    period: int
    outage_zone: int = BASE
    outage: int = 0


class ZoneGrid:
    """One zone's physics. Of the other zones it knows their equivalents, and what they send."""

    def __init__(self, layout: ZoneLayout, zone: int) -> None:
        self.layout, self.zone = layout, zone
        self.flow, self.equivalent = layout.flow(zone), layout.equivalents[zone]
        self.rows = rows = layout.rows(zone)
        whole = FlowBounds.of(layout.problem)
        self.bounds = FlowBounds(*(side[rows] for side in vars(whole).values()))
        outages = layout.problem.outages
        lost = {
            name: np.searchsorted(rows, branches).tolist()
            for name, branches in zip(outages.names, outages.lost, strict=True)
            if layout.zones.of_branch[branches[0]] == zone
        }
        self.outages = Outages(self.flow, lost)

    def flows(self, own: Array, foreign: Array) -> Array:
        """Flows on the zone's branches, from its injections and the others' at the boundary."""
        injections, boundary = own.copy(), self.layout.boundary
        island = self.layout.island[boundary]
        # Until the zones agree, the boundary buses share what is left over.
        left = self.imbalance(own, foreign)[island] / np.bincount(island)[island, None]
        injections[boundary] += foreign - left
        return self.flow.flows(injections)[: len(self.rows)]

    def imbalance(self, own: Array, foreign: Array) -> Array:
        """Islands × periods."""
        totals = np.zeros((self.layout.island.max() + 1, own.shape[1]))
        np.add.at(totals, self.layout.island, own)
        np.add.at(totals, self.layout.island[self.layout.boundary], foreign)
        return totals

    def factors(self, weights: Mapping[int, float]) -> tuple[Array, float]:
        """Σ weight · flow over some branches, as a factor for each bus and a constant."""
        rows, weight = np.array(list(weights), dtype=int), np.array(list(weights.values()))
        return weight @ self.flow.shift_factors(rows), float(weight @ self._unloaded[rows])

    def internal_weights(self, branch: int, outage: int) -> dict[int, float]:
        """After an outage in the zone, flow[m] becomes flow[m] + Σ φ[m, k]·flow[k]."""
        (phi,) = self.outages.factors(np.array([branch]), np.array([outage]))
        return {branch: 1.0} | dict(zip(self.outages.lost[outage].tolist(), phi, strict=True))

    def external_weights(self, boundary_factors: Array, outage: int) -> dict[int, float]:
        """φ for a branch elsewhere, given its shift factors at all boundary buses."""
        phi = boundary_factors[self.layout.places(self.zone)] @ self._directions[outage]
        return dict(zip(self.outages.lost[outage].tolist(), phi.tolist(), strict=True))

    def outage_effects(self, flows: Array) -> Array:
        """Periods × outages × own boundary: the paper's e, each outage as boundary injections."""
        effects = np.zeros((flows.shape[1], len(self.outages), len(self.equivalent.boundary)))
        for outage, lost in enumerate(self.outages.lost):
            effects[:, outage] = flows[lost].T @ self._directions[outage].T
        return effects

    def sides(self, limit: Limit) -> list[tuple[Array, Array, bool]]:
        """A limit's lower and upper bounds by period, and whether each pair is soft."""
        bounds, row = self.bounds, limit.branch
        if limit.outage_zone != BASE:
            return [
                (
                    -bounds.emergency[row],
                    bounds.emergency[row],
                    bool(np.isfinite(bounds.price[row])),
                )
            ]
        hard = bounds.lower[row], bounds.upper[row], False
        return [hard, (bounds.soft_lower[row], bounds.soft_upper[row], True)]

    def base_overloads(self, flows: Array, paid: Array) -> list[tuple[float, Limit]]:
        """Each overload and its limit. `paid` is the overload that the model already pays for."""
        hard = np.maximum(self.bounds.lower - flows, flows - self.bounds.upper)
        excess = np.maximum(hard, self.bounds.excess(flows) - paid)
        places = np.argwhere(excess > 0).tolist()
        return [(excess[row, t], Limit(self.zone, row, t + 1)) for row, t in places]

    def internal_overloads(self, flows: Array, paid: Array) -> list[tuple[float, Limit]]:
        padding = (0, len(self.flow.branches) - len(self.rows)), (0, 0)
        ratings = np.pad(self.bounds.emergency + paid, padding, constant_values=np.inf)
        found = self.outages.overloads(np.pad(flows, padding), ratings)
        columns = found.excess, found.branch, found.period, found.outage
        return [
            (excess, Limit(self.zone, row, t + 1, self.zone, outage))
            for excess, row, t, outage in zip(*(c.tolist() for c in columns), strict=True)
        ]

    def external_overloads(
        self, flows: Array, paid: Array, effects: Sequence[Array]
    ) -> list[tuple[float, Limit]]:
        """`effects` has the `outage_effects` of every zone."""
        found, ratings = [], self.bounds.emergency + paid
        for zone, by_period in enumerate(effects):
            if zone == self.zone or not by_period.size:
                continue
            factors = self.boundary_factors[:, self.layout.places(zone)]
            # An outage's injections add up to zero, so only the factors' spread matters.
            spread = np.linalg.norm(factors - factors.mean(axis=1, keepdims=True), axis=1)
            for t, effect in enumerate(by_period):
                reach = spread * np.linalg.norm(effect, axis=1).max()
                rows = np.flatnonzero(np.abs(flows[:, t]) + reach > ratings[:, t])
                after = np.abs(flows[rows, t, None] + factors[rows] @ effect.T)
                excess, worst = after.max(axis=1) - ratings[rows, t], after.argmax(axis=1)
                found += [
                    (excess[k], Limit(self.zone, int(rows[k]), t + 1, zone, int(worst[k])))
                    for k in np.flatnonzero(excess > 0)
                ]
        return found

    @cached_property
    def boundary_factors(self) -> Array:
        """The zone's branches × all boundary buses."""
        sent = np.zeros((len(self.flow.buses), len(self.layout.boundary)))
        sent[self.layout.boundary, np.arange(sent.shape[1])] = 1.0
        return (self.flow.flows(sent) - self._unloaded[:, None])[: len(self.rows)]

    @cached_property
    def spreads(self) -> Array:
        """`ZoneLayout.spread` of each of the zone's branches."""
        factors = enumerate(self.boundary_factors)
        return np.array([self.layout.spread(self.zone, *branch) for branch in factors])

    @cached_property
    def _unloaded(self) -> Array:
        """The flows that the zone's own phase shifters drive."""
        return self.flow.flows(np.zeros((len(self.flow.buses), 1)))[:, 0]

    @cached_property
    def _directions(self) -> list[Array]:
        """For each outage, own boundary × lost branches: its injections for each MW they carried.

        Losing branches K is the same as shifting their phase by −R[K, K]⁻¹·flow[K].
        """
        directions, lost = [], self.outages.lost
        for start in range(0, len(lost), CHUNK):
            chunk = lost[start : start + CHUNK]
            response = self.flow.shift_response(np.concatenate(chunk))
            blocks = np.split(response, np.cumsum([len(rows) for rows in chunk])[:-1], axis=1)
            directions += [
                -self.equivalent.by_shift[:, rows] @ np.linalg.inv(block[rows])
                for rows, block in zip(chunk, blocks, strict=True)
            ]
        return directions
