"""Finds the header of a CSV file or workbook, and yields the rows under it as text."""

import csv
import io
import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

from gridmodel.errors import InputError
from gridmodel.interfaces.plugin import require
from gridmodel.io.decoding import encoding_of, pieces, unpacked
from gridmodel.limits import MOST_FILE_BYTES, MOST_TABLE_BYTES

HEADER_WITHIN = 50
"""Rows of titles and blanks that may stand above the header."""

Row = Sequence[str]


@dataclass
class Sheet:
    header: list[str]
    """Known names in their own spelling, and the others as they stand."""
    rows: Iterator[Row]
    delimiter: str | None = None
    stream: IO[str] | None = None
    """Of a CSV file: the text under the header, which `rows` draws on."""


def column_name(cell: str, known: Collection[str]) -> str:
    """`Demand (kW)` is `demand_kw`."""
    names = {_letters(name): name for name in known}
    return names.get(_letters(cell), cell.strip())


@contextmanager
def open_csv(path: Path, known: Collection[str]) -> Iterator[Sheet]:
    with unpacked(path) as stream:
        encoding = encoding_of(pieces(stream, MOST_TABLE_BYTES), path.name)
        stream.seek(0)
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        start = list(islice(iter(lambda: text.readline(2**20), ""), HEADER_WITHIN))
        splits = {mark: [_split(line, mark) for line in start] for mark in ",;\t|"}
        delimiter = max(splits, key=lambda mark: _fit(splits[mark], known))
        _, row = _header_row(splits[delimiter], known)
        text.seek(0)
        for _ in range(row + 1):
            text.readline()
        header = [column_name(cell, known) for cell in splits[delimiter][row]]
        yield Sheet(header, csv_rows(text, delimiter), delimiter, text)


def csv_rows(lines: Any, delimiter: str) -> Iterator[Row]:
    try:
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}; is a quote left open?") from None


@contextmanager
def open_workbook(path: Path, known: Collection[str], name: str | None) -> Iterator[Sheet]:
    """The sheet called `name`, or else the one whose header fits best."""
    with closing(_workbook(path, True)) as book, closing(_workbook(path, False)) as formulas:
        titles = [sheet.title for sheet in book.worksheets]
        titles = [title for title in titles if _letters(title) == _letters(name or "?")] or titles
        starts = {t: list(islice(_cells(book[t], formulas[t]), HEADER_WITHIN)) for t in titles}
        headers = {t: _header_row(rows, known) for t, rows in starts.items() if any(map(any, rows))}
        if not headers:
            raise InputError("the workbook is empty")
        best = max(score[0] for score, _ in headers.values())
        title, *others = [t for t, (score, _) in headers.items() if score[0] == best]
        if others:
            raise InputError(f"the sheets {title!r} and {others[0]!r} both fit; name one {name!r}")
        row = headers[title][1]
        header = [column_name(cell, known) for cell in starts[title][row]]
        rows = islice(_cells(book[title], formulas[title]), row + 1, None)
        yield Sheet(header, ([*cells, *[""] * (len(header) - len(cells))] for cells in rows))


def _workbook(path: Path, values: bool) -> Any:
    openpyxl = require("openpyxl", "excel", "reading a workbook")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= MOST_FILE_BYTES:
            return openpyxl.load_workbook(path, read_only=True, data_only=values)
    except Exception as error:
        raise InputError(f"not a readable .xlsx workbook: {error}") from None
    raise InputError(f"unpacked, it is larger than the limit of {MOST_FILE_BYTES >> 20:,} MiB")


def _cells(values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state them wrongly.
    for cells, sources in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(cells, sources, strict=True):
            if cell.value is None and source.value is not None and cell.data_type != "str":
                raise InputError(f"cell {source.coordinate}: its formula has no saved value")
        yield [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # 7 shown as 007
    return "" if value is None else str(value)


def _header_row(rows: Sequence[Row], known: Collection[str]) -> tuple[tuple[int, int], int]:
    """The row with the most known names, then the most cells; and that score."""
    scores = [
        (sum(column_name(cell, known) in known for cell in row), sum(map(bool, row)))
        for row in rows
    ]
    if not any(filled for _, filled in scores):
        raise InputError("expected a header and rows, but the file is empty")
    return max(scores), scores.index(max(scores))


def _fit(rows: Sequence[Row], known: Collection[str]) -> tuple[int, ...]:
    """How well a delimiter splits a file: by known names, then by rows as wide as the header."""
    (names, filled), header = _header_row(rows, known)
    alike = sum(len(row) == len(rows[header]) for row in rows)
    return names, filled > 1, alike, filled


def _split(line: str, delimiter: str) -> Row:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
