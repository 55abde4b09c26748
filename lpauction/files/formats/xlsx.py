"""An xlsx sheet to cells."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, islice, repeat
from typing import Any, BinaryIO

import numpy as np

from lpauction.core import size_limits as limits
from lpauction.core.errors import InputError, suggestion
from lpauction.files.tables.cells import spelled, text_columns, trimmed
from lpauction.files.tables.formula_guard import IN_WORKBOOK, unguarded
from lpauction.files.tables.layout import FIRST_ROWS, TITLE, header_index, known_names
from lpauction.files.tables.table import Block, listed, quoted
from lpauction.market.roles import usual_role

_BLOCK_ROWS = 1 << 14
_EXACT_DIGITS = 1e15
_FORMULA = re.compile(rb"[<:]f[ >/]")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_")
_Row = tuple[int, tuple[Any, ...]]


def blocks(file: BinaryIO, name: str, sheet: str | None) -> Iterator[Block]:
    """Read the sheet that is named, or the only visible one that has a table."""
    rows = _rows(file, name, sheet)
    with _explained(name):
        first = list(islice(rows, FIRST_ROWS))
        if not first:
            raise InputError(f"{name} is empty. Give a row of column names, and rows below it.")
        width = max(len(cells) for _, cells in first)
        records = [(number, _texts(cells, [""] * width)) for number, cells in first]
    index = header_index(records)
    header = [cell.strip() for cell in records[index][1]]
    header = header[: max(place for place, cell in enumerate(header) if cell) + 1]
    limits.check_columns(len(header), name)
    titles, rows = [(number, TITLE) for number, _ in first[:index]], chain(first[index + 1 :], rows)
    while True:
        with _explained(name):
            if not (batch := list(islice(rows, _BLOCK_ROWS))):
                return
            block = _block(batch, header, name, titles)
        yield block
        titles = []


def _block(rows: list[_Row], header: list[str], name: str, titles: list[tuple[int, str]]) -> Block:
    typed, roles = set(), [*map(usual_role, header)]
    for number, cells in rows:
        for index, cell in enumerate(cells[: len(header)]):
            if isinstance(cell.value, float) and not cell.value.is_integer():
                typed.add(index)
            elif cell.data_type == "e" and roles[index]:
                raise InputError(
                    f"{name}, row {number}: the {roles[index]} is the error {quoted(cell.value)}. "
                    "Put its formula right."
                )
    columns = text_columns([_texts(cells, header) for _, cells in rows], len(header))
    return Block(
        header,
        [unguarded(trimmed(column), IN_WORKBOOK) for column in columns],
        np.array([number for number, _ in rows]),
        place="row {}".format,
        point=False,
        typed=sorted(typed),
        skipped=titles,
    )


def _texts(cells: tuple[Any, ...], header: list[str]) -> list[str]:
    return [*map(_text, cells, header), *[""] * (len(header) - len(cells))]


def _text(cell: Any, column: str) -> str:
    """Spell the value that a cell stores. Only formats that change its meaning are applied."""
    value = cell.value
    if value is None or isinstance(value, str):
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value or "")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    form = cell.number_format or ""
    if "%" in form:
        if "%" not in re.sub(r'"[^"]*"|\\.', "", form):  # Only printed after it: 5 shows as 5%.
            return f"{spelled(value)}%"
        if "%" in column:
            return f"{Decimal(repr(value)).scaleb(2):f}%"
    if isinstance(value, float) and abs(value) >= _EXACT_DIGITS:
        return f"{value:.16E}"  # The form in which a label is known to have lost digits.
    text = spelled(value)
    return text.zfill(len(form)) if text.isdigit() and not form.strip("0") else text


def _rows(file: BinaryIO, name: str, wanted: str | None) -> Iterator[_Row]:
    """Yield the rows that are not empty, with their numbers."""
    import openpyxl

    has_formulas, is_stale = _inspect(file, name)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    sheet = _sheet(book, name, wanted)
    sources: Iterator[tuple[Any, ...]] = repeat(())
    if has_formulas:
        formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
        sources = _all_rows(formulas[sheet.title], name)
    for number, (cells, written) in enumerate(
        zip(_all_rows(sheet, name), sources, strict=False), 1
    ):
        for cell, source in zip(cells, written, strict=False):
            # Programs that cannot calculate store nothing, or 0 and a request to calculate.
            unknown = cell.data_type != "str" if cell.value is None else is_stale and not cell.value
            if source.data_type == "f" and unknown:
                raise InputError(
                    f"{name}, cell {source.coordinate}: the formula has no stored result. "
                    "Open the workbook in a spreadsheet, recalculate it and save it."
                )
        if _is_filled(cells):
            yield number, cells


def _all_rows(sheet: Any, name: str) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some writers state too small a range, which would drop rows.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if number > limits.SHEET_ROWS or cells > limits.MOST_SHEET_CELLS:
            raise InputError(
                f"{name}: sheet {quoted(sheet.title)} spans more than {limits.SHEET_ROWS:,} rows or "
                f"{limits.MOST_SHEET_CELLS:,} cells. Save the table as CSV."
            )
        yield row


def _is_filled(cells: tuple[Any, ...]) -> bool:
    return any(cell.value is not None and _text(cell, "").strip() for cell in cells)


def _first_rows(sheet: Any, name: str) -> list[list[str]]:
    rows = islice(filter(_is_filled, _all_rows(sheet, name)), FIRST_ROWS)
    return [[_text(cell, "") for cell in cells] for cells in rows]


def _sheet(book: Any, name: str, wanted: str | None) -> Any:
    by_name = {sheet.title.strip().casefold(): sheet for sheet in book.worksheets}
    if wanted is not None and wanted.strip().casefold() in by_name:
        return by_name[wanted.strip().casefold()]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if len(visible) > 1:
        firsts = {sheet: _first_rows(sheet, name) for sheet in visible}
        tables = [sheet for sheet, rows in firsts.items() if any(map(known_names, rows))]
        visible = tables or [sheet for sheet, rows in firsts.items() if rows]
    # A name that is not there may be meant for another workbook, if this one leaves no choice.
    if len(visible) == 1 and (wanted is None or len(by_name) == 1):
        return visible[0]
    titles = [sheet.title for sheet in book.worksheets]
    missing = f" None is {quoted(wanted)}.{suggestion(wanted, titles)}" if wanted else ""
    raise InputError(
        f"{name} has the sheets {listed(titles)}.{missing} Choose one with --sheet NAME, or add "
        "#NAME to the file's name."
    )


def _inspect(file: BinaryIO, name: str) -> tuple[bool, bool]:
    """Check the unpacked size. Tell if there are formulas, and if their results are placeholders."""
    packed = file.seek(0, 2)
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{name} is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
            )
        unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > limits.LARGEST_WORKBOOK:
            raise InputError(
                f"{name} unpacks to {unpacked:,} bytes, and the limit is "
                f"{limits.LARGEST_WORKBOOK:,}. Save the table as CSV or Parquet."
            )
        limits.check_packing(unpacked, packed, name)
        is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
        sheets = (part for part in archive.namelist() if "worksheets/" in part)
        return any(_has_formula(archive, part) for part in sheets), bool(is_stale)


def _has_formula(archive: zipfile.ZipFile, part: str) -> bool:
    with archive.open(part) as xml:
        data = b""
        while more := xml.read(1 << 20):
            if _FORMULA.search(data := data[-2:] + more):
                return True
    return False


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and charts that are not read.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        raise InputError(
            f"{name} cannot be read as a workbook: {quoted(error)}. Save it again as xlsx or CSV."
        ) from None
