"""This module reads general tables: delimited text such as CSV, Excel workbooks and DataFrames."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from dhmara_gym.errors import InputError
from dhmara_gym.weather.readers.columns import (
    Hints,
    agencies_of,
    date_columns,
    find_header,
    meanings,
    no_header_error,
)
from dhmara_gym.weather.readers.files import (
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_TITLE_ROWS,
    MAX_UNPACKED_MEGABYTES,
    Cell,
    WeatherTable,
    check_limit,
    to_cell,
    to_text,
)

_SEPARATORS = (",", ";", "\t", "|", " ")
#: A quoted text, a word with the bracketed unit after it, or any other word.
_WORD = re.compile(r'"[^"]*"|[A-Za-z]\S*\s+[(\[][^)\]]{0,30}[)\]]|\S+')
_MAX_LINES_IN_A_CELL = 10

XLSX_SIGNATURE = b"PK\x03\x04"
_LAST_ROW_OF_A_SHEET = 2**20

FRAME_NAME = "DataFrame"


def read_delimited(name: str, lines: list[str], hints: Hints) -> WeatherTable | None:
    """Read a text table with the separator that gives the best header, or return None if none does."""
    top = ["" if line.lstrip().startswith("*") else line for line in lines[:MAX_TITLE_ROWS]]
    headers = {mark: find_header([split_cells(line, mark) for line in top], hints) for mark in _SEPARATORS}
    separator = max(headers, key=lambda mark: headers[mark][0])
    score, index = headers[separator]
    if not score:
        return None
    header = split_cells(lines[index], separator)
    check_limit(name, len(header), MAX_COLUMNS, "columns")
    table = WeatherTable(name, header, {}, [split_cells(line, separator) for line in lines[:index]])
    body = ["" if line.lstrip().startswith(("#", "*")) else line for line in lines[index + 1 :]]
    for line, cells in numbered_rows(name, body, separator, first_line=index + 2):
        # Between spaces an empty cell cannot be seen, so the cells after it would move left.
        too_few = separator == " " and 1 < len(cells) < len(header)
        if (too_few or any(cells[len(header) :])) and cells[0][:1].isdigit():
            advice = "; with decimal commas, separate cells by semicolons" if separator == "," else ""
            raise table.error(line, f"has {len(cells)} cells under {len(header)} column names{advice}")
        if any(cells):
            table.rows[line] = list[Cell](cells)
    return table


def split_cells(line: str, separator: str) -> list[str]:
    """Split one line into its cells."""
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line) if word != "#"]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def numbered_rows(
    name: str, lines: list[str], separator: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with its line number. A quoted cell may run over a few lines."""
    if separator == " ":
        yield from enumerate((split_cells(line, separator) for line in lines), first_line)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    lines_read = 0
    try:
        for cells in reader:
            if reader.line_num - lines_read > _MAX_LINES_IN_A_CELL:
                raise csv.Error
            yield first_line + lines_read, [cell.strip() for cell in cells]
            lines_read = reader.line_num
    except csv.Error:
        raise InputError(f"{name}, line {first_line + lines_read}: a quotation mark is not closed") from None


def read_workbook(name: str, data: bytes, hints: Hints) -> WeatherTable:
    """Read the Excel sheet that holds weather, or the active one if several do."""
    import openpyxl  # slow to import, and most runs read no workbook

    try:
        _check_workbook_size(name, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not affect values
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                return _read_best_sheet(name, book, hints)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each raise their own kinds
        raise InputError(f"{name}: is damaged, or not an .xlsx workbook; save it as .xlsx or CSV") from error


def _check_workbook_size(name: str, data: bytes) -> None:
    """Apply the limits before the slow work of parsing cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_limit(name, size / 1e6, MAX_UNPACKED_MEGABYTES, "MB when unpacked")
        for member in archive.namelist():
            if member.startswith("xl/worksheets/"):
                rows = archive.read(member).split(b"</row>", _LAST_ROW_OF_A_SHEET)
                filled = sum(b"</v>" in row or b"</is>" in row for row in rows)
                check_limit(name, filled, MAX_ROWS, "rows")


def _read_best_sheet(name: str, book: Any, hints: Hints) -> WeatherTable:
    """Read the sheet whose header looks most like that of a weather table."""
    sheets = sorted(book.worksheets, key=lambda sheet: sheet is not book.active)
    headers = [find_header(_sheet_rows(sheet, MAX_TITLE_ROWS), hints) for sheet in sheets]
    best = max(range(len(sheets)), key=lambda number: headers[number][0])
    score, index = headers[best]
    if not score:
        raise no_header_error(name)
    rows = _sheet_rows(sheets[best], _LAST_ROW_OF_A_SHEET)
    *titles, header = ([to_text(cell) for cell in row] for row in rows[: index + 1])
    body = {
        line: row + [""] * (len(header) - len(row))
        for line, row in enumerate(rows[index + 1 :], index + 2)
        if any(cell != "" for cell in row)
    }
    several = sum(score > 0 for score, _ in headers) > 1
    notes = (f"several sheets hold weather; read {sheets[best].title!r}",) if several else ()
    return WeatherTable(name, header, body, titles, "row", notes)


def _sheet_rows(sheet: Any, count: int) -> list[list[Cell]]:
    """Return up to `count` rows from the top of a sheet."""
    sheet.reset_dimensions()  # some programs record a wrong size for the sheet
    rows = sheet.iter_rows(max_row=count, values_only=True)
    return [[to_cell(value) for value in row[:MAX_COLUMNS]] for row in rows]


def read_frame(frame: Any, hints: Hints) -> WeatherTable:
    """Read a DataFrame without importing pandas. Rows count as in `iloc`; `attrs` gives title rows."""
    check_limit(FRAME_NAME, len(frame), MAX_ROWS, "rows")
    check_limit(FRAME_NAME, len(frame.columns), MAX_COLUMNS, "columns")
    header = [to_text(to_cell(label)) for label in frame.columns]
    columns = [frame.iloc[:, number].tolist() for number in range(len(header))]
    if not _has_date(header, hints):
        for level, label in enumerate(frame.index.names):
            index = frame.index.get_level_values(level)
            header.append(str(label))
            columns.append(index.tolist())
        if not _has_date(header, hints) and index.dtype.kind not in "iuf":
            header[-1] = "date"
    rows = {
        number: [to_cell(value) for value in row] for number, row in enumerate(zip(*columns, strict=True))
    }
    return WeatherTable(
        FRAME_NAME, header, rows, [[f"{key} = {value}"] for key, value in frame.attrs.items()], "row"
    )


def _has_date(header: list[str], hints: Hints) -> bool:
    """Tell whether the columns include a date."""
    return bool(date_columns(meanings(header, next(agencies_of(header)), hints)))
