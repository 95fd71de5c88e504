"""Reads `gencost` and `dclinecost`, in which each row has its own model and length."""

from itertools import groupby
from typing import Any

import numpy as np

from gridmodel_plugins.readers.matpower.case import Case, Section
from gridmodel_plugins.readers.matpower.columns import COST

_ACTIVE = ("cost_per_hour", "cost_per_mwh", "cost_per_mw2h", "cost_curve")
_REACTIVE = ("q_cost_per_hour", "q_cost_per_mvarh", "q_cost_per_mvar2h", "q_cost_curve")
_FREE = (0.0, 0.0, 0.0, None)


def generator_costs(case: Case, count: int) -> dict[str, Any]:
    """A second set of rows prices reactive power."""
    section = case.section("gencost", COST, "NCOST", ragged=True)
    if not len(section):
        return {}
    if len(section) not in (count, 2 * count):
        case.faults.append(f"mpc.gencost: expected {count} or {2 * count} rows, got {len(section)}")
        return {}
    costs = _costs(section)
    return (
        {"startup_cost": section["STARTUP"][:count], "shutdown_cost": section["SHUTDOWN"][:count]}
        | _columns(_ACTIVE, costs[:count])
        | _columns(_REACTIVE, costs[count:])
    )


def dc_line_costs(case: Case, count: int) -> dict[str, Any]:
    section = case.section("dclinecost", COST, "NCOST", ragged=True)
    if len(section) not in (0, count):
        case.faults.append(f"mpc.dclinecost: expected {count} rows, got {len(section)}")
        return {}
    return _columns(_ACTIVE, _costs(section))


def _columns(names: tuple[str, ...], costs: list[tuple[Any, ...]]) -> dict[str, Any]:
    return dict(zip(names, zip(*costs, strict=True), strict=True)) if costs else {}


def _costs(section: Section) -> list[tuple[Any, ...]]:
    costs = []
    rows = zip(
        section["MODEL"], section["NCOST"], section.table.values[:, 4:].tolist(), strict=True
    )
    for row, (model, count, numbers) in enumerate(rows):
        try:
            costs.append(_cost(model, count, numbers))
        except ValueError as fault:
            section.fault(row, str(fault))
            costs.append(_FREE)
    return costs


def _cost(model: float, count: float, numbers: list[float]) -> tuple[Any, ...]:
    if model not in (1, 2):
        raise ValueError(f"MODEL: expected 1 (piecewise) or 2 (polynomial), got {model:g}")
    if count < 0 or count != int(count):
        raise ValueError(f"NCOST: expected a whole number from 0, got {count:g}")
    needed = int(count) * (2 if model == 1 else 1)
    numbers = numbers[:needed]
    if len(numbers) < needed or not np.isfinite(sum(numbers)):
        raise ValueError(f"expected {needed} finite numbers after NCOST")
    if model == 1:
        points = [point for point, _ in groupby(zip(numbers[::2], numbers[1::2], strict=True))]
        return 0.0, 0.0, 0.0, points or None
    if any(numbers[:-3]):
        raise ValueError("gridmodel cannot represent a polynomial cost of degree above 2")
    return *[*reversed(numbers), 0.0, 0.0, 0.0][:3], None
