"""The base class of problems."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

from pydantic import Field, model_validator
from pydantic_core import to_json

from gridmodel import registry
from gridmodel.components.base import Component
from gridmodel.components.collection import Components, Sources
from gridmodel.components.lookalikes import lookalikes
from gridmodel.components.network import Network
from gridmodel.components.table import Table
from gridmodel.errors import InputError, raise_faults, some
from gridmodel.fields import Frozen
from gridmodel.limits import MOST_COMPONENT_PERIODS
from gridmodel.verify.audit import Audit

C = TypeVar("C", bound=Component)
Check = Callable[[Table[Any], Audit], None]


class Problem(Frozen):
    """What to decide, and how to tell a right answer from a wrong one.

    A kind's name is a key too: `loads=table` is short for `components={"loads": table}`.
    """

    role: ClassVar[str] = "problem"
    name: ClassVar[str]
    objective_unit: ClassVar[str] = "$"
    default_gap: ClassVar[float] = 1e-4
    structure: ClassVar[tuple[type[Component], ...]] = ()
    """The kinds that the problem's formulations and its `audit` deal with themselves."""
    checks: ClassVar[Mapping[type[Component], Check]] = {}
    """How each built-in device is verified. Any other kind must bring its own `audit`."""

    components: Components = Field(default_factory=Components)

    @cached_property
    def tables(self) -> Components:
        """Every component of the problem, by kind, in service or not."""
        return self.components

    def table(self, component: type[C]) -> Table[C]:
        """Every component of one kind, in service or not."""
        return self.tables.get(component.name) or Table.of(component)

    def active(self, component: type[C]) -> Table[C]:
        """The components of one kind that take part."""
        return self.table(component)

    def devices(self) -> list[Table[Any]]:
        """The active components that compile to blocks of their own, by kind."""
        kinds = [table.component for table in self.tables.values()]
        kinds = [kind for kind in kinds if not kind.descriptive and kind not in self.structure]
        return [table for kind in kinds if (table := self.active(kind))]

    def faults(self) -> Iterator[str]:
        """What is wrong with the problem as a whole. Subclasses add to this."""
        size = sum(map(len, self.tables.values())) * getattr(self, "periods", 1)
        if size > MOST_COMPONENT_PERIODS:
            limit = f"the limit is {MOST_COMPONENT_PERIODS:,}"
            raise InputError(f"components times periods come to {size:,}; {limit}")
        yield from self.tables.dangling_references()
        for table in self.tables.values():
            kind = table.component
            yield from kind.misfits(table, self)
            known = kind.descriptive or kind in self.structure or kind in self.checks
            if not known and kind.audit.__func__ is Component.audit.__func__:  # type: ignore[attr-defined]
                yield f"{kind.name}: {self.name} cannot verify them; {kind.__name__} has no audit"

    def notes(self) -> list[str]:
        """What the user should know about how the input was taken."""
        zoned = (table for table in self.tables.values() if "zone" in table.component.model_fields)
        return [
            f"the zones {some(list(map(ascii, names)))} are spelt nearly alike, but count apart"
            for names in lookalikes(zone for table in zoned for zone in table.column("zone"))
        ]

    def facts(self) -> dict[str, Any]:
        """A few figures that describe the problem, for `gridmodel check`."""
        return {kind: len(table) for kind, table in self.tables.items()}

    def audit(self, audit: Audit) -> None:
        """Verify the decision tables, and add up their cost. Subclasses add to this."""
        for table in self.devices():
            self.checks.get(table.component, table.component.audit)(table, audit)

    def settings(self) -> dict[str, Any]:
        """The fields that are not data."""
        return self.model_dump(mode="json", exclude={"components", "network"})

    def fingerprint(self) -> str:
        """A hash of the data and settings. Defaults are left out, so new fields do not move it."""
        return hashlib.sha256(to_json([self.name, _departures(self)])).hexdigest()

    @classmethod
    def accepted_keys(cls) -> list[str]:
        return [*cls.model_fields, *registry.installed("component")]

    @classmethod
    def further_faults(cls, data: Mapping[str, Any]) -> Iterator[str]:
        tables = {key: value for key, value in data.items() if cls.is_table_key(key, value)}
        network = Network.tables_in(data.get("network"))
        return Components.faults_among(network, data.get("components", ()), tables)

    @classmethod
    def is_table_key(cls, key: str, value: Any) -> bool:
        """Whether `key = value` gives a table of components, and not a setting."""
        if key in cls.model_fields:
            return False
        return key in registry.installed("component")

    @model_validator(mode="before")
    @classmethod
    def _gather_tables(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        tables = {key: value for key, value in data.items() if cls.is_table_key(key, value)}
        if not tables:
            return data
        rest = {key: value for key, value in data.items() if key not in tables}
        return rest | {"components": Sources((data.get("components", ()), tables))}

    @model_validator(mode="after")
    def _check(self) -> Self:
        raise_faults(self.faults())
        return self


def _departures(value: Any) -> Any:
    """All that differs from a default, with tables by column."""
    if isinstance(value, Table):
        return dict(sorted(value.columns().items())) if value else None
    if isinstance(value, Components):
        return {kind: _departures(table) for kind, table in value.items()}
    if not isinstance(value, Frozen):
        return value
    given = {
        name: _departures(getattr(value, name))
        for name, field in sorted(type(value).model_fields.items())
        if getattr(value, name) != field.default
    }
    return {name: content for name, content in given.items() if content is not None}
