"""Parses MATLAB expressions into functions of the variables."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from gridmodel import InputError
from gridmodel_plugins.readers.matpower import values
from gridmodel_plugins.readers.matpower.scanner import STRING, Scanner
from gridmodel_plugins.readers.matpower.values import Refusal, matrix

Variables = dict[str, Any]
Expression = Callable[[Variables], Any]

NAME = r"[A-Za-z][A-Za-z0-9_]*(?:\.[A-Za-z][A-Za-z0-9_]*)*"
_NUMBER = r"(?:[0-9]+(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?!\w)"
_LOGIC = (r"\|\|", "&&", r"\|(?!\|)", "&(?!&)", "[<>=~]=|[<>]")
_ARITHMETIC = ("[-+]", r"\.?[*/]")
DEEPEST = 30


class Parser:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self._in_brackets = [False]

    def expression(self, in_brackets: bool = False) -> Expression:
        """Within brackets, a blank can end an element: `[1 -2]` has two and `[1 - 2]` has one."""
        if len(self._in_brackets) > DEEPEST:
            raise InputError(f"line {self.scanner.line}: nested more than {DEEPEST} deep")
        self._in_brackets.append(in_brackets)
        parsed = self._binary(_LOGIC, self._range)
        self._in_brackets.pop()
        return parsed

    def subscripts(self) -> Callable[[Variables, Any], list[Any]]:
        """What follows an opening parenthesis. `end` depends on the array, and `:` gives None."""
        parts: list[Expression] = []
        while not parts or self.scanner.take(","):
            parts.append(
                (lambda _: None) if self.scanner.take(r":(?=\s*[,)])") else self.expression()
            )
        self.scanner.expect(r"\)", "a closing parenthesis")

        def evaluate(variables: Variables, array: Any) -> list[Any]:
            ends = array.shape if len(parts) == 2 else [array.size] * len(parts)
            return [part(variables | {"end": end}) for part, end in zip(parts, ends, strict=True)]

        return evaluate

    def _binary(self, levels: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        if not levels:
            return operand()
        first, rest = self._binary(levels[1:], operand), []
        while operator := self._operator(levels[0]):
            rest.append((operator, self._binary(levels[1:], operand)))
        return _chain(first, rest)

    def _operator(self, pattern: str) -> str | None:
        scanner, start = self.scanner, self.scanner.position
        starts_element = self._in_brackets[-1] and scanner.skip_space() and scanner.peek(r"[-+]\S")
        scanner.position = start
        return None if starts_element else scanner.take(pattern)

    def _range(self) -> Expression:
        parts = [self._binary(_ARITHMETIC, self._signed)]
        while len(parts) < 3 and self.scanner.take(":"):
            parts.append(self._binary(_ARITHMETIC, self._signed))
        if len(parts) == 1:
            return parts[0]
        parts[1:1] = [lambda _: 1.0] * (3 - len(parts))
        return lambda variables: values.span(*(values.scalar(part(variables)) for part in parts))

    def _signed(self, operand: Callable[[], Expression] | None = None) -> Expression:
        signs = list(iter(lambda: self.scanner.take("[-+]|~(?!=)"), None))
        inner = (operand or self._power)()
        if not signs:
            return inner
        return lambda variables: reduce(_apply_sign, reversed(signs), matrix(inner(variables)))

    def _power(self) -> Expression:
        base, exponents = self._primary(), []
        while operator := self.scanner.take(r"\.?\^"):
            exponents.append((operator, self._signed(self._primary)))
        return _chain(base, exponents)

    def _primary(self) -> Expression:
        scanner = self.scanner
        if token := scanner.take(_NUMBER):
            number = float(token.lower().replace("d", "e"))
            return lambda _: number
        if token := scanner.take(STRING):
            text = token[1:-1].replace(token[0] * 2, token[0])
            return lambda _: text
        if name := scanner.take(NAME):
            return self._named(name)
        if bracket := scanner.take(r"[\[{]"):
            return self._matrix() if bracket == "[" else self._cell_array()
        scanner.expect(r"\(", "a value")
        inner = self.expression()
        scanner.expect(r"\)", "a closing parenthesis")
        return inner

    def _named(self, name: str) -> Expression:
        scanner = self.scanner
        touching = scanner.text.startswith("(", scanner.position)
        if not ((touching or not self._in_brackets[-1]) and scanner.take(r"\(")):
            return lambda variables: look_up(name, variables)
        subscripts = self.subscripts()

        def evaluate(variables: Variables) -> Any:
            if name in values.FUNCTIONS and name not in variables:
                arguments = subscripts(variables, np.zeros((0, 0)))
                if len(arguments) != 1 or arguments[0] is None:
                    raise Refusal(f"{name} takes one argument here")
                return values.FUNCTIONS[name](matrix(arguments[0]).astype(float))
            array = matrix(look_up(name, variables))
            return array[values.cells(array, subscripts(variables, array))]

        return evaluate

    def _matrix(self) -> Expression:
        scanner = self.scanner
        end = scanner.text.find("]", scanner.position)
        if end < 0:
            raise InputError(f"line {scanner.line}: this matrix never ends; is the file truncated?")
        if table := values.plain_table(scanner.text[scanner.position : end], scanner.line):
            scanner.position = end + 1
            return lambda _: table
        rows = self._rows(r"\]")
        return lambda variables: _concatenate(rows, variables)

    def _cell_array(self) -> Expression:
        rows = self._rows("}")
        return lambda variables: [[cell(variables) for cell in row] for _, row in rows]

    def _rows(self, closer: str) -> list[tuple[int, list[Expression]]]:
        scanner, rows = self.scanner, []
        while not scanner.take(closer):
            if scanner.take("[;\n]"):
                continue
            row, line = [], scanner.line
            while not scanner.peek(f"[;\n]|{closer}"):
                row.append(self._element(closer))
            rows.append((line, row))
        return rows

    def _element(self, closer: str) -> Expression:
        scanner = self.scanner
        if token := scanner.take(f"(?:{STRING})(?=[;\n])"):  # Lists of names are long.
            return lambda _: token[1:-1].replace(token[0] * 2, token[0])
        element = self.expression(in_brackets=True)
        if not (scanner.take(",") or scanner.skip_space() or scanner.peek(f"[;\n]|{closer}")):
            raise scanner.unexpected("a blank or a comma between cells")
        return element


def look_up(name: str, variables: Variables) -> Any:
    if name in variables:
        return variables[name]
    if name in values.CONSTANTS:
        return values.CONSTANTS[name]
    raise Refusal(f"{name!r} is neither defined above nor a function that gridmodel understands")


def _chain(first: Expression, rest: list[tuple[str, Expression]]) -> Expression:
    def evaluate(variables: Variables) -> Any:
        value = first(variables)
        for operator, operand in rest:
            value = values.combine(operator, value, operand(variables))
        return value

    return evaluate if rest else first


def _apply_sign(array: Any, sign: str) -> Any:
    return array == 0 if sign == "~" else array * (-1.0 if sign == "-" else 1.0)


def _concatenate(rows: list[tuple[int, list[Expression]]], variables: Variables) -> values.Written:
    stacked: list[Any] = []
    lines: list[int] = []
    size = 0
    for line, row in rows:
        try:
            blocks = [block for cell in row if (block := matrix(cell(variables))).size]
        except Refusal as refusal:
            raise InputError(f"line {line}: {refusal}") from None
        if len({len(block) for block in blocks}) > 1:
            raise Refusal("these blocks differ in height")
        values.check_size(1, size := size + sum(block.size for block in blocks))
        stacked += list(np.hstack(blocks)) if blocks else []
        lines += [line] * (len(stacked) - len(lines))
    return values.table_of(stacked, lines)
