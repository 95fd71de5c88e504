"""Turns the matrices of a case into components, by MATPOWER's conventions."""

from typing import Any

import numpy as np

from gridmodel import InputError, Network
from gridmodel.errors import raise_faults, some
from gridmodel.fields import Array
from gridmodel_plugins.readers.matpower.case import Case, Section
from gridmodel_plugins.readers.matpower.columns import BRANCH, BUS, DC_LINE, GEN, SWITCH
from gridmodel_plugins.readers.matpower.costs import dc_line_costs, generator_costs

Columns = dict[str, Any]


def to_network(case: Case, label: str, emergency_rating: str, zones: str) -> Network:
    version = case.number("version") if "version" in case.fields else 2
    if version not in (1, 2):
        raise InputError(f"mpc.version: expected '1' or '2', got {version:g}")
    bus = case.section("bus", BUS, "VMIN")
    buses = _buses(bus, zones)
    branches = _branches(case.section("branch", BRANCH, "BR_STATUS"), emergency_rating, version)
    content = {
        "label": label,
        "base_mva": case.number("baseMVA"),
        "buses": buses,
        "loads": _loads(bus, buses["id"]),
        "generators": _generators(case.section("gen", GEN, "PMIN")),
        "branches": _with_switches(branches, case.section("switch", SWITCH, "STATUS")),
        "dc_lines": _dc_lines(case.section("dcline", DC_LINE, "LOSS1")),
    }
    try:
        network = Network.parse(content | {"notes": case.notes})
    except InputError as error:
        raise InputError(*case.faults, *error.faults) from None
    raise_faults(case.faults)
    return network


def _buses(bus: Section, zones: str) -> Columns:
    kind = bus["BUS_TYPE"]
    ids = bus.labels("BUS_I")
    if odd := [ids[row] for row in np.flatnonzero(~np.isin(kind, (1, 2, 3, 4)))]:
        bus.case.notes.append(f"buses of no type from 1 to 4, taken as in service: {some(odd)}")
    return {
        "id": ids,
        "in_service": kind != 4,
        "reference": kind == 3,
        "zone": bus.labels("BUS_AREA" if zones == "area" else "ZONE"),
        "base_kv": _optional(bus["BASE_KV"], 0),
        "shunt_mw": bus["GS"],
        "shunt_mvar": bus["BS"],
        "vm_min_pu": bus["VMIN"],
        "vm_max_pu": _ceiling(bus, "VMAX"),
        "vm_pu": bus["VM"],
        "angle_deg": bus["VA"],
    } | _bus_names(bus)


def _bus_names(bus: Section) -> Columns:
    rows = bus.case.fields.get("bus_name")
    if rows is None:
        return {}
    names = [cell for row in rows for cell in row] if isinstance(rows, list) else []
    if len(names) == len(bus) and all(isinstance(name, str) for name in names):
        return {"label": [name.strip() for name in names]}
    bus.case.notes.append("bus_name does not hold one name for each bus, and is not used")
    return {}


def _loads(bus: Section, ids: list[str]) -> Columns:
    """Each bus that draws anything has one load, named after it."""
    active, reactive = bus["PD"], bus["QD"]
    rows = np.flatnonzero((active != 0) | (reactive != 0))
    at = [ids[row] for row in rows.tolist()]
    return {"id": at, "bus": at, "demand_mw": active[rows], "demand_mvar": reactive[rows]}


def _generators(gen: Section) -> Columns:
    return {
        "id": gen.row_numbers(),
        "bus": gen.labels("GEN_BUS"),
        "in_service": gen["GEN_STATUS"] > 0,
        "p_min_mw": ["unlimited" if low is None else low for low in _floor(gen, "PMIN")],
        "p_max_mw": _ceiling(gen, "PMAX"),
        "q_min_mvar": _floor(gen, "QMIN"),
        "q_max_mvar": _ceiling(gen, "QMAX"),
        "capability": _capability(gen),
        "p_mw": gen["PG"],
        "q_mvar": gen["QG"],
        "vm_pu": gen["VG"],
    } | generator_costs(gen.case, len(gen))


def _capability(gen: Section) -> list[Any]:
    """A generator has a capability curve if its two outputs PC1 and PC2 differ."""
    if not gen.has("QC2MAX"):
        return [None] * len(gen)
    points = [[gen[f"PC{k}"], gen[f"QC{k}MIN"], gen[f"QC{k}MAX"]] for k in (1, 2)]
    curves = np.transpose(points, (2, 0, 1)).tolist()
    return [curve if curve[0][0] != curve[1][0] else None for curve in curves]


def _branches(branch: Section, emergency_rating: str, version: float) -> Columns:
    columns = {
        "id": branch.row_numbers(),
        "from_bus": branch.labels("F_BUS"),
        "to_bus": branch.labels("T_BUS"),
        "in_service": branch["BR_STATUS"] > 0,
        "r_pu": branch["BR_R"],
        "x_pu": branch["BR_X"],
        "charging_pu": branch["BR_B"],
        "tap": _optional(branch["TAP"], 0),
        "shift_deg": branch["SHIFT"],
        "rating_mva": _rating(branch, "RATE_A"),
    }
    if emergency_rating != "rateA":
        columns["emergency_rating_mva"] = _rating(branch, f"RATE_{emergency_rating[-1]}")
    if version == 2:
        low, high = branch.limit("ANGMIN", -np.inf), branch.limit("ANGMAX", np.inf)
        unset = (low == 0) & (high == 0)
        columns["angle_min_deg"] = _optional(np.where(unset | (low <= -360), -360, low), -360)
        columns["angle_max_deg"] = _optional(np.where(unset | (high >= 360), 360, high), 360)
    elif branch.has("ANGMIN"):
        branch.case.notes.append(
            "version 1 has no angle limits, so later branch columns are not used"
        )
    return columns


def _with_switches(branches: Columns, switch: Section) -> Columns:
    """A switch is a branch with no impedance."""
    if not len(switch):
        return branches
    switches = {
        "id": [f"switch-{number}" for number in switch.row_numbers()],
        "from_bus": switch.labels("F_BUS"),
        "to_bus": switch.labels("T_BUS"),
        "in_service": (switch["STATE"] > 0) & (switch["STATUS"] > 0),
        "x_pu": np.zeros(len(switch)),
        "rating_mva": _rating(switch, "THERMAL_RATING"),
    }
    blank = [None] * len(switch)
    return {
        name: np.array(column, object).tolist()
        + np.array(switches.get(name, blank), object).tolist()
        for name, column in branches.items()
    }


def _dc_lines(line: Section) -> Columns:
    return {
        "id": line.row_numbers(),
        "from_bus": line.labels("F_BUS"),
        "to_bus": line.labels("T_BUS"),
        "in_service": line["BR_STATUS"] > 0,
        "p_min_mw": _floor(line, "PMIN"),
        "p_max_mw": _ceiling(line, "PMAX"),
        "q_from_min_mvar": _floor(line, "QMINF"),
        "q_from_max_mvar": _ceiling(line, "QMAXF"),
        "q_to_min_mvar": _floor(line, "QMINT"),
        "q_to_max_mvar": _ceiling(line, "QMAXT"),
        "loss_mw": line["LOSS0"],
        "loss_fraction": line["LOSS1"],
        "p_mw": line["PF"],
    } | dc_line_costs(line.case, len(line))


def _rating(section: Section, column: str) -> list[float | None]:
    """A rating of 0 is no limit."""
    return [rating or None for rating in _ceiling(section, column)]


def _floor(section: Section, column: str) -> list[float | None]:
    return _optional(section.limit(column, -np.inf), -np.inf)


def _ceiling(section: Section, column: str) -> list[float | None]:
    return _optional(section.limit(column, np.inf), np.inf)


def _optional(values: Array, absent: float) -> list[float | None]:
    return [None if value == absent else value for value in values.tolist()]
