"""The fields of an interpreted case, read by column, with faults traced to their lines."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gridmodel import InputError
from gridmodel.fields import Array
from gridmodel_plugins.readers.matpower.values import Refusal, Written, matrix, scalar

_READ = {
    "version",
    "baseMVA",
    "bus",
    "gen",
    "branch",
    "gencost",
    "dcline",
    "dclinecost",
    "switch",
    "bus_name",
}
_LABELS = {"areas", "gentype", "genfuel", "gen_name"}
_DC_GRID = ("dcbus", "dcconv", "dcbranch", "busdc", "convdc", "branchdc")
_UNSUPPORTED = dict.fromkeys(_DC_GRID, "a meshed DC grid") | {
    "A": "extra linear constraints",
    "N": "extra costs",
    "if": "interface limits",
    "reserves": "reserve zones",
    "softlims": "soft limits",
    "bus3p": "a three-phase network",
}


class Case:
    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.notes: list[str] = []
        self.faults: list[str] = []
        if absent := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
            raise InputError(f"expected a MATPOWER case, but it does not define mpc.{absent[0]}")

    def number(self, name: str) -> float:
        try:
            return float(value) if isinstance(value := self.fields[name], str) else scalar(value)
        except (Refusal, ValueError):
            raise InputError(f"mpc.{name}: expected a single number") from None

    def section(
        self, name: str, columns: Mapping[str, int], last: str, ragged: bool = False
    ) -> "Section":
        """A matrix that must reach the column `last`. One that is absent has no rows."""
        table = self.fields.get(name, np.zeros((0, 0)))
        if not isinstance(table, Written):
            try:
                array = matrix(table).astype(float)
            except Refusal:
                raise InputError(f"mpc.{name}: expected a matrix of numbers") from None
            table = Written(array, np.zeros(len(array), int), np.full(len(array), array.shape[1]))
        section = Section(self, name, table, columns)
        if len(section):
            usual = np.bincount(table.widths).argmax()
            short = table.widths < columns[last]
            section.flag(short, f"expected at least {columns[last]} columns")
            section.flag(
                (table.widths != usual) & ~short & (not ragged),
                f"expected {usual} columns, like the other rows",
            )
            if self.faults:
                raise InputError(*self.faults)
        return section

    def account_for_extensions(self, ignore: Collection[str]) -> None:
        """Refuse fields that would change the answer, and mention the other unknown ones."""
        extra = [
            name for name, v in self.fields.items() if name not in _READ | _LABELS and not _empty(v)
        ]
        names = list(dict.fromkeys(name.partition(".")[0] for name in extra))
        refused = [n for n in names if n in _UNSUPPORTED and ignore != "all" and n not in ignore]
        if refused:
            raise InputError(
                *(
                    f"mpc.{name}: gridmodel cannot represent {_UNSUPPORTED[name]}"
                    for name in refused
                ),
                "to read the rest of the case, --set reader.ignore=all",
            )
        if names:
            self.notes.append(f"fields outside the MATPOWER format, not used: {', '.join(names)}")


class Section:
    """One matrix of a case. Faults are added to the case's, and reading goes on."""

    def __init__(self, case: Case, name: str, table: Written, columns: Mapping[str, int]) -> None:
        self.case, self.name, self.table, self._columns = case, name, table, columns

    def __len__(self) -> int:
        return len(self.table.values)

    def has(self, column: str) -> bool:
        return self._columns[column] <= self.table.values.shape[1]

    def __getitem__(self, column: str) -> Array:
        """A column of finite numbers, or of zeros if the matrix stops short of it."""
        return self.limit(column, None)

    def limit(self, column: str, unlimited: float | None) -> Array:
        """A column that may also hold the infinity `unlimited`."""
        if not self.has(column):
            return np.zeros(len(self))
        values = self.table.values[:, self._columns[column] - 1]
        broken = ~np.isfinite(values) & (values != unlimited)
        self.flag(broken, f"{column}: expected a finite number")
        return np.where(broken, unlimited or 0.0, values)

    def labels(self, column: str) -> list[str]:
        values = self[column]
        self.flag(values != np.round(values), f"{column}: expected a whole number")
        return [str(int(value)) for value in values.tolist()]

    def row_numbers(self) -> list[str]:
        return [str(row + 1) for row in range(len(self))]

    def flag(self, broken: Array, message: str) -> None:
        for row in np.flatnonzero(broken).tolist():
            self.fault(row, message)

    def fault(self, row: int, message: str) -> None:
        line = f"line {self.table.lines[row]}: " if self.table.lines[row] else ""
        self.case.faults.append(f"{line}mpc.{self.name} row {row + 1}: {message}")


def _empty(value: Any) -> bool:
    return isinstance(value, Written) and not value.values.size
