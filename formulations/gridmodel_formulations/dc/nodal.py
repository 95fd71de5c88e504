"""What the devices inject into a DC network, gathered by bus."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridmodel import Bus, Injection, Table
from gridmodel.fields import Array
from gridmodel.modelling.algebra import total
from gridmodel.modelling.nodal import NodalPower


class DcPower(NodalPower):
    """Active power, in which a bus's shunt is one more load."""

    def __init__(self, buses: Table[Bus], periods: int, injections: Iterable[Injection]) -> None:
        super().__init__(buses, periods, injections)
        self.fixed -= buses.numbers("shunt_mw")[:, None]

    def net_variables(self, block: Any) -> tuple[Array, Array]:
        """net = Σ variable injections at a bus, so that a dense row has one term for each bus.

        `block` is that of the buses. Returns the bus rows that have any, and periods × those.
        """
        ids = list(block.ids)
        block.net = pyo.Var(block.ids, block.periods, dense=False)
        block.net_injection = pyo.Constraint(pyo.Any)
        active = np.array(sorted({row for row, _ in self.terms}), dtype=int)
        variables = np.empty((len(block.periods), len(active)), dtype=object)
        for k, row in enumerate(active.tolist()):
            for t in block.periods:
                net, *others = terms = self.terms[row, t]
                if others or not getattr(net, "is_variable_type", bool)():
                    net = block.net[ids[row], t]
                    block.net_injection[ids[row], t] = total([*terms, -net]) == 0
                variables[t - 1, k] = net
        return active, variables
