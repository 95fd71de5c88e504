"""Rotational load shedding."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from gridmodel.components.chance import ChanceConstraint
from gridmodel.components.load import Load, demand_mw, demand_std_mw
from gridmodel.components.table import Table
from gridmodel.components.uncertain import Uncertain
from gridmodel.components.zone import Zone
from gridmodel.components.zoning import zones_of
from gridmodel.errors import InputError
from gridmodel.fields import Array, Count, Frozen, NonNegative, Positive
from gridmodel.physics.outage_ranges import OutageRanges
from gridmodel.problems.base import Problem
from gridmodel.verify.audit import Audit
from gridmodel.verify.shedding import check_plan

LONGEST_HORIZON = 100_000


class Fairness(Frozen):
    """The price of a load's cost straying from the mean of all loads, and from that of its zone."""

    inter_zone: NonNegative = 0.0
    intra_zone: NonNegative = 0.0
    norm: Literal["l1", "l2"] = Field(default="l1", description="the distance, or its square")


class ShortfallChance(Uncertain):
    """How surely the shortfall must be covered, when it and the demands are uncertain.

    A table has a column for each uncertain load, in the unit of its demand, and `shortfall` in MWh.
    """

    shortfall_std_mwh: NonNegative = 0.0


class Timetable(Frozen):
    """The periods in which the outages must be placed, and the least rest between two of them."""

    horizon: int = Field(ge=1, le=LONGEST_HORIZON)
    rest: Count = 1


class LoadShedding(Problem):
    """Give each load some outages of one duration, to cover an energy shortfall at least cost."""

    name = "load-shedding"
    structure = (Load,)

    shortfall_mwh: NonNegative
    period_hours: Positive = 1.0
    continuous_durations: bool = False
    fairness: Fairness = Fairness()
    chance: ShortfallChance | None = None
    timetable: Timetable | None = None

    @property
    def loads(self) -> Table[Load]:
        return self.table(Load)

    @cached_property
    def zones(self) -> list[str | None]:
        """The zone of each load."""
        return zones_of(self.loads, self.table(Zone))

    @cached_property
    def mwh_per_period(self) -> Array:
        """What each load sheds in one period of outage."""
        return demand_mw(self.loads)[:, 0] * self.period_hours

    @cached_property
    def ranges(self) -> OutageRanges:
        clock = self.timetable
        return OutageRanges.of(self.loads, *((clock.horizon, clock.rest) if clock else ()))

    @cached_property
    def fairness_weights(self) -> tuple[Array, Array]:
        """Each load's weight between zones, and within its own."""
        return (
            self.loads.numbers("inter_zone_weight", self.fairness.inter_zone),
            self.loads.numbers("intra_zone_weight", self.fairness.intra_zone),
        )

    @cached_property
    def shortfall_constraint(self) -> ChanceConstraint | None:
        """`chance` as the general component: Pr(Σ MWh per period · periods off ≥ shortfall)."""
        if (chance := self.chance) is None:
            return None
        loads = self.loads
        std = demand_std_mw(loads) * self.period_hours * (not chance.tabulated)
        rows = zip(loads.ids, self.mwh_per_period.tolist(), std.tolist(), self.zones, strict=True)
        cell = {"table": Load.name, "column": "periods_off"}
        row = {
            "id": "shortfall",
            "terms": [
                cell | {"id": n, "coefficient": a, "std": s, "zone": z} for n, a, s, z in rows
            ],
            "at_least": self.shortfall_mwh,
            "limit_std": chance.shortfall_std_mwh,
        }
        common = {name: getattr(chance, name) for name in Uncertain.model_fields}
        return ChanceConstraint.parse(common | row | self._tables_in_mwh(chance))

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if faults := list(self._load_faults()):
            yield from faults
            return
        unzoned = np.array([zone is None for zone in self.zones]) & (self.fairness_weights[1] > 0)
        yield from self.loads.flag(unzoned, "zone is required, for fairness within zones")
        if self.timetable and self.continuous_durations:
            yield "timetable: it places whole periods, so it cannot go with continuous_durations"
        if self.chance and "shortfall" in self.table(ChanceConstraint):
            yield "chance_constraints: the id 'shortfall' is taken by the setting `chance`"
        try:
            if self.shortfall_constraint:
                self.shortfall_constraint.risk(self)
        except InputError as error:
            yield from error.within("chance").faults

    def notes(self) -> list[str]:
        loads, notes = self.loads, super().notes()
        if loads.given("demand_std_mw") or loads.given("demand_std_kw"):
            if self.chance is None:
                notes.append("without `chance`, the plan is made for the mean demands")
            elif self.chance.tabulated:
                notes.append("the table of `chance` replaces the loads' standard deviations")
        if self.timetable is None and loads.given("min_rest"):
            notes.append("without a `timetable`, min_rest has no effect")
        if self.timetable and (cramped := int(self.ranges.cramped.sum())):
            notes.append(
                f"for {cramped} load(s) the horizon rules out the most and longest outages"
            )
        return notes

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            "zones": len(set(self.zones) - {None}),
            "shortfall_mwh": self.shortfall_mwh,
            "most_shed_mwh": self.most_shed_mwh,
        }

    @property
    def most_shed_mwh(self) -> float:
        """At the mean demands."""
        return float(self.mwh_per_period @ self.ranges.most_periods_off())

    def audit(self, audit: Audit) -> None:
        check_plan(self, audit)
        super().audit(audit)

    def _load_faults(self) -> Iterator[str]:
        loads = self.loads
        if not loads:
            yield "loads: expected at least one"
            return
        for name in ("max_duration", "max_outages"):
            yield from loads.flag(np.isnan(loads.numbers(name)), f"{name} is required")
        impossible = (loads.numbers("min_outages", 0) > 0) & (loads.numbers("max_duration") == 0)
        yield from loads.flag(impossible, "min_outages is {min_outages}, but max_duration is 0")
        if faults := list(self.tables.wrong_length_series(1)):
            yield from faults
        else:
            yield from loads.flag(self.mwh_per_period < 0, "expected a demand of at least 0")

    def _tables_in_mwh(self, chance: ShortfallChance) -> dict[str, Array]:
        names = [*self.loads.ids, "shortfall"]
        in_kw = [demand is not None for demand in self.loads.column("demand_kw")]
        scale = np.append(np.where(in_kw, 1e-3, 1.0) * self.period_hours, 1.0)
        tables = {}
        if chance.covariance is not None:
            tables["covariance"] = chance.full_covariance(names) * np.outer(scale, scale)
        if chance.samples is not None:
            stated = np.append(self.mwh_per_period, self.shortfall_mwh) / scale
            tables["samples"] = chance.full_samples(names, stated) * scale
        return tables
