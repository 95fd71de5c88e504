"""What the blocks inject, gathered by bus."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo

from gridmodel.components.table import Table
from gridmodel.fields import Array
from gridmodel.interfaces.block import Injection


class NodalPower:
    """The injection at bus row b in period t is fixed[b, t−1] + Σ terms[b, t]."""

    def __init__(
        self,
        buses: Table[Any],
        periods: int,
        injections: Iterable[Injection],
        quantity: Literal["p_mw", "q_mvar"] = "p_mw",
    ) -> None:
        self.fixed = np.zeros((len(buses), periods))
        terms: dict[tuple[int, int], list[Any]] = defaultdict(list)
        for injection in injections:
            rows, power = buses.positions(injection.buses), getattr(injection, quantity)
            if isinstance(power, np.ndarray) and power.dtype != object:
                np.add.at(self.fixed, rows, power)
            elif power is not None:
                for row, by_period in zip(rows.tolist(), power, strict=True):
                    for t, term in zip(range(1, periods + 1), by_period, strict=True):
                        terms[row, t].append(term)
        self.terms = dict(terms)

    def expressions(self) -> Array:
        """Buses × periods."""
        net = self.fixed.astype(object)
        for (row, t), terms in self.terms.items():
            net[row, t - 1] += sum(terms)
        return net

    def values(self) -> Array:
        """Buses × periods, at the variables' present values."""
        power = self.fixed.copy()
        for (row, t), terms in self.terms.items():
            power[row, t - 1] += sum(map(pyo.value, terms))
        return power

    def ranges(self) -> tuple[Array, Array]:
        """Buses × periods: the least and the most that the variable terms can add up to."""
        low, high = np.zeros_like(self.fixed), np.zeros_like(self.fixed)
        for (row, t), terms in self.terms.items():
            for least, most in map(_range, terms):
                low[row, t - 1] += -np.inf if least is None else least
                high[row, t - 1] += np.inf if most is None else most
        return low, high


def _range(term: Any) -> tuple[float | None, float | None]:
    if getattr(term, "is_variable_type", bool)():
        return term.bounds
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    return compute_bounds_on_expr(term)
