"""Chance constraints."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from gridmodel.components.base import Component
from gridmodel.components.load import Load, demand_mw, demand_std_mw
from gridmodel.components.table import Table
from gridmodel.components.uncertain import MOST_DRAWS, Uncertain
from gridmodel.components.zone import Zone
from gridmodel.components.zoning import zones_of
from gridmodel.errors import InputError, raise_faults, some, unknown
from gridmodel.fields import Array, Frozen, Id, NonNegative
from gridmodel.physics.uncertainty import Errors, Risk

Limits = Annotated[
    tuple[Literal["branches", "generators"], ...],
    BeforeValidator(lambda given: (given,) if isinstance(given, str) else given),
]


class Term(Frozen):
    """A coefficient times one cell of a decision table."""

    table: Id
    id: Id
    column: Id = "p_mw"
    period: Annotated[int, Field(ge=1)] | None = None
    coefficient: float = 1.0
    std: NonNegative = 0.0
    zone: Id | None = None
    name: Id | None = None
    """Its column in a covariance or a table of samples, if that is not its `id`."""


class ChanceConstraint(Component, Uncertain):
    """A linear row, with uncertain coefficients or limit, that must hold with some probability.

    Write the row out as `terms` and a limit. Or, in a DC OPF, have it `protect` every limit of
    the branches or generators against errors in the loads, which the generators share out.
    """

    name = "chance_constraints"

    terms: tuple[Term, ...] = ()
    at_most: float | None = None
    at_least: float | None = None
    limit_std: NonNegative = 0.0
    protects: Limits = ()

    @property
    def sign(self) -> float:
        """The row is sign·(Σ terms − limit) ≤ 0."""
        return 1.0 if self.at_least is None else -1.0

    @property
    def stated(self) -> Array:
        """The coefficients, and then the limit."""
        limit = self.at_most if self.at_least is None else self.at_least
        return np.array([*(term.coefficient for term in self.terms), limit], dtype=float)

    def risk(self, problem: Any) -> Risk:
        """The errors are those of `stated`, or of the problem's loads in MW."""
        if self.protects:
            risk = Risk(self._load_errors(problem), self.probability, 2, self.seed)
        else:
            risk = Risk(self._row_errors(), self.probability, len(self.terms), self.seed)
        method, quantities = self.reformulation, len(risk.errors.mean)
        if refusal := method.refusal(risk):
            raise InputError(refusal)
        if (
            count := max(self.test_samples, method.samples_used(risk) or 0)
        ) * quantities > MOST_DRAWS:
            raise InputError(
                f"{count:,} samples of {quantities:,} quantities are more than {MOST_DRAWS:,} "
                "numbers; lower test_samples or sample_size"
            )
        return risk

    @classmethod
    def faults(cls, table: Table[Any]) -> Iterator[str]:
        written = np.array([bool(row.terms) for row in table], dtype=bool)
        protecting = np.array([bool(row.protects) for row in table], dtype=bool)
        limits = np.array([2 - (row.at_most, row.at_least).count(None) for row in table])
        yield from table.flag(written == protecting, "expected exactly one of terms and protects")
        yield from table.flag(written & (limits != 1), "expected one of at_most and at_least")
        limited = (limits > 0) | (table.numbers("limit_std") > 0)
        yield from table.flag(
            protecting & ~written & limited, "with protects, the limits are the network's own"
        )

    @classmethod
    def misfits(cls, table: Table[Any], problem: Any) -> Iterator[str]:
        for row, constraint in enumerate(table):
            try:
                raise_faults(_misplaced(constraint, problem))
                constraint.risk(problem)
            except InputError as error:
                yield from error.within(table.place(row)).faults
        protecting = [row for row in table if row.protects]
        views = [(row.zone_correlation, row.covariance, row.samples) for row in protecting]
        if any(view != views[0] for view in views):
            ids = some([row.id for row in protecting])
            yield f"{cls.name} {ids}: they share the loads, so their uncertainty must be the same"

    @classmethod
    def audit(cls, table: Table[Any], audit: Any) -> None:
        from gridmodel.verify.chance import check_chance_constraints

        check_chance_constraints(table, audit)

    def _row_errors(self) -> Errors:
        std = np.array([*(term.std for term in self.terms), self.limit_std])
        if self.tabulated and std.any():
            raise InputError("expected standard deviations or a table, not both")
        names = [*(term.name or term.id for term in self.terms), "limit"]
        return self.errors(names, self.stated, std, [*(term.zone for term in self.terms), None])

    def _load_errors(self, problem: Any) -> Errors:
        loads = problem.active(Load)
        demand = demand_mw(loads, problem.periods)
        std = demand_std_mw(loads)
        errors = self.errors(loads.ids, demand[:, 0], std, zones_of(loads, problem.table(Zone)))
        varying = loads.where(errors.uncertain & (np.ptp(demand, axis=1) > 0))
        if self.samples is not None and varying:
            raise InputError(
                f"samples: the demand of {some(varying.ids)} varies by period, so its samples "
                "have no one forecast; give a covariance"
            )
        return errors


def _misplaced(constraint: ChanceConstraint, problem: Any) -> Iterator[str]:
    from gridmodel.problems.dc_opf import DcOpf

    if constraint.protects and not isinstance(problem, DcOpf):
        yield f"protects: {problem.name} has no participation factors; write the row as terms"
    periods = getattr(problem, "periods", None)
    for number, term in enumerate(constraint.terms, 1):
        if term.table not in problem.tables:
            yield f"terms.{number}: {unknown('table', term.table, problem.tables)}"
        elif term.id not in problem.tables[term.table]:
            yield f"terms.{number}: {term.id!r} is not among the {term.table}"
        if periods is None and term.period is not None:
            yield f"terms.{number}: period: {problem.name} has no periods"
        elif periods and (term.period or periods) > (periods if term.period else 1):
            yield f"terms.{number}: period: expected one from 1 to {periods}"
