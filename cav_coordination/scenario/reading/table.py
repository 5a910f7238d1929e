"""CSV as spreadsheets save it: any separator, title rows, decimal commas."""

import csv
import io
import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn

from ...errors import InputError
from .spelling import closest, marks_shown, parse_number, quoted, tidy_name

MAX_ROWS = 1_000_000
MAX_TITLE_ROWS = 50

_SEPARATORS = ",;\t| "
_HEADING = re.compile(r"#?\s*(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)
_FLAG = re.compile(r"(?P<yes>1([.,]0+)?|true|yes)|0([.,]0+)?|false|no")
_FORMULA = re.compile(r"'*[=+\-@]")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Row:
    """One line's cells by column name. Empty cells are left out."""

    source: str
    line: int
    cells: dict[str, str]
    decimal_marks: set[str]

    def refuse(self, column: str, problem: str) -> NoReturn:
        """Raise an InputError about one cell."""
        raise InputError(f"{self.source}, line {self.line}: {column}: {problem}") from None

    def name(self, column: str) -> str:
        """Return a cell's text."""
        if column not in self.cells:
            self.refuse(column, "is empty; give a value or delete the row")
        return from_text_cell(tidy_name(self.cells[column]))

    def number(self, column: str) -> float:
        """Return a cell's number."""
        text = self.name(column)
        try:
            return parse_number(text, self.decimal_marks)
        except ValueError as error:
            self.refuse(column, str(error))

    def flag(self, column: str) -> bool:
        """Return whether a cell holds 1. An empty one counts as 0."""
        text = self.name(column).casefold() if column in self.cells else "0"
        if not (match := _FLAG.fullmatch(text)):
            self.refuse(column, f"{quoted(text)} is neither 0 nor 1; give one of those")
        return bool(match["yes"])


def as_text_cell(text: str) -> str:
    """Return `text` such that a spreadsheet does not run it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def from_text_cell(cell: str) -> str:
    """Return the text without the apostrophe that keeps it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def format_rows(rows: Iterable[Iterable[object]]) -> str:
    """Return the text of a CSV file."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def read_table(
    text: str, source: str, units: Mapping[str, str | None], required: Collection[str]
) -> list[Row]:
    """Return the rows below the header. `units` has each known column; None marks text."""
    if text.count("\n") > MAX_ROWS + MAX_TITLE_ROWS:
        raise InputError(f"{source}: more than the limit of {MAX_ROWS:,} rows; split the run")
    separator, header_line, header = _find_header(text, source, required)
    columns = _columns(header, f"{source}, line {header_line}", units)
    width = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    marks: set[str] = set()
    rows: list[Row] = []
    for line, cells in _records(text, source, separator, header_line):
        if not any(cell.strip() for cell in cells) or cells == header:
            continue
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        # Under unnamed columns too, a value is more likely half a number than a note.
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{source}, line {line}: more values than the header has columns; "
                "with decimal commas, separate the columns with semicolons"
            )
        is_short = separator == "," and len(required) < len(cells) < width
        if is_short and cells[-2].strip().isdecimal() and cells[-1].isdecimal():
            raise InputError(
                f"{source}, line {line}: {cells[-2]},{cells[-1]} may be one number or two; use a "
                "decimal point, or give the row as many cells as the header"
            )
        values = {
            name: cells[i] for name, i in columns.items() if "".join(cells[i : i + 1]).strip()
        }
        if rows or not _states_units(values, units):
            rows.append(Row(source, line, values, marks))
    marks |= marks_shown(cell for row in rows for name, cell in row.cells.items() if units[name])
    if not marks & {".", ",", ".000"} and separator != ";":
        marks.add(".")
    return rows


def _states_units(cells: Mapping[str, str], units: Mapping[str, str | None]) -> bool:
    stated = {name: cell.strip(" ()[]") for name, cell in cells.items()}
    if all(set(cell) <= {"-"} for cell in stated.values()):
        return bool(stated)
    given = [_is(unit, units[name]) for name, unit in stated.items() if units[name] and unit != "-"]
    return bool(given) and all(given)


def _is(spelt: str, unit: str | None) -> bool:
    """Return whether this is the unit, however its power is written."""
    return re.sub(r"(\^|\*\*)?[2²]$", "^2", spelt) == unit


def _records(text: str, source: str, separator: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text)
    for _ in range(skip):
        lines.readline()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for cells in reader:
            # An open quote swallows the rows below it.
            if reader.line_num + skip > line and _is_unclosed(text, line, reader.line_num + skip):
                raise csv.Error("a quote is never closed")
            yield line, cells
            line = reader.line_num + skip + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: {error}; check the quotes") from None


def _is_unclosed(text: str, first: int, last: int) -> bool:
    is_last_record = last >= text.count("\n") and last > first
    return is_last_record and "".join(text.split("\n")[first - 1 :]).count('"') % 2 == 1


def _heading(cell: str) -> tuple[str, str | None]:
    match = _HEADING.fullmatch(" ".join(tidy_name(cell)[:200].casefold().split()))
    assert match
    return match[1], match[2]


def _find_header(text: str, source: str, required: Collection[str]) -> tuple[str, int, list[str]]:
    nearest: list[str] = []
    for index, line in enumerate(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS]):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
            names = [_heading(cell)[0] for cell in cells]
            found = set(names) & set(required)
            # A title may well be "Time path and speed", so spaces separate only bare headers.
            if len(found) == len(required) and (separator != " " or _is_bare(line, names)):
                return separator, index + 1, cells
            if len(found) > len(set(nearest) & set(required)) and separator != " ":
                nearest = names
    wanted = ",".join(required)
    if not nearest:
        raise InputError(f"{source}: no header row; begin the table with {wanted}")
    missing = next(name for name in required if name not in nearest)
    typo = closest(missing, set(nearest) - set(required))
    advice = f"rename {quoted(typo)}" if typo else f"the header needs {wanted}"
    raise InputError(f"{source}: the column {missing!r} is missing; {advice}")


def _is_bare(line: str, names: list[str]) -> bool:
    return line.islower() and all(name.isalpha() and name != "and" for name in names if name)


def _columns(header: list[str], place: str, units: Mapping[str, str | None]) -> dict[str, int]:
    headings = [_heading(cell) for cell in header]
    absent = set(units) - {name for name, _ in headings}
    columns: dict[str, int] = {}
    for index, (name, unit) in enumerate(headings):
        if name in columns:
            raise InputError(f"{place}: the column {name!r} appears twice; keep one")
        if name in units:
            if unit and units[name] and not _is(unit, units[name]):
                raise InputError(f"{place}: {name} is in {quoted(unit)}; give it in {units[name]}")
            columns[name] = index
        elif meant := closest(name, absent, cutoff=0.75):
            raise InputError(f"{place}: unknown column {quoted(name)}; did you mean {meant!r}?")
        elif name:
            _log.warning("%s: the column %s is not used", place, quoted(name))
    return columns
