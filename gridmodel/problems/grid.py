"""The base class of problems that are posed on a network."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from gridmodel.components.collection import Components
from gridmodel.components.generator import Generator
from gridmodel.components.grid import Branch, Bus
from gridmodel.components.load import Load
from gridmodel.components.network import Network
from gridmodel.components.table import Table
from gridmodel.errors import some
from gridmodel.fields import Array, Ids
from gridmodel.problems.base import C, Problem


class GridProblem(Problem):
    """A network, with further components added to its own."""

    network: Network
    line_limits: Literal["all", "none"] | Ids = Field(
        default="all", description="the branches whose ratings hold"
    )

    @cached_property
    def tables(self) -> Components:
        return Components(self.network.tables, self.components)

    def active(self, component: type[C]) -> Table[C]:
        """The components of one kind that are in service, at buses that are in service."""
        if component not in self._active:
            table = self.table(component)
            self._active[component] = table.where(_in_service(table) & ~self._stranded(table))
        return self._active[component]

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        loads = self.table(Load)
        yield from loads.flag([bus is None for bus in loads.column("bus")], "bus is required")
        if not self.active(Bus):
            yield "buses: expected at least one bus in service"
        yield from self._unknown_branches("line_limits")

    def notes(self) -> list[str]:
        notes = [*super().notes(), *self.network.notes]
        for kind, table in self.tables.items():
            if not table.component.descriptive:
                lost = table.where(_in_service(table) & self._stranded(table))
                if lost:
                    notes.append(f"{kind} left out, at buses out of service: {some(lost.ids)}")
        return notes

    def _free_generation(self) -> list[str]:
        """A note, for a problem of least cost whose input has no costs."""
        units = self.active(Generator)
        priced = any(units.given(name) for name in Generator.model_fields if "cost" in name)
        return ["no generator has a cost, so generation is free"] if units and not priced else []

    def _unknown_branches(self, *settings: str) -> Iterator[str]:
        """The faults of settings that hold either a word, such as "all", or ids of branches."""
        branches = self.table(Branch)
        for key in settings:
            if not isinstance(labels := getattr(self, key), str):
                strangers = (label for label in labels if label not in branches)
                yield from (f"{key}: {label!r} is not among the branches" for label in strangers)

    @cached_property
    def _active(self) -> dict[type, Table[Any]]:
        return {}

    def _stranded(self, table: Table[Any]) -> Array:
        buses = self.table(Bus)
        stranded = np.zeros(len(table), dtype=bool)
        if buses.given("in_service"):
            dead = set(buses.where(~buses.mask("in_service")).ids)
            for name in table.component.references(Bus.name):
                stranded |= np.array([bus in dead for bus in table.column(name)], dtype=bool)
        return stranded


def _in_service(table: Table[Any]) -> Array:
    if "in_service" in table.component.model_fields:
        return table.mask("in_service")
    return np.ones(len(table), dtype=bool)
