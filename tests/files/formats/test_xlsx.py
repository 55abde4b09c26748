import datetime

import openpyxl
import pytest
import xlsxwriter

import lpauction as lp
from lpauction import InputError, InputWarning

HEAD = ["auction", "bidder", "bid"]


@pytest.fixture
def book(tmp_path):
    def book(formats=(), hidden=(), **sheets):
        made = openpyxl.Workbook()
        for title, lines in sheets.items():
            sheet = made.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for line in lines:
                sheet.append(line)
            for cell in formats:
                sheet[cell].number_format = formats[cell]
        made.save(path := tmp_path / "book.xlsx")
        return path

    return book


def test_a_sheet_as_people_lay_it_out(book, rows):
    day = datetime.datetime(2026, 3, 1)
    lines = [
        ["Bids"],
        [],
        HEAD,
        [day, 7, 1.125],
        [day, "NA", "$1,200.50"],
        [1.0, 7, "--"],
        ["Total", None, 9],
    ]
    with pytest.warns(InputWarning, match=r"row 1 \(above.*row 7 \(a total.*row 6 \(no bid"):
        found = rows(book({"B4": "000", "C4": "0.0"}, Bids=lines))
    assert found == [("1", "7", 0), ("2026-03-01", "007", 1.125), ("2026-03-01", "NA", 1200.5)]


@pytest.mark.parametrize(
    ("name", "stored", "form"), [("ctr", 0.07, "0%"), ("CTR (%)", 0.07, "0.0%"), ("ctr", 7, '0"%"')]
)
def test_percent_formats(book, saved, name, stored, form):
    rates = book({"B2": form}, Rates=[["slot", name], [1, stored]])
    assert lp.read_auctions(saved("bid\n1\n"), rates).clicks().tolist() == [[0.07]]


def test_choosing_a_sheet(book, rows):
    sheets = {"Old": [HEAD, [1, "a", 1]], "New": [HEAD, [1, "a", 2]]}
    assert rows(book(hidden=["Old"], Notes=[["Read me"]], **sheets)) == [("1", "a", 2)]
    assert rows(book(hidden=["Old"], **sheets), sheet="old") == [("1", "a", 1)]
    path = book(**sheets, Rates=[["slot", "ctr"], [1, 0.5]])
    for options in {}, {"sheet": "Nwe"}:
        with pytest.raises(InputError, match=r'"Old", "New".*--sheet'):
            rows(path, **options)
    with lp.open_log(f"{path}#New", f"{path}#Rates") as log:
        assert log.sample(None).clicks().tolist() == [[0.5]]
        with pytest.raises(InputError, match="also an input"):
            log.run(out=path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ([1, "a", "=1+1"], "cell C2: the formula has no stored result"),
        ([1, "#N/A", 1], "row 2: the bidder is the error"),
        ([1.23456789012345e17, "a", 1], "row 2.*spreadsheet has rounded"),
        ([1, "a", datetime.date(2026, 5, 1)], "row 2.*not a number"),
    ],
)
def test_cells_without_a_usable_value(book, rows, line, message):
    with pytest.raises(InputError, match=message):
        rows(book(Bids=[HEAD, line]))


def test_a_stored_result_is_read_and_a_placeholder_is_not(tmp_path, rows):
    def written(*result):
        with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as made:
            sheet = made.add_worksheet()
            sheet.write_column(0, 0, ["bidder", "a"])
            sheet.write(0, 1, "bid")
            sheet.write_formula(1, 1, "=1+1", None, *result)
        return path

    assert rows(written(2)) == [("1", "a", 2)]
    with pytest.raises(InputError, match="no stored result"):
        rows(written())
