"""The base class of components."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from gridmodel.fields import Frozen, Id, Ref

if TYPE_CHECKING:
    from gridmodel.components.table import Table
    from gridmodel.verify.audit import Audit


class Component(Frozen):
    """One declared thing. Field names carry their units, and `None` stands for "no limit"."""

    role: ClassVar[str] = "component"
    name: ClassVar[str]
    """The plural that names this kind's table in a spec, its Pyomo block and its result table."""
    descriptive: ClassVar[bool] = False
    """True for a kind that only labels others, so that it needs no block and no audit."""

    id: Id

    @classmethod
    def references(cls, kind: str) -> list[str]:
        """The fields that hold ids of components of that kind."""
        return [name for name, field in cls.model_fields.items() if Ref(kind) in field.metadata]

    @classmethod
    def completed(cls, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """Add to raw columns those that follow from the others, such as the ids of pairs."""
        return columns

    @classmethod
    def faults(cls, table: Table[Any]) -> Iterator[str]:
        """Check rules that span several fields, on whole columns. See `Table.flag`."""
        yield from ()

    @classmethod
    def misfits(cls, table: Table[Any], problem: Any) -> Iterator[str]:
        """Check rules that involve the rest of the problem."""
        yield from ()

    @classmethod
    def audit(cls, table: Table[Any], audit: Audit) -> None:
        """Verify an answer's decisions for this kind, where the problem has no check of its own."""
        raise NotImplementedError(f"{cls.__name__} defines no audit")
