"""MATLAB's values and the operations on them that case files use."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridmodel.fields import Array

MOST_CELLS = 10**8
_NOT_NUMERIC = re.compile(r"[^-+0-9.eE \t\n;,]")
_EMPTY_CELL = re.compile(r",[ \t]*,")


class Refusal(Exception):
    """A statement that cannot be carried out. The interpreter adds its line."""


@dataclass(frozen=True)
class Written:
    """A matrix as it was written. Short rows are padded with NaN."""

    values: Array
    lines: Array
    widths: Array

    @property
    def ragged(self) -> bool:
        return bool((self.widths != self.values.shape[1]).any())


def table_of(rows: list[Any], lines: list[int]) -> Written:
    widths = np.array([len(row) for row in rows], dtype=int)
    check_size(len(rows), widths.max(initial=0))
    values = np.full((len(rows), widths.max(initial=0)), np.nan)
    for k, row in enumerate(rows):
        values[k, : len(row)] = row
    return Written(values, np.array(lines, dtype=int), widths)


def plain_table(body: str, first_line: int) -> Written | None:
    """The quick way to read a matrix of plain numbers. None if it holds anything else."""
    if _NOT_NUMERIC.search(body.replace("Inf", "")) or _EMPTY_CELL.search(body):
        return None
    numbered = [
        (first_line + offset, row)
        for offset, line in enumerate(body.replace(",", " ").split("\n"))
        for row in line.split(";")
        if row and not row.isspace()
    ]
    if not numbered:
        return table_of([], [])
    lines, rows = zip(*numbered, strict=True)
    try:
        values = np.loadtxt(rows, ndmin=2)
    except ValueError:
        try:
            return table_of([list(map(float, row.split())) for row in rows], list(lines))
        except ValueError:
            return None
    return Written(values, np.array(lines), np.full(len(rows), values.shape[1]))


def matrix(value: Any) -> Array:
    """Any number is a matrix with two axes."""
    if isinstance(value, Written):
        if value.ragged:
            raise Refusal("the rows of this matrix differ in length")
        return value.values
    if isinstance(value, str | list | dict):
        raise Refusal("expected numbers here")
    return np.atleast_2d(value)


def scalar(value: Any) -> float:
    if (array := matrix(value)).size != 1:
        raise Refusal("expected a single number")
    return float(array[0, 0])


def check_size(rows: float, columns: float) -> None:
    if not rows * columns <= MOST_CELLS:
        raise Refusal(f"this matrix would be larger than the limit of {MOST_CELLS:,} cells")


def span(first: float, step: float, last: float) -> Array:
    count = np.floor((last - first) / step + 1e-10) + 1 if step else 0
    check_size(1, count)
    return first + step * np.arange(max(count, 0))[None, :]


def positions(subscript: Any, size: int) -> Array:
    """A subscript as positions from 0. None is a lone colon."""
    if subscript is None:
        return np.arange(size)
    chosen = matrix(subscript).ravel(order="F")
    chosen = np.flatnonzero(chosen) + 1 if chosen.dtype == bool else chosen
    if not ((chosen >= 1) & (chosen <= size) & (chosen == np.round(chosen))).all():
        raise Refusal(f"expected whole subscripts from 1 to {size}")
    return chosen.astype(int) - 1


def cells(array: Array, subscripts: list[Any]) -> Any:
    """The numpy index of `array(subscripts)`."""
    if len(subscripts) == 2:
        rows, columns = map(positions, subscripts, array.shape)
        check_size(len(rows), len(columns))
        return np.ix_(rows, columns)
    if len(subscripts) != 1:
        raise Refusal("expected one or two subscripts")
    flat = positions(subscripts[0], array.size)
    lies_flat = subscripts[0] is not None and (
        len(array) == 1 if 1 in array.shape else len(matrix(subscripts[0])) == 1
    )
    return np.unravel_index(flat[None, :] if lies_flat else flat[:, None], array.shape, order="F")


_ELEMENTWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def combine(operator: str, left: Any, right: Any) -> Array:
    a, b = matrix(left).astype(float), matrix(right).astype(float)
    elementwise = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if not elementwise.get(operator, True):
        raise Refusal(f"matrix algebra is not understood; did you mean .{operator}?")
    try:
        check_size(*np.broadcast_shapes(a.shape, b.shape))
    except ValueError:
        raise Refusal(f"the sizes on either side of {operator} do not match") from None
    return _ELEMENTWISE[operator.lstrip(".")](a, b)


def _find(array: Array) -> Array:
    found = np.flatnonzero(array.ravel(order="F")) + 1.0
    return found[None, :] if len(array) == 1 else found[:, None]


FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "exp": np.exp,
    "find": _find,
    "isinf": np.isinf,
    "isnan": np.isnan,
    "log": np.log,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
CONSTANTS |= {"true": True, "false": False}
