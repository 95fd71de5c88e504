"""Generators, loads and DC lines with their reactive power, for one hour."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gridmodel import AcOpf, BlockBuilder, Compiled, DcLine, Generator, Injection, Load, Part, Table
from gridmodel.components.load import demand_mw
from gridmodel.fields import Array
from gridmodel.modelling.algebra import dot, set_bounds, total, values
from gridmodel.physics.ac_limits import (
    capability_lines,
    output_range,
    power_factor_ratios,
    reactive_range,
)
from gridmodel_formulations.devices.curves import curve_cost
from gridmodel_formulations.devices.dc_lines import at_the_ends
from gridmodel_formulations.devices.output import polynomial_cost

Column = list[list[Any]]
"""A variable for each row, in the form of an injection over one period."""


class AcGeneratorBlock(BlockBuilder):
    """Generators that are always on, with active and reactive power."""

    name = "ac-generators"
    component = Generator
    problems = (AcOpf,)

    def build(self, block: Any, table: Table[Generator], compiled: Compiled) -> Part:
        p, cost = priced(block, table, *output_range(table))
        q = bounded(block, "q", *reactive_range(table))
        capability_curves(block, table)
        constant_power_factors(block, table)
        if compiled.problem.reactive_costs:
            cost = total([cost, reactive_cost(block, table, q)])
        return Part(
            [Injection(table.column("bus"), p, q)],
            cost,
            tables=lambda _: {Generator.name: _report(table, p_mw=p, q_mvar=q)},
        )


class AcLoadBlock(BlockBuilder):
    """Loads that are served in full, with active and reactive power."""

    name = "ac-loads"
    component = Load
    problems = (AcOpf,)

    def build(self, block: Any, table: Table[Load], compiled: Compiled) -> Part:
        reactive = table.numbers("demand_mvar")[:, None]
        return Part([Injection(table.column("bus"), -demand_mw(table), -reactive)])


class AcDcLineBlock(BlockBuilder):
    """DC lines, whose converters supply reactive power at each end."""

    name = "ac-links"
    component = DcLine
    problems = (AcOpf,)

    def build(self, block: Any, table: Table[DcLine], compiled: Compiled) -> Part:
        lowest, highest = table.series("p_min_mw", 1, -np.inf), table.series("p_max_mw", 1, np.inf)
        p, cost = priced(block, table, lowest[:, 0], highest[:, 0])
        q_from, q_to = (
            bounded(
                block,
                name,
                table.numbers(f"{name}_min_mvar", -np.inf),
                table.numbers(f"{name}_max_mvar", np.inf),
            )
            for name in ("q_from", "q_to")
        )
        taken, delivered = at_the_ends(table, p)
        return Part(
            [
                Injection(table.column("from_bus"), taken, q_from),
                Injection(table.column("to_bus"), delivered, q_to),
            ],
            cost,
            tables=lambda _: {
                DcLine.name: _report(table, p_mw=p, q_from_mvar=q_from, q_to_mvar=q_to)
            },
        )


def bounded(block: Any, name: str, lowest: Array, highest: Array) -> Column:
    """lowest ≤ name[id] ≤ highest."""
    block.add_component(name, variable := pyo.Var(block.ids))
    set_bounds(variable.values(), lowest, highest)
    return [[entry] for entry in variable.values()]


def priced(block: Any, table: Table[Any], lowest: Array, highest: Array) -> tuple[Column, Any]:
    """lowest ≤ p[id] ≤ highest, and what it costs."""
    p = bounded(block, "p", lowest, highest)
    curves = curve_cost(block, table, "cost_curve", p, lowest, highest)
    return p, total([polynomial_cost(table, p, 1), curves])


def reactive_cost(block: Any, generators: Table[Generator], q: Column) -> Any:
    """Σ q_cost_per_hour + q_cost_per_mvarh·q + q_cost_per_mvar2h·q² + q_cost_curve(q)."""
    terms = [float(generators.numbers("q_cost_per_hour").sum())]
    for field, power in (("q_cost_per_mvarh", 1), ("q_cost_per_mvar2h", 2)):
        rates = zip(generators.column(field), q, strict=True)
        terms += [rate * output**power for rate, (output,) in rates if rate]
    curves = curve_cost(block, generators, "q_cost_curve", q, *reactive_range(generators))
    return total([*terms, curves])


def capability_curves(block: Any, generators: Table[Generator]) -> None:
    """floor(p) ≤ q ≤ ceiling(p), for the straight lines through a generator's `capability`."""
    floor, ceiling = (lines.tolist() for lines in capability_lines(generators))
    shaped = generators.where([points is not None for points in generators.column("capability")])

    @block.Constraint(shaped.ids, ("floor", "ceiling"))
    def capability(_: Any, g: str, side: str) -> Any:
        intercept, slope = (floor if side == "floor" else ceiling)[generators.position[g]]
        excess = dot((1.0, -slope), (block.q[g], block.p[g]))
        return excess >= intercept if side == "floor" else excess <= intercept


def constant_power_factors(block: Any, generators: Table[Generator]) -> None:
    """q = ratio·p for each dispatchable load."""
    ratios = power_factor_ratios(generators)

    @block.Constraint(generators.where(np.isfinite(ratios)).ids)
    def power_factor(_: Any, g: str) -> Any:
        return block.q[g] - float(ratios[generators.position[g]]) * block.p[g] == 0


def _report(table: Table[Any], **columns: Column) -> pd.DataFrame:
    return pd.DataFrame({"id": table.ids} | {k: values(v)[:, 0] for k, v in columns.items()})
