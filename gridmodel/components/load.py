"""Loads."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from gridmodel.components.base import Component
from gridmodel.components.table import Table
from gridmodel.fields import Array, Count, Id, NonNegative, OptionalSeries, Ref


class Load(Component):
    """A consumer: dispatched to, shed or assigned. Give its demand in MW or in kW."""

    name = "loads"

    bus: Annotated[Id | None, Ref("buses")] = None
    zone: Id | None = None
    demand_mw: OptionalSeries = None
    demand_kw: OptionalSeries = None
    demand_mvar: float = 0.0

    # Response to prices
    value_per_mwh: OptionalSeries = None
    """In DC problems: any part of the demand may be served, and each MWh served earns this."""

    # Uncertainty
    demand_std_mw: NonNegative | None = None
    demand_std_kw: NonNegative | None = None

    # Rotational shedding
    cost_per_period: NonNegative = 0.0
    cost_per_duration: NonNegative = 0.0
    cost_per_outage: NonNegative = 0.0
    min_duration: Count | None = None
    max_duration: Count | None = None
    min_outages: Count | None = None
    max_outages: Count | None = None
    min_rest: Count | None = None
    """Periods between two outages, in place of the timetable's `rest`."""
    inter_zone_weight: NonNegative | None = None
    intra_zone_weight: NonNegative | None = None
    """These two take the place of the problem's fairness weights, for this load."""

    # Assignment
    lat: float | None = None
    lon: float | None = None
    substation: Annotated[Id | None, Ref("substations")] = None
    pinned: bool = False

    @classmethod
    def faults(cls, table: Table[Any]) -> Iterator[str]:
        demand = _count_given(table, "demand_mw", "demand_kw")
        yield from table.flag(demand != 1, "expected exactly one of demand_mw and demand_kw")
        spread = _count_given(table, "demand_std_mw", "demand_std_kw")
        yield from table.flag(spread > 1, "expected at most one of demand_std_mw and demand_std_kw")
        yield from table.flag_disorder("min_duration", "max_duration")
        yield from table.flag_disorder("min_outages", "max_outages")


def demand_mw(loads: Table[Load], periods: int = 1) -> Array:
    """The demand of each load in each period, whichever unit it was given in."""
    return loads.series("demand_mw", periods, 0.0) + loads.series("demand_kw", periods, 0.0) / 1e3


def demand_std_mw(loads: Table[Load]) -> Array:
    """The standard deviation of each load, whichever unit it was given in."""
    return loads.numbers("demand_std_mw", 0.0) + loads.numbers("demand_std_kw", 0.0) / 1e3


def _count_given(table: Table[Any], *names: str) -> Array:
    return np.sum([[value is not None for value in table.column(name)] for name in names], axis=0)
