"""Cuts the data of an AC problem into what each region is told."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridmodel import AcOpf, Branch, Bus, DcLine, Generator, InputError, Network, Table
from gridmodel.fields import Array
from gridmodel.physics.power_flow import RIGID_REACTANCE
from gridmodel_formulations.ac.start import OperatingPoint


@dataclass(frozen=True)
class Territory:
    problem: AcOpf
    """Its own buses and devices, its ties, and the buses at their far ends."""
    own: Array
    """Whether each of those buses is its own."""
    rows: Array
    """The row of each among the buses of the whole problem."""
    boundary: Array
    """Whether each is at an end of one of its ties."""
    start: OperatingPoint

    @cached_property
    def stiffness(self) -> Array:
        """For each boundary bus, the admittance of the branches that this region has at it."""
        flow = self.problem.flow.softened(RIGID_REACTANCE)
        return np.abs(flow.admittance.diagonal())[self.boundary] + 1e-9

    @classmethod
    def of(cls, whole: AcOpf, own: Array, point: OperatingPoint) -> Self:
        """`own` and `point` cover the buses of `whole`."""
        part = _restricted(whole, set(whole.flow.buses.where(own).ids))
        rows, units, lines = (
            whole.active(kind).positions(part.active(kind).ids)  # type: ignore[type-var]
            for kind in (Bus, Generator, DcLine)
        )
        ends = np.column_stack([part.flow.tails, part.flow.heads])
        ties = ends[own[rows][ends].sum(axis=1) == 1]
        start = OperatingPoint(
            point.magnitude[rows],
            point.angle[rows],
            point.generation[units],
            point.transfer_mw[lines],
            point.price[rows],
        )
        return cls(part, own[rows], rows, np.isin(np.arange(len(rows)), ties), start)


def _restricted(problem: AcOpf, own: set[str]) -> AcOpf:
    """The part of `problem` at these buses. What two regions share, each pays half of."""
    branches, half = _touching(problem.active(Branch), own)
    if branches.given("overload_cost_per_mwh"):
        branches = _scaled(branches, half, "overload_cost_per_mwh")
    lines, half = _touching(problem.active(DcLine), own)
    lines = _scaled(lines, half, "cost_per_hour", "cost_per_mwh", "cost_per_mw2h")
    curves = zip(lines.column("cost_curve"), half.tolist(), strict=True)
    lines = lines.replace(cost_curve=[c and [(x, share * y) for x, y in c] for c, share in curves])
    ends = [table.column(end) for table in (branches, lines) for end in ("from_bus", "to_bus")]
    buses, reach = problem.active(Bus), own.union(*ends)
    buses = buses.where([bus in reach for bus in buses.ids])
    devices = [
        table.where([bus in own for bus in _homes(table, problem)])
        for table in problem.devices()
        if table.component is not DcLine
    ]
    limited = problem.line_limits
    return problem.replace(
        network=Network(
            base_mva=problem.network.base_mva, buses=buses, branches=branches, dc_lines=lines
        ),
        components={table.component.name: table for table in devices},
        line_limits=limited if isinstance(limited, str) else [b for b in limited if b in branches],
    )


def _homes(table: Table[Any], problem: AcOpf) -> list[str]:
    """The bus that decides each device's region."""
    names = table.component.references(Bus.name)
    if len(names) != 1:
        raise InputError(f"{table.component.name}: only devices at one bus can be split by region")
    return table.column(names[0])


def _touching(table: Table[Any], own: set[str]) -> tuple[Table[Any], Array]:
    """The rows with an end among `own`, and the share of their ends that are."""
    ends = zip(table.column("from_bus"), table.column("to_bus"), strict=True)
    share = np.array([(tail in own) + (head in own) for tail, head in ends]) / 2
    return table.where(share > 0), share[share > 0]


def _scaled(table: Table[Any], factors: Array, *names: str) -> Table[Any]:
    columns = {name: (table.series(name, 1)[:, 0] * factors).tolist() for name in names}
    return table.replace(
        **{name: [None if np.isnan(x) else x for x in column] for name, column in columns.items()}
    )
