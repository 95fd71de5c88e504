"""Checks of an assignment of loads to substations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridmodel.components.load import Load
from gridmodel.components.substation import Link, Substation, capacity_kw
from gridmodel.components.table import Table
from gridmodel.errors import some
from gridmodel.fields import Array
from gridmodel.physics import geography
from gridmodel.verify.audit import Audit, Unverifiable
from gridmodel.verify.verdict import Violation

if TYPE_CHECKING:
    from gridmodel.io.users import Merged
    from gridmodel.problems.assignment import Assignment

UTILIZATION_TOLERANCE = 1e-6


def check_assignment(problem: Assignment, audit: Audit) -> None:
    loads, substations = problem.table(Load), problem.table(Substation)
    named = audit.cells(loads, "substation")
    at = pd.Index(substations.ids).get_indexer(named)
    if (at < 0).any():
        raise Unverifiable(f"loads are at unknown substations: {some(named[at < 0].tolist())}")
    moved = (problem.today >= 0) & (at != problem.today)
    pinned = loads.mask("pinned")
    audit.forbid("pinned load", "loads", loads.where(moved & pinned).ids)
    strays = loads.where((problem.pairs.find(at) < 0) & ~pinned)
    audit.forbid("candidate substation", "loads", strays.ids)
    if problem.max_moves is not None and (excess := moved.sum() - problem.max_moves) > 0:
        audit.reject(Violation(rule="max moves", amount=float(excess), unit="loads"))
    _check_moves(problem, audit, at, moved)
    if problem.merged:
        _check_users(problem.merged, audit, at, substations)

    draw_kw = _draw_kw(problem, at)
    utilization = np.bincount(at, draw_kw, len(substations)) / capacity_kw(substations)
    stated, tolerance = audit.decisions(substations, "utilization"), UTILIZATION_TOLERANCE
    audit.equal("utilization", substations, stated, utilization, "", tolerance)
    floor = problem.min_utilization
    audit.at_least("min utilization", substations, utilization, floor, "", tolerance)
    audit.charge(utilization.max())

    audit.metrics["loss_kw"] = float((draw_kw - problem.demand_kw).sum())
    audit.metrics["lowest_utilization"] = float(utilization.min())
    if (problem.today >= 0).any():
        audit.metrics["moves"] = int(moved.sum())
    if overloaded := substations.where(utilization > 1 + tolerance).ids:
        audit.metrics["overloaded_substations"] = len(overloaded)
        audit.notes.append(f"warning: these substations are overloaded: {some(overloaded)}")


def _draw_kw(problem: Assignment, at: Array) -> Array:
    """From the input itself, and not from the arrays that formulations are given."""
    loads, substations, demand = problem.table(Load), problem.table(Substation), problem.demand_kw
    if links := problem.table(Link):
        ends = zip(links.column("load"), links.column("substation"), strict=True)
        draw = dict(zip(ends, links.column("demand_kw"), strict=True))
        chosen = zip(loads.ids, at.tolist(), demand.tolist(), strict=True)
        return np.array([draw.get((load, substations.ids[row]), own) for load, row, own in chosen])
    km = geography.distance_km(geography.places(loads), geography.places(substations)[at])
    return demand + problem.loss_factor * demand**2 * km


def _check_moves(problem: Assignment, audit: Audit, at: Array, moved: Array) -> None:
    """A switching list, if there is one, leads from today's assignment to this one."""
    if (listed := audit.tables.get("moves")) is None:
        return
    loads, ids = problem.table(Load), np.array(problem.table(Substation).ids, dtype=object)
    due = zip(loads.where(moved).ids, ids[problem.today[moved]], ids[at[moved]], strict=True)
    given = listed.reindex(columns=["id", "from_substation", "to_substation"])
    if wrong := set(due) ^ set(given.itertuples(index=False, name=None)):
        detail = f"wrong for {some(sorted({str(move[0]) for move in wrong}))}"
        audit.reject(Violation(rule="list of moves", detail=detail))


def _check_users(merged: Merged, audit: Audit, at: Array, substations: Table[Any]) -> None:
    """Every user is listed once, at the substation of its load, or at none if it has no place."""
    listed = audit.tables.get("users")
    if listed is None or not {"id", "substation"} <= set(listed.columns):
        raise Unverifiable("expected a table 'users' with the columns id, substation")
    rows = merged.users.get_indexer(pd.Index(listed["id"], dtype=object))
    if (rows < 0).any() or (np.bincount(rows, minlength=len(merged.users)) != 1).any():
        raise Unverifiable("users has unknown, missing or repeated rows")
    codes, names = pd.factorize(listed["substation"])
    stated = np.array([*(substations.position.get(name, -2) for name in names), -1])[codes]
    load = merged.load_of[rows]
    wrong = listed["id"][stated != np.where(load < 0, -1, at[load])].tolist()
    audit.forbid("substation of its load", "users", wrong)
    audit.metrics["users"] = len(rows)
    audit.metrics["users_without_location"] = int((load < 0).sum())
