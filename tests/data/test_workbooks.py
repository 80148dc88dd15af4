import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest

from sirlib import read_outbreak
from sirlib.data import workbooks
from tests.data.samples import values

TABLE = [["Flu"], [], ["Date", "Cases"], [dt.date(2024, 2, 1), 950], [dt.date(2024, 2, 3), 1.234]]
FORMULA = [["day", "n"], [0, 3], [1, "=B2+1"]]


@pytest.fixture
def save(tmp_path):
    def save(edits=(), **sheets):
        """A workbook of `sheets`, with (old, new) replacements made in its XML."""
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            page = book.create_sheet(name)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "plain.xlsx")
        with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain:
            parts = {
                name: plain.read(name).decode().replace(" />", "/>") for name in plain.namelist()
            }
        for old, new in edits:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as edited:
            for name, part in parts.items():
                edited.writestr(name, part)
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("size", ["A1:B5", "A1:A1", "A1:XFD1048576"])
def test_typed_cells_are_exact_whatever_size_is_declared(save, size):
    path = save([("A1:B5", size)], notes=[["Read me"]], data=TABLE)
    outbreak = read_outbreak(path, "prevalence", decimal=",")
    assert (outbreak.times.tolist(), outbreak.counts.tolist()) == ([0, 2], [950, 1.234])
    assert outbreak.start_date == dt.date(2024, 2, 1)


def test_several_tables_need_a_sheet(save):
    path = save(north=TABLE, south=[["day", "n"], [0, 7]])
    for sheet in (None, "west"):
        with pytest.raises(ValueError, match=r"sheet= one of.*'north', 'south'"):
            read_outbreak(path, "prevalence", sheet=sheet)
    assert read_outbreak(path, "prevalence", sheet="South").counts.tolist() == [7]


@pytest.mark.parametrize(
    ("edits", "counts"),
    [
        ([("<v/>", "<v>4</v>")], [3, 4]),
        ([("<v/>", "<v>0</v>"), ('fullCalcOnLoad="1"', "")], [3, 0]),
        ([('r="B3"', 'r="B3" t="str"')], [3]),  # a formula that gives an empty text
    ],
)
def test_formulas_give_their_saved_values(save, edits, counts):
    assert read_outbreak(save(edits, data=FORMULA), "prevalence").counts.tolist() == counts


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ([], "Line 3.*no saved value"),
        ([("<v/>", "<v>0</v>")], "Line 3.*no saved value"),
        ([('<row r="3"', '<row r="2000000000"')], "far from its table"),
        ([("</row>", "</oops>")], "not a readable .xlsx"),
    ],
)
def test_refusals(save, edits, message):
    with pytest.raises(ValueError, match=message):
        read_outbreak(save(edits, data=FORMULA), "prevalence")


def test_far_flung_cells_are_refused(save):
    with pytest.raises(ValueError, match="far from its table"):
        read_outbreak(save(data=[{"A": day, "XFD": 1} for day in range(700)]), "prevalence")


def test_the_limit_applies_to_the_unpacked_size(save):
    path = save(data=TABLE)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/image1.bmp", bytes(100_000_000))
    with pytest.raises(ValueError, match="unpacks to over the limit of 100 MB"):
        read_outbreak(path, "prevalence")


def test_no_part_is_unpacked_before_the_sizes_are_checked(save, monkeypatch):
    path = save(data=TABLE)
    monkeypatch.setattr("sirlib.data.workbooks.MAX_BYTES", 1000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(ValueError, match="unpacks to over the limit"):
        read_outbreak(path, "prevalence")


def test_a_part_cannot_outgrow_its_stated_size(save):
    with zipfile.ZipFile(path := save(data=TABLE), "a") as archive:
        archive.writestr("xl/extra.xml", bytes(1000))
        archive.getinfo("xl/extra.xml").file_size = 10
    with pytest.raises(ValueError, match="not a readable"):
        read_outbreak(path, "prevalence")


def test_errors_are_no_blanks(save):
    path = save(data=[["day", "a", "b"], [0, 3, 3], [1, "#N/A", "#REF!"], [2, 0, 0]])
    assert values(read_outbreak(path, "prevalence", count="a")) == ([0, 2], [3, 0])
    with pytest.raises(ValueError, match="Line 3: '#REF!' is not a number"):
        read_outbreak(path, "prevalence", count="b")


def test_a_row_of_zeros_is_not_empty(save):
    path = save(data=[["day", "n"], [0, 0], [1, 4]])
    assert values(read_outbreak(path, "prevalence")) == ([0, 1], [0, 4])


def test_dates_before_1900(save):
    path = save(data=[["date", "n"], [dt.date(1666, 6, 18), 7], [dt.date(1666, 7, 3), 14]])
    outbreak = read_outbreak(path, "prevalence")
    assert (outbreak.times.tolist(), outbreak.start_date) == ([0, 15], dt.date(1666, 6, 18))


@pytest.mark.slow
def test_a_stray_note_does_not_fill_the_memory(save, monkeypatch):
    monkeypatch.delattr(workbooks, "CalamineWorkbook")
    edits = [('<row r="6"', '<row r="9000"'), ('r="A6"', 'r="XFD9000"')]
    path = save(edits, data=[*TABLE, ["note"]])
    assert values(read_outbreak(path, "prevalence")) == ([0, 2], [950, 1.234])


@pytest.mark.parametrize(("used", "suits"), [(0, True), (1, False)])
def test_a_long_text_is_not_copied_into_thousands_of_cells(used, suits):
    cells = "".join(f'<row><c r="A{row}" t="s"><v>{used}</v></c></row>' for row in range(1, 4000))
    parts = {
        "xl/workbook.xml": b"",
        "xl/sharedStrings.xml": b"<sst><si><t>a</t></si><si><t>%s</t></si></sst>" % (b"x" * 30_000),
        "xl/worksheets/sheet1.xml": f"<sheetData>{cells}</sheetData>".encode(),
    }
    assert workbooks.suits_calamine(parts) == suits


def test_calamine_and_openpyxl_agree_on_random_workbooks(save, monkeypatch):
    rng = np.random.default_rng(5)
    for _ in range(5):
        step = dt.timedelta(minutes=int(rng.choice([1440, 10080, 90])))
        start = dt.datetime(2031, 1, 1, int(rng.choice([0, 8])))
        cells = [0, 7, 2.5, 1e15, "12", " 3 ", "NA", None, "#N/A"]
        rows = [[start + i * step, cells[rng.integers(9)], "east"] for i in range(30)]
        path = save(data=[["Flu"], [], ["date", "n", "ward"], *rows, ["Total", 1]])
        with monkeypatch.context() as patch:
            patch.delattr(workbooks, "_openpyxl_sheets")
            quick = read_outbreak(path, "prevalence")
        with monkeypatch.context() as patch:
            patch.setattr(workbooks, "suits_calamine", lambda parts: False)
            careful = read_outbreak(path, "prevalence")
        assert (values(quick), quick.start_date) == (values(careful), careful.start_date)
