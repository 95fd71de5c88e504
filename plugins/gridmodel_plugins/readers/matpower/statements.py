"""Interprets the statements of a case file. One that is not understood is an error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gridmodel import InputError
from gridmodel_plugins.readers.matpower import values
from gridmodel_plugins.readers.matpower.columns import INDEX_FUNCTIONS
from gridmodel_plugins.readers.matpower.expressions import (
    DEEPEST,
    NAME,
    Expression,
    Parser,
    Variables,
    look_up,
)
from gridmodel_plugins.readers.matpower.scanner import Scanner
from gridmodel_plugins.readers.matpower.values import Refusal, Written, matrix

Statement = Callable[[Variables], None]
Block = list[tuple[int, Statement]]
"""Statements with their lines."""

_BLOCK_END = r"(?:end|endif|endfunction|else|elseif)\b|\Z"


class _Return(Exception):
    pass


def interpret(text: str) -> dict[str, Any]:
    """The fields of the case that `text` defines."""
    parser = _Statements(Scanner(text))
    variables: Variables = {}
    try:
        outputs, block = parser.file()
    except Refusal as refusal:
        raise InputError(f"line {parser.scanner.line}: {refusal}") from None
    try:
        with np.errstate(all="ignore"):
            _execute(block, variables)
    except _Return:
        pass
    if len(outputs) > 1:  # Version 1 of the format returns each table separately.
        return {"version": "1"} | {name: variables[name] for name in outputs if name in variables}
    prefix = outputs[0] + "."
    return {
        name.removeprefix(prefix): v for name, v in variables.items() if name.startswith(prefix)
    }


def _execute(block: Block, variables: Variables) -> None:
    for line, statement in block:
        try:
            statement(variables)
        except Refusal as refusal:
            raise InputError(f"line {line}: {refusal}") from None


class _Statements(Parser):
    def file(self) -> tuple[list[str], Block]:
        scanner, outputs = self.scanner, ["mpc"]
        self._skip_separators()
        if scanner.take(r"function\b"):
            outputs = self._names() if scanner.take(r"\[") else [scanner.expect(NAME, "a name")]
            if outputs == ["chgtab"]:
                raise InputError("this is a table of changes to a case, and not a case")
            scanner.expect(r"=[ \t]*[\w.-]+[ \t]*(?:\([ \t]*\))?", "= and the case's name")
            self._end_statement()
        block = self._block(0)
        scanner.take(r"(?:end|endfunction)\b")
        self._skip_separators()
        scanner.expect(r"\Z", "the end of the file")
        return outputs, block

    def _block(self, depth: int) -> Block:
        block = []
        self._skip_separators()
        while self.scanner.peek(_BLOCK_END) is None:
            self.scanner.skip_space()
            block.append((self.scanner.line, self._statement(depth)))
            self._end_statement()
        return block

    def _statement(self, depth: int) -> Statement:
        scanner, start = self.scanner, self.scanner.position
        if scanner.take(r"if\b"):
            return self._conditional(depth + 1)
        if scanner.take(r"return\b"):
            return _leave
        if scanner.take(r"define_constants\b"):
            return _define_constants
        if scanner.take(r"\["):
            return self._index_names()
        name = scanner.take(NAME)
        subscripts = self.subscripts() if name and scanner.take(r"\(") else None
        if name is None or not scanner.take("=(?!=)"):
            scanner.position = start
            raise scanner.unexpected("an assignment or an `if`; no other statement is understood")
        value = self.expression()
        if subscripts is None:
            return lambda variables: _assign(variables, name, value(variables))
        return lambda variables: _assign_cells(variables, name, subscripts, value(variables))

    def _conditional(self, depth: int) -> Statement:
        if depth > DEEPEST:
            raise Refusal(f"nested more than {DEEPEST} deep")
        branches: list[tuple[Expression, Block]] = [(self.expression(), self._block(depth))]
        while self.scanner.take(r"elseif\b"):
            branches.append((self.expression(), self._block(depth)))
        if self.scanner.take(r"else\b"):
            branches.append((lambda _: True, self._block(depth)))
        self.scanner.expect(r"(?:end|endif)\b", "the `end` of the `if`")

        def run(variables: Variables) -> None:
            for condition, block in branches:
                if (truth := matrix(condition(variables))).size and truth.all():
                    return _execute(block, variables)
            return None

        return run

    def _index_names(self) -> Statement:
        """`[PQ, PV, ...] = idx_bus` binds names by their position."""
        names = self._names()
        self.scanner.expect("=", "=")
        choices = "|".join(INDEX_FUNCTIONS)
        function = self.scanner.expect(rf"(?:{choices})\b", f"one of {choices}")
        self.scanner.take(r"\([ \t]*\)")
        numbers = INDEX_FUNCTIONS[function].values()
        if len(names) > len(numbers):
            raise Refusal(f"{function} gives only {len(numbers)} values")
        return lambda variables: variables.update(zip(names, numbers, strict=False))

    def _names(self) -> list[str]:
        names = [self.scanner.expect(f"{NAME}|~", "a name")]
        while not self.scanner.take(r"\]"):
            self.scanner.take(",")
            names.append(self.scanner.expect(f"{NAME}|~", "a name"))
        return names

    def _end_statement(self) -> None:
        self.scanner.expect("[;,\n]|\\Z", "the end of the statement")
        self._skip_separators()

    def _skip_separators(self) -> None:
        while self.scanner.take(r"[;,\s]+"):
            pass


def _leave(_: Variables) -> None:
    raise _Return


def _define_constants(variables: Variables) -> None:
    for names in INDEX_FUNCTIONS.values():
        variables.update(names)


def _assign(variables: Variables, name: str, value: Any) -> None:
    """A struct is kept as its dotted names, so assigning to it drops its fields."""
    for field in [key for key in variables if key.startswith(name + ".")]:
        del variables[field]
    variables[name] = value


def _assign_cells(variables: Variables, name: str, subscripts: Any, value: Any) -> None:
    old = look_up(name, variables)
    array = (old.values if isinstance(old, Written) else matrix(old)).astype(float)
    cells, new = values.cells(array, subscripts(variables, array)), matrix(value)
    shape = array[cells].shape
    if new.size != 1 and new.shape != shape:
        if not (1 in shape and 1 in new.shape and new.size == np.prod(shape)):
            raise Refusal(
                f"cannot put {new.shape[0]}×{new.shape[1]} values in {shape[0]}×{shape[1]} cells"
            )
        new = new.reshape(shape)
    array[cells] = new
    variables[name] = replace(old, values=array) if isinstance(old, Written) else array
