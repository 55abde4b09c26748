"""Rows to an xlsx sheet, in which text is never a formula."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import pyarrow as pa
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from lpauction.core.errors import InputError
from lpauction.files.formats.formula_guard import IN_WORKBOOK, guarded
from lpauction.files.output.tables import Write, finite_cells
from lpauction.files.tables.table import quoted

_LONGEST_TEXT, _MOST_COLUMNS = 32_767, 16_384


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a float needs up to 17 to read back."""

    def __format__(self, _spec: str) -> str:
        return float.__repr__(self).removesuffix(".0")


@contextmanager
def sheet_writer(file: BinaryIO, name: str, check_rows: Callable[[int], None]) -> Iterator[Write]:
    """Yield a function that adds rows to the one sheet of a new workbook."""
    with tempfile.TemporaryDirectory() as folder:
        book = xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder})
        # These formats keep a cell text even after someone edits it.
        sheet, as_text = book.add_worksheet(), book.add_format({"num_format": "@"})
        sheet.freeze_panes(1, 0)
        done = 0

        def add(cells: Any) -> None:
            nonlocal done
            for column, cell in enumerate(cells):
                if isinstance(cell, str):
                    _write_text(sheet, (done, column), cell, as_text, name)
                elif cell is not None:
                    sheet.write(done, column, _number(cell))
            done += 1

        def write(rows: pa.Table) -> None:
            if rows.num_columns > _MOST_COLUMNS:
                raise InputError(f"{name}: a sheet holds {_MOST_COLUMNS:,} columns. Write CSV.")
            if not done:
                add(rows.column_names)
            check_rows(done - 1 + len(rows))
            for batch in rows.to_batches(1 << 14):
                columns = (finite_cells(_guarded(column)) for column in batch)
                for cells in zip(*columns, strict=True):
                    add(cells)

        try:
            yield write
        except BaseException:
            sheet.row_data_fh.close()
            raise
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _guarded(column: pa.Array) -> pa.Array:
    is_typed = pa.types.is_primitive(column.type)
    return column if is_typed else guarded(column.cast(pa.large_string()), IN_WORKBOOK)


def _number(cell: float) -> float | str:
    return _Exact(cell) if isinstance(cell, float) else cell if abs(cell) < 1e15 else str(cell)


def _write_text(sheet: Any, place: tuple[int, int], text: str, form: Any, name: str) -> None:
    if len(text) > _LONGEST_TEXT:
        raise InputError(
            f"{name}: {quoted(text)} is longer than the {_LONGEST_TEXT:,} characters that a cell "
            "of a sheet holds. End the name in .csv or .parquet."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its XML.
        sheet.write_rich_string(*place, text[0], text[1], text[2:], form)
    else:
        sheet.write_string(*place, text, form)
