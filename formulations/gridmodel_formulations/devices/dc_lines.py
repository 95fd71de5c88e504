"""DC lines."""

from typing import Any

from gridmodel import BlockBuilder, Compiled, DcLine, DcProblem, Injection, Part, Table
from gridmodel_formulations.devices.output import priced_output


class DcLineBlock(BlockBuilder):
    """DC lines, which take p at one end and deliver p − loss_mw − loss_fraction·p at the other."""

    name = "dc-links"
    component = DcLine
    problems = (DcProblem,)

    def build(self, block: Any, table: Table[DcLine], compiled: Compiled) -> Part:
        p, part = priced_output(block, table, compiled.problem)
        taken, delivered = at_the_ends(table, p)
        part.injections.append(Injection(table.column("from_bus"), taken))
        part.injections.append(Injection(table.column("to_bus"), delivered))
        return part


def at_the_ends(lines: Table[DcLine], p: list[list[Any]]) -> tuple[Any, Any]:
    """What each line injects at `from_bus`, and at `to_bus`, by period."""
    taken = [[-transfer for transfer in transfers] for transfers in p]
    delivered = [
        [(1 - line.loss_fraction) * transfer - line.loss_mw for transfer in transfers]
        for line, transfers in zip(lines, p, strict=True)
    ]
    return taken, delivered
