"""The ledger in which checks record violations, costs and injections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridmodel.components.table import Table
from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel.verify.verdict import LOOSEST_TOLERANCE, TOLERANCE, Verification, Violation

RELATIVE_TOLERANCE = 1e-6
OBJECTIVE_TOLERANCE = 1e-5


class Unverifiable(Exception):
    """The tables lack something that the verifier needs."""


class Audit:
    """One verification in progress. Arrays are components × periods, or just components."""

    def __init__(
        self,
        problem: Any,
        tables: Mapping[str, pd.DataFrame],
        tolerance: float = TOLERANCE,
        listed: int | None = 100,
    ) -> None:
        """`listed` is how many violations of each rule to spell out. All are counted."""
        self.listed = listed
        self.problem = problem
        self.tables = tables
        self.tolerance = min(tolerance, LOOSEST_TOLERANCE)
        self.objective = 0.0
        self.injections: list[tuple[Sequence[str], Array]] = []
        self.metrics: dict[str, Any] = {}
        """Figures that follow from the decisions. The result and its summary show them."""
        self.notes: list[str] = []
        self.violations: list[Violation] = []
        self._count = 0

    def run(self, claimed_objective: float | None = None) -> Verification:
        """Have the problem check the tables, and compare their true cost with the claimed one."""
        objective = None
        try:
            self.problem.audit(self)
            objective = float(self.objective)
        except Unverifiable as gap:
            self.reject(Violation(rule="complete tables", detail=str(gap)))
        if objective is not None and claimed_objective is not None:
            self._check_objective(objective, claimed_objective)
        return Verification(
            ok=not self._count,
            violations=tuple(self.violations),
            violation_count=self._count,
            objective=objective,
            tolerance=self.tolerance,
        )

    def decisions(self, table: Table[Any], column: str, periods: int | None = None) -> Array:
        """A numeric column of the answer, in the order of `table`. It must be whole and finite."""
        cells = self.cells(table, column, periods)
        values = np.asarray(pd.to_numeric(cells.ravel(), errors="coerce"), dtype=float)
        if not np.isfinite(values).all():
            raise Unverifiable(f"{table.component.name}.{column} holds more than finite numbers")
        return values.reshape(cells.shape)

    def cells(self, table: Table[Any], column: str, periods: int | None = None) -> Array:
        """Any column of the answer, in the order of `table`, with exactly one cell for each."""
        name, shape = table.component.name, (len(table), periods) if periods else (len(table),)
        if not table:
            return np.zeros(shape)
        frame = self.tables.get(name)
        needed = ["id", "period", column] if periods else ["id", column]
        if frame is None or not set(needed) <= set(frame.columns):
            raise Unverifiable(f"expected a table {name!r} with the columns {', '.join(needed)}")
        slots = pd.Index(table.ids).get_indexer(frame["id"])
        period = pd.Index(range(1, periods + 1)).get_indexer(frame["period"]) if periods else 0
        if (stray := (slots < 0) | (period < 0)).any():
            raise Unverifiable(f"{name} has unknown rows: {some(frame['id'][stray].tolist())}")
        slots = slots * (periods or 1) + period
        counts = np.bincount(slots, minlength=np.prod(shape)).reshape(len(table), -1)
        if (counts != 1).any():
            ids = table.where((counts != 1).any(axis=1)).ids
            raise Unverifiable(f"{name} has missing or repeated rows: {some(ids)}")
        return frame[column].to_numpy()[np.argsort(slots)].reshape(shape)

    def charge(self, cost: Array | float) -> None:
        """Add to the objective."""
        self.objective += float(np.sum(cost))

    def inject(self, buses: Sequence[str], power: Array) -> None:
        """Record what components put into the grid at their buses. Consumption is negative."""
        self.injections.append((buses, power))

    def net_injections(self, buses: Table[Any], periods: int) -> Array:
        """All that has been injected so far, as buses × periods."""
        kind = np.result_type(float, *(power for _, power in self.injections))
        total = np.zeros((len(buses), periods), dtype=kind)
        for at, power in self.injections:
            np.add.at(total, buses.positions(at), np.reshape(power, (len(at), periods)))
        return total

    def at_most(
        self,
        rule: str,
        table: Table[Any],
        value: Any,
        limit: Any,
        unit: str = "MW",
        tolerance: float | None = None,
    ) -> None:
        """Require value ≤ limit. An infinite limit is none."""
        self._compare(rule, table, np.subtract(value, limit), limit, unit, tolerance)

    def at_least(
        self,
        rule: str,
        table: Table[Any],
        value: Any,
        limit: Any,
        unit: str = "MW",
        tolerance: float | None = None,
    ) -> None:
        self._compare(rule, table, np.subtract(limit, value), limit, unit, tolerance)

    def equal(
        self,
        rule: str,
        table: Table[Any],
        value: Any,
        expected: Any,
        unit: str = "MW",
        tolerance: float | None = None,
    ) -> None:
        self._compare(rule, table, np.abs(np.subtract(value, expected)), expected, unit, tolerance)

    def allowance(self, limit: Any, tolerance: float | None = None) -> Array:
        """How far past `limit` a value may be."""
        size = np.nan_to_num(np.abs(limit), posinf=0.0)
        return (self.tolerance if tolerance is None else tolerance) + RELATIVE_TOLERANCE * size

    def forbid(self, rule: str, table: str, ids: Sequence[str]) -> None:
        """Record that these rows break a rule that has no amount."""
        listed = (Violation(rule=rule, table=table, id=label) for label in ids[: self.listed])
        self.reject(*listed, count=len(ids))

    def reject(self, *violations: Violation, count: int | None = None) -> None:
        """Record violations. `count` is their full number, if only the worst are given."""
        self.violations += violations
        self._count += len(violations) if count is None else count

    def _compare(
        self,
        rule: str,
        table: Table[Any],
        excess: Array,
        limit: Any,
        unit: str,
        tolerance: float | None,
    ) -> None:
        broken = ~(excess <= self.allowance(limit, tolerance))  # So that NaN fails too.
        places, amounts = np.argwhere(broken), excess[broken]
        violations = [
            Violation(
                rule=rule,
                table=table.component.name,
                id=table.ids[places[k][0]],
                period=int(places[k][1]) + 1 if excess.ndim > 1 else None,
                amount=float(amounts[k]) if np.isfinite(amounts[k]) else None,
                unit=unit,
            )
            for k in np.argsort(-amounts)[: self.listed]
        ]
        self.reject(*violations, count=len(places))

    def _check_objective(self, true: float, claimed: float) -> None:
        if not abs(true - claimed) <= OBJECTIVE_TOLERANCE * max(1.0, abs(true)):
            detail = f"claimed {claimed:.10g}, recomputed {true:.10g}"
            self.reject(Violation(rule="objective", detail=detail))
