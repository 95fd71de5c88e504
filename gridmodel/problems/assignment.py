"""The assignment of loads to substations."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from gridmodel.components.collection import Components
from gridmodel.components.load import Load, demand_mw
from gridmodel.components.substation import Link, Substation, capacity_kw
from gridmodel.components.table import Table
from gridmodel.fields import Array, Count, NonNegative, Positive
from gridmodel.io.locate import locate, spec_folder
from gridmodel.io.users import Aggregation, Merged, merge_users
from gridmodel.physics import geography
from gridmodel.physics.pairs import Pairs
from gridmodel.problems.base import Problem
from gridmodel.verify.assignment import check_assignment
from gridmodel.verify.audit import Audit

GEOGRAPHIC_SETTINGS = ("candidates", "loss_factor", "max_distance_km")


class Assignment(Problem):
    """Serve each load from one substation, so that the highest utilisation is least."""

    name = "assignment"
    objective_unit = ""
    default_gap = 1e-3
    structure = (Load, Substation, Link)

    candidates: int = Field(
        default=15, ge=1, description="how many nearest substations a load may use"
    )
    loss_factor: NonNegative = Field(default=2e-6, description="loss in kW over demand² · km")
    max_distance_km: Positive | None = None
    max_moves: Count | None = Field(
        default=None, description="loads that may leave today's substation"
    )
    min_utilization: NonNegative = 0.0
    users: Path | None = Field(
        default=None, description="a table of users, to be merged into loads"
    )
    readings: Path | None = Field(default=None, description="a table of their meter readings")
    aggregation: Aggregation = Aggregation()

    @field_validator("users", "readings")
    @classmethod
    def _beside_the_spec(cls, path: Path | None) -> Path | None:
        return path and locate(path, spec_folder.get()).resolve()

    @cached_property
    def merged(self) -> Merged | None:
        """The users as loads, which come first among all the loads."""
        return merge_users(self.users, self.readings, self.aggregation) if self.users else None

    @cached_property
    def tables(self) -> Components:
        """Loads come from users too. Where there are none at all, they follow from the links."""
        if self.merged:
            return Components([self.merged.loads], self.components)
        if Link.name in self.components and Load.name not in self.components:
            return Components(self.components, [_loads_of(self.components[Link.name])])
        return self.components

    @cached_property
    def demand_kw(self) -> Array:
        loads = self.table(Load)
        in_kw = loads.series("demand_kw", 1)[:, 0]
        return np.where(np.isnan(in_kw), 1e3 * demand_mw(loads)[:, 0], in_kw)

    @cached_property
    def today(self) -> Array:
        """The row of the substation that now serves each load, or −1."""
        position = self.table(Substation).position
        return np.array([position.get(at, -1) for at in self.table(Load).column("substation")])

    @cached_property
    def pairs(self) -> Pairs:
        """Every way in which a load may be served. A pinned load has just one."""
        load, substation, draw_kw = self._linked() if self.table(Link) else self._nearby()
        moved = (self.today[load] >= 0) & (self.today[load] != substation)
        capacity = capacity_kw(self.table(Substation))
        pairs = Pairs(load, substation, draw_kw, moved, self.demand_kw, capacity)
        return pairs.where(~(moved & self.table(Load).mask("pinned")[load]))

    def faults(self) -> Iterator[str]:
        """Each check relies on those before it, so the first to find a fault is the last."""
        checks = self._unused_settings, self._table_faults, self._place_faults, self._pair_faults
        for check in checks:
            if found := list(check()):
                yield from found
                return

    def notes(self) -> list[str]:
        return super().notes() + (list(self.merged.notes) if self.merged else [])

    def facts(self) -> dict[str, Any]:
        users = {"users": len(self.merged.users)} if self.merged else {}
        return (
            users
            | super().facts()
            | {
                "pairs": len(self.pairs),
                "demand_kw": float(self.demand_kw.sum()),
                "capacity_kw": float(self.pairs.capacity_kw.sum()),
            }
        )

    def audit(self, audit: Audit) -> None:
        check_assignment(self, audit)
        super().audit(audit)

    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"components", "users", "readings"})

    def fingerprint(self) -> str:
        """Users count by what their files hold, and not by where those are."""
        if not self.merged:
            return super().fingerprint()
        inline = {"users": None, "readings": None, "components": self.tables}
        return self.merged.fingerprint(Problem.fingerprint(self.model_copy(update=inline)))

    def _linked(self) -> tuple[Array, Array, Array]:
        links = self.table(Link)
        load = self.table(Load).positions(links.column("load"))
        substation = self.table(Substation).positions(links.column("substation"))
        draw_kw = links.numbers("demand_kw")
        order = np.lexsort((draw_kw, load))
        return load[order], substation[order], draw_kw[order]

    def _nearby(self) -> tuple[Array, Array, Array]:
        """The nearest substations, and today's however far it is. Draw = d + α·d²·km."""
        here, sites = (geography.places(self.table(kind)) for kind in (Load, Substation))
        rows, km = geography.nearest(here, sites, self.candidates)
        allowed = km <= (self.max_distance_km or np.inf)
        left_out = (self.today >= 0) & ~(allowed & (rows == self.today[:, None])).any(axis=1)
        rows = np.column_stack([rows, self.today])
        km = np.column_stack([km, geography.distance_km(here, sites[self.today])])
        allowed = np.column_stack([allowed, left_out])
        load = np.nonzero(allowed)[0]
        demand = self.demand_kw[load]
        return load, rows[allowed], demand + self.loss_factor * demand**2 * km[allowed]

    def _unused_settings(self) -> Iterator[str]:
        changed = self.model_dump(exclude={"components"}, exclude_defaults=True)
        if Link.name in self.components:
            for name in sorted(changed.keys() & GEOGRAPHIC_SETTINGS):
                yield f"{name} would be ignored, since the links say what each load may draw"
        if not self.users:
            for name in sorted(changed.keys() & {"readings", "aggregation"}):
                yield f"{name} would be ignored, since there are no users"
        elif not self.readings:
            for name in sorted(changed.get("aggregation", {}).keys() - {"grid_deg"}):
                yield f"aggregation.{name} would be ignored, since there are no readings"

    def _table_faults(self) -> Iterator[str]:
        yield from super().faults()
        loads = self.table(Load)
        for kind in (Load, Substation):
            if not self.table(kind):
                yield f"{kind.name}: expected at least one"
        if series := list(self.tables.wrong_length_series(1)):
            yield from series
            return
        yield from loads.flag(self.demand_kw < 0, "expected a demand of 0 or more")
        unplaced = np.array([at is None for at in loads.column("substation")], dtype=bool)
        yield from loads.flag(unplaced & loads.mask("pinned"), "a pinned load needs a substation")
        if self.max_moves is not None and unplaced.all():
            yield "max_moves is set, but no load says which substation serves it today"

    def _place_faults(self) -> Iterator[str]:
        if self.table(Link):
            return
        tables: list[Table[Any]] = [self.table(Load), self.table(Substation)]
        if invalid := [fault for table in tables for fault in _invalid_places(table)]:
            yield from invalid
            return
        for table, others in (tables, tables[::-1]):
            yield from table.flag(
                geography.looks_swapped(geography.places(table), geography.places(others)),
                f"lat {{lat}} and lon {{lon}} look swapped: as given, it is far from all the "
                f"{others.component.name}, and the other way round it is among them",
            )

    def _pair_faults(self) -> Iterator[str]:
        loads, pairs = self.table(Load), self.pairs
        unlinked = (self.today >= 0) & (pairs.find(self.today) < 0)
        yield from loads.flag(unlinked, "no link joins it to its substation {substation!r}")
        why = "no link names it" if self.table(Link) else "none is within max_distance_km"
        stranded = (np.diff(pairs.starts) == 0) & ~unlinked
        yield from loads.flag(stranded, f"it has no candidate substation: {why}")


def _invalid_places(table: Table[Any]) -> Iterator[str]:
    at = geography.places(table)
    yield from table.flag(np.isnan(at.sum(axis=1)), "expected lat and lon, or a table of links")
    yield from table.flag(geography.off_the_globe(at), geography.OFF_THE_GLOBE)


def _loads_of(links: Table[Link]) -> Table[Load]:
    """A load's own demand is the least that it draws. Anything more is loss."""
    least: dict[str, float] = {}
    for load, draw_kw in zip(links.column("load"), links.column("demand_kw"), strict=True):
        least[load] = min(draw_kw, least.get(load, draw_kw))
    return Table.of(Load, {"id": list(least), "demand_kw": list(least.values())})
