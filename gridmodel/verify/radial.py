"""Checks of a feeder's configuration, and of the switching that leads to it."""

import numpy as np

from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel.physics.feeder import Feeder
from gridmodel.physics.radial_flow import FeederFlow, quadratic_loss, radial_flow
from gridmodel.verify.audit import Audit, Unverifiable
from gridmodel.verify.verdict import Violation

LIMIT_TOLERANCE = 1e-6
"""For voltages in per unit, and for currents as MVA at nominal voltage."""


def check_configuration(feeder: Feeder, max_operations: int | None, audit: Audit) -> None:
    """The switches, then the shape of the network, then its power flow. The cost is the loss."""
    closed = _closed(feeder, audit)
    _check_switches(feeder, closed, max_operations, audit)
    if "switching" in audit.tables:
        _check_sequence(feeder, closed, audit)
    if not _check_radial(feeder, closed, audit):
        raise Unverifiable("a network that is not radial has no loss to verify")
    layout = feeder.layout(closed)
    if (flow := radial_flow(feeder, layout)) is None:
        audit.reject(Violation(rule="power flow", detail="it does not converge"))
        raise Unverifiable("a network without a power flow has no loss to verify")
    _check_limits(feeder, flow, audit)
    _check_reported(feeder, flow, audit)
    audit.charge(flow.losses * feeder.kw)
    vm = np.abs(flow.bus_voltages())
    audit.metrics |= {
        "quadratic_loss_kw": quadratic_loss(feeder, layout) * feeder.kw,
        "lowest_voltage_pu": float(vm.min()),
        "lowest_voltage_bus": feeder.buses.ids[vm.argmin()],
        "operations": int((closed != feeder.given).sum()),
    }


def _closed(feeder: Feeder, audit: Audit) -> Array:
    values = audit.decisions(feeder.branches, "closed")
    if unclear := feeder.branches.where((values != 0) & (values != 1)).ids:
        raise Unverifiable(f"branches.closed is neither true nor false for {some(unclear)}")
    return values == 1


def _check_switches(feeder: Feeder, closed: Array, most: int | None, audit: Audit) -> None:
    moved = closed != feeder.given
    audit.forbid(
        "not switchable", "branches", feeder.branches.where(moved & ~feeder.switchable).ids
    )
    if most is not None and moved.sum() > most:
        audit.reject(Violation(rule="switch operations", amount=int(moved.sum()) - most))


def _check_radial(feeder: Feeder, closed: Array, audit: Audit) -> bool:
    if feeder.is_radial(closed):
        return True
    looping = closed & ~feeder.forest(np.flatnonzero(closed))
    audit.forbid("closes a loop", "branches", feeder.branches.where(looping).ids)
    audit.forbid("not fed", "buses", feeder.buses.where(feeder.unfed(closed)).ids)
    return False


def _check_limits(feeder: Feeder, flow: FeederFlow, audit: Audit) -> None:
    """A source's voltage is given, and so is held to no limit."""
    fed = ~feeder.is_source
    buses, vm = feeder.buses.where(fed), np.abs(flow.bus_voltages())[fed]
    audit.at_least("minimum voltage", buses, vm, feeder.vm_min[fed], "pu", LIMIT_TOLERANCE)
    audit.at_most("maximum voltage", buses, vm, feeder.vm_max[fed], "pu", LIMIT_TOLERANCE)
    current, rating = (i * feeder.base_mva for i in (flow.branch_currents(), feeder.current_max))
    audit.at_most("current rating", feeder.branches, current, rating, "MVA", LIMIT_TOLERANCE)


def _check_reported(feeder: Feeder, flow: FeederFlow, audit: Audit) -> None:
    """Voltages and losses follow from the switches. Where the tables give them, they must agree."""
    losses = feeder.impedance.real * flow.branch_currents() ** 2 * feeder.kw
    for table, column, true, unit in (
        (feeder.buses, "vm_pu", np.abs(flow.bus_voltages()), "pu"),
        (feeder.branches, "loss_kw", losses, "kW"),
    ):
        if column in audit.tables.get(table.component.name, ()):
            given = audit.decisions(table, column)
            audit.equal(f"reported {column}", table, given, true, unit, LIMIT_TOLERANCE)


def _check_sequence(feeder: Feeder, closed: Array, audit: Audit) -> None:
    """Replay the switching. It must end at `closed`, and never cut off a bus that had supply."""
    state = feeder.given.copy()
    unfed = feeder.unfed(state)
    for step in audit.tables["switching"].to_dict("records"):
        label, action = str(step.get("id")), step.get("action")
        if label not in feeder.branches or action not in ("open", "close"):
            raise Unverifiable(f"switching has a step that cannot be taken: {action} {label}")
        state[feeder.branches.position[label]] = action == "close"
        if action == "open" or unfed.any():
            unfed, before = feeder.unfed(state), unfed
            if cut := feeder.buses.where(unfed & ~before).ids:
                detail = f"opening it cuts off {some(cut)}"
                audit.reject(Violation(rule="supply", table="switching", id=label, detail=detail))
    audit.forbid("left in the wrong state", "switching", feeder.branches.where(state != closed).ids)
