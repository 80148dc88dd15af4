import datetime as dt
import zipfile

import openpyxl
import pytest

from sirlib import read_outbreak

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
