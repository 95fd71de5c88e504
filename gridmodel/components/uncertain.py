"""The fields that say how uncertain some quantities are, and how surely a rule must hold."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from gridmodel.errors import InputError, raise_faults, unknown
from gridmodel.fields import Array, Frozen
from gridmodel.interfaces.plugin import make_plugin
from gridmodel.interfaces.reformulation import Reformulation
from gridmodel.io.locate import locate, spec_folder
from gridmodel.io.tables import read_chunks
from gridmodel.physics.uncertainty import Errors

MOST_SAMPLES = 1_000_000
MOST_DRAWS = 200_000_000
"""Samples times quantities. They are held in memory."""


def _plain_matrix(given: Any) -> Any:
    """A file, a data frame or an array as the lists that a spec would hold."""
    if isinstance(given, str | PathLike):
        path = locate(given, spec_folder.get())
        header = next(read_chunks(path, text=[]), pd.DataFrame()).columns
        if not len(header):
            raise InputError(f"{path.name}: expected a header of names, and rows of numbers")
        given = pd.concat(list(read_chunks(path, text=[], numbers=list(header))))
    if isinstance(given, pd.DataFrame):
        given = dict(given.items())
    if isinstance(given, Mapping):
        return {str(name): _plain_matrix(np.asarray(column)) for name, column in given.items()}
    return given.tolist() if isinstance(given, np.ndarray) else given


Matrix = Annotated[
    dict[str, tuple[float, ...]] | tuple[tuple[float, ...], ...] | None,
    BeforeValidator(_plain_matrix),
]
"""Columns by the name of their quantity, or rows that cover every quantity in order."""


class Uncertain(Frozen):
    """Uncertainty is given in one way: standard deviations, `covariance` or `samples`."""

    probability: Annotated[float, Field(gt=0, lt=1)]
    method: str = "gaussian"
    options: dict[str, bool | int | float | str] | None = None
    """The options of the reformulation that `method` names."""
    zone_correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    covariance: Matrix = None
    samples: Matrix = None
    """Observed values of the quantities, one observation a row."""
    test_samples: Annotated[int, Field(ge=1, le=MOST_SAMPLES)] = 5000
    seed: Annotated[int, Field(ge=0)] = 0

    @property
    def reformulation(self) -> Reformulation:
        return make_plugin("reformulation", self.method, self.options or {})

    @property
    def tabulated(self) -> bool:
        return self.covariance is not None or self.samples is not None

    def errors(
        self, names: Sequence[str], stated: Array, std: Array, zones: Sequence[str | None]
    ) -> Errors:
        """The errors of some quantities. `std` and `zones` serve where there is no table."""
        if self.tabulated and self.zone_correlation:
            raise InputError("zone_correlation goes with standard deviations, not with a table")
        if self.covariance is not None and self.samples is not None:
            raise InputError("expected at most one of covariance and samples")
        if self.covariance is not None:
            errors = Errors.with_covariance(self.full_covariance(names))
        elif self.samples is not None:
            errors = Errors.observing(self.full_samples(names, stated) - stated)
        elif self.zone_correlation and not any(zones):
            raise InputError("zone_correlation is set, but nothing uncertain has a zone")
        else:
            errors = Errors.zonal(std, zones, self.zone_correlation)
        if not errors.uncertain.any():
            raise InputError(
                "nothing is uncertain; give standard deviations, a covariance or samples"
            )
        return errors

    def full_covariance(self, names: Sequence[str]) -> Array:
        """In the order of `names`. A quantity that has no column is certain."""
        at, given = _columns("covariance", self.covariance, names)
        if len(given) != len(at):
            raise InputError(f"covariance: expected {len(at)} rows, got {len(given)}")
        full = np.zeros((len(names), len(names)))
        full[np.ix_(at, at)] = given
        return full

    def full_samples(self, names: Sequence[str], stated: Array) -> Array:
        """In the order of `names`. A quantity that has no column keeps its stated value."""
        at, given = _columns("samples", self.samples, names)
        full = np.tile(stated, (len(given), 1))
        full[:, at] = given
        return full


def _columns(field: str, matrix: Any, names: Sequence[str]) -> tuple[list[int], Array]:
    """Where each given column belongs among `names`, and the numbers by row."""
    if not matrix:
        raise InputError(f"{field}: it is empty")
    if not isinstance(matrix, Mapping):
        if any(len(row) != len(names) for row in matrix):
            raise InputError(f"{field}: expected {len(names)} numbers in each row")
        return list(range(len(names))), np.array(matrix, dtype=float)
    position = {name: k for k, name in enumerate(names)}
    if len(position) < len(names):
        raise InputError(
            f"{field}: its columns cannot be told apart, as two quantities share a name"
        )
    raise_faults(f"{field}: {unknown('column', n, names)}" for n in matrix if n not in position)
    if len(set(map(len, matrix.values()))) > 1:
        raise InputError(f"{field}: its columns differ in length")
    return [position[name] for name in matrix], np.array(list(matrix.values()), dtype=float).T
