"""Tables of numbers from .npy files, and from CSV files as programs and spreadsheets save them."""

from __future__ import annotations

import cmath
import codecs
import csv
import itertools
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Given a heading, the column's name and the factor to its base unit, or None for a column to leave out.
Naming = Callable[[str], tuple[str, float] | None]
Table = dict[str, NDArray[Any]] | NDArray[Any]

_Rows = list[tuple[int, list[str]]]

_MAX_BYTES = 1 << 28
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_DELIMITERS = ";\t|, "
_LIKE_A_NUMBER = re.compile(r"\(?[-+]?[.,]?\d[-+\d.,' eEij()]*$|[-+]?(nan|inf)$", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]|###+")
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)
# 1,234 and 1.234 are each a thousand in one country, and about one in another.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_table(path: Path, naming: Naming) -> Table:
    """Return a file's columns by name if it has headings, and otherwise its array."""
    with path.open("rb") as file:
        data = file.read(len(np.lib.format.MAGIC_PREFIX))
        if data == np.lib.format.MAGIC_PREFIX or path.suffix.lower() == ".npy":
            return _array(path)
        data += file.read(_MAX_BYTES)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"a CSV file may have at most {_MAX_BYTES >> 20} MiB; use .npy")
    try:
        return _parsed(_decoded(data), naming)
    except csv.Error as error:
        raise ValueError(f"it is not CSV: {error}") from None


def _array(path: Path) -> NDArray[Any]:
    try:
        array = np.lib.format.open_memmap(path, "r")
    except Exception as error:  # NumPy parses the header as Python, and lets that parser's errors through
        raise ValueError(f"it is not a whole .npy file of numbers ({error})") from None
    if array.dtype.kind not in "iufc":
        raise ValueError(f"it must hold numbers, not {array.dtype}")
    return np.array(array)


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # digits, µ and ° are the same in the usual code pages
    if "\0" in text or data.startswith((b"PK\3\4", b"MATLAB")):
        raise ValueError("it is neither CSV nor .npy; save it as one of those")
    return unicodedata.normalize("NFKC", text).translate(str.maketrans("−–’", "--'", "\ufeff\u200b\x1a"))


def _parsed(text: str, naming: Naming) -> Table:
    lines = re.split(r"\r\n|\r|\n", text)
    delimiter = _delimiter(lines)
    rows = _split(lines, delimiter)
    for place, (line, cells) in enumerate(rows):
        if _all_numbers(cells):
            return _unnamed(rows[place:], delimiter, rows[:place])
        # Headings have numbers below them, which a title does not. A row of units may come between.
        below = rows[place + 1 : place + 3]
        if _has_numbers(below[1:]) and not _has_numbers(below[:1]) and not any(map(naming, below[0][1])):
            units, below, place = below[0][1], below[1:], place + 1
            cells = [" ".join(pair) for pair in itertools.zip_longest(cells, units, fillvalue="")]
        if _has_numbers(below[:1]) and any(map(naming, cells)):
            return _named(line, [naming(cell) for cell in cells], rows[place + 1 :], delimiter)
    raise ValueError("it has no rows of numbers")


def _delimiter(lines: list[str]) -> str:
    """The first of the delimiters that parts the last lines of numbers. A lone column counts as parted by commas."""
    data = [line for line in lines if re.search(r"\d", line) and not line.lstrip().startswith("#")][-3:]
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in data]
    parting = (mark for mark in _DELIMITERS if 2 * sum(mark in line for line in unquoted) > len(data))
    delimiter = next(parting, ",")
    return "," if delimiter == " " and any(re.search(r" [-+] ", line) for line in unquoted) else delimiter


def _split(lines: list[str], delimiter: str) -> _Rows:
    """Each row that is not empty, with its line's number. A comment counts only where it may hold the headings."""
    reader = csv.reader((line.strip(" ") + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows: _Rows = []
    in_numbers = False
    for row in reader:
        cells = [cell.strip().strip("'") for cell in row]
        if cells and cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
            if in_numbers or _all_numbers([cells[0].lstrip("# "), *cells[1:]]):
                continue
            cells[0] = cells[0].lstrip("# ")
            cells = cells[1:] if delimiter == " " and not cells[0] else cells
        if any(cells):
            rows.append((reader.line_num, cells))
            in_numbers = in_numbers or _all_numbers(cells)
    return rows


def _all_numbers(cells: list[str]) -> bool:
    return all(_LIKE_A_NUMBER.match(cell) for cell in cells if cell)


def _has_numbers(rows: _Rows) -> bool:
    return any(_LIKE_A_NUMBER.match(cell) for _, cells in rows for cell in cells)


def _named(line: int, columns: list[tuple[str, float] | None], rows: _Rows, delimiter: str) -> Table:
    for number, cells in rows:
        if any(cells[len(columns) :]):
            raise ValueError(f"line {number} has more cells than the headings of line {line}; is a comma decimal?")
        if summary := next(filter(_SUMMARY.fullmatch, cells), None):
            raise ValueError(f"line {number} is a {summary!r} of the others; remove it")
    places = [place for place, column in enumerate(columns) if column]
    table = {}
    for (name, factor), values in zip(filter(None, columns), _numbers(rows, places, delimiter).T, strict=True):
        if name in table:
            raise ValueError(f"line {line} names {name} twice")
        table[name] = values * factor
    return table


def _unnamed(rows: _Rows, delimiter: str, above: _Rows) -> Table:
    places = sorted({place for _, cells in rows for place, cell in enumerate(cells) if cell})
    # A title is passed over, but not headings that may give another order or unit, nor a row with a slip in it.
    if above and sum(map(bool, above[-1][1])) >= len(places):
        raise ValueError(f"line {above[-1][0]} has neither numbers alone nor known headings: {above[-1][1]}")
    return _numbers(rows, places, delimiter)


def _numbers(rows: _Rows, places: list[int], delimiter: str) -> NDArray[np.complex128]:
    cells = [(line, row[place] if place < len(row) else "") for line, row in rows for place in places]
    point = _decimal_mark(cells, delimiter)
    thousands = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{'.,'.replace(point, '')}' ]\d{{3}})+(\{point}\d*)?")
    values = []
    for line, cell in cells:
        text = re.sub(r"^\(([^ij]*)\)$", r"-\1", cell)  # brackets are a minus, but NumPy's around a complex number
        if thousands.fullmatch(text):
            text = re.sub(rf"[^-+\d{point}]", "", text)
        if point == ",":
            text = text.translate(str.maketrans(",.", ".,"))
        try:
            values.append(complex(re.sub(r" *([-+]) *", r"\1", text).replace("+-", "-").replace("i", "j")))
        except ValueError:
            values.append(complex("nan"))
        if not cmath.isfinite(values[-1]):
            raise ValueError(f"line {line} has {repr(cell) if cell else 'an empty cell'} in place of a number")
    return np.reshape(values, (len(rows), len(places)))


def _decimal_mark(cells: list[tuple[int, str]], delimiter: str) -> str:
    """A point or a comma, as the first number that can be read only one way has it."""
    doubtful = None
    for line, cell in cells:
        marks = re.findall(r"[.,]", cell)
        if _AMBIGUOUS.fullmatch(cell):
            if "," in cell or delimiter == ";":
                doubtful = doubtful or (line, cell)
        elif len(marks) == 1 or (marks and cell[-1] in "ij)") or len(set(marks)) == 2:
            return marks[-1]
    if doubtful:
        raise ValueError(
            "line {} has {!r}, whose mark may be decimal or part thousands; ".format(*doubtful)
            + "save it without thousands marks, or with another number of decimals"
        )
    return "."
