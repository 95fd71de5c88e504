"""What a Pyomo model must be made of, for any solver to take it."""

from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent

from gridmodel.errors import InputError

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}


def active_objectives(model: Any) -> list[Any]:
    """None or one."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise InputError(f"the model has several active objectives: {names}")
    return objectives


def refuse_unknown_components(model: Any) -> None:
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        if issubclass(kind, ActiveComponent):
            raise InputError(
                f"the model has an active {kind.__name__}; transform it into ordinary constraints"
            )
