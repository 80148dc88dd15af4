""".xls and .ods workbooks. LibreOffice saved the two samples from one invented .xlsx workbook."""

import datetime as dt
import random
import struct
import zipfile
import zlib

import pytest

from sirlib import read_outbreak
from sirlib.data import workbooks
from tests.data.samples import FILES, values

BOTH = pytest.mark.parametrize("path", [FILES / "ward.xls", FILES / "ward.ods"], ids=["xls", "ods"])
ROW = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
GAP = '<table:table-cell table:number-columns-repeated="{}"/>'
ONES = GAP.replace("/>", ' office:value-type="float" office:value="1"/>')


@pytest.fixture
def edited(tmp_path):
    def edited(old, new):
        """The .ods sample, with the last `old` in its XML replaced."""
        with (
            zipfile.ZipFile(FILES / "ward.ods") as sample,
            zipfile.ZipFile(tmp_path / "edited.ods", "w") as copy,
        ):
            for name in sample.namelist():
                part = sample.read(name)
                if name == "content.xml":
                    assert old.encode() in part
                    part = new.encode().join(part.rsplit(old.encode(), 1))
                copy.writestr(name, part)
        return tmp_path / "edited.ods"

    return edited


@BOTH
def test_dates_numbers_and_formulas_on_the_one_visible_table(path):
    outbreak = read_outbreak(path, "prevalence", count="ill", decimal=",")
    assert values(outbreak) == ([0, 1, 2, 3], [3, 950, 1.234, 7])
    assert outbreak.start_date == dt.date(2031, 2, 1)


@BOTH
def test_not_available_and_empty_text_are_unobserved(path):
    assert values(read_outbreak(path, "prevalence", count="away")) == ([0, 3], [3, 7])


@BOTH
def test_an_error_is_no_blank(path):
    with pytest.raises(ValueError, match="Line 6: '#DIV/0!' is not a number"):
        read_outbreak(path, "prevalence", count="broken")
    with pytest.raises(ValueError, match="Line 2"):
        read_outbreak(path, "prevalence", "day", "n", sheet="old")
    outbreak = read_outbreak(path, "prevalence", count="broken", missing=["#DIV/0!"])
    assert values(outbreak) == ([0, 1, 3], [1, 2, 4])


@BOTH
@pytest.mark.parametrize("share", [0.01, 0.4, 0.6])
def test_a_file_that_was_cut_short(path, share, read):
    data = path.read_bytes()
    with pytest.raises(ValueError, match="not a readable"):
        read(data[: int(share * len(data))], count="ill")


def test_a_formula_with_no_value(edited):
    saved = ' office:value-type="float" office:value="7" calcext:value-type="float">'
    path = edited(f'+4"{saved}<text:p>7</text:p></table:table-cell>', '+4"/>')
    with pytest.raises(ValueError, match=r"Line 7.*no saved value"):
        read_outbreak(path, "prevalence", count="ill")


def test_empty_padding_costs_nothing(edited):
    path = edited("</table:table>", ROW.format(1_000_000, GAP.format(16384)) + "</table:table>")
    assert len(read_outbreak(path, "prevalence", count="ill")) == 4


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROW.format(9000, GAP.format(1)) + ROW.format(1, GAP.format(9000) + ONES.format(1)), "far"),
        (ROW.format(1000, ONES.format(2000)), "limit of 100 MB"),
    ],
    ids=["far-flung", "repeated"],
)
def test_repeats_are_measured_before_they_are_read(edited, monkeypatch, rows, message):
    monkeypatch.delattr(workbooks, "CalamineWorkbook")
    with pytest.raises(ValueError, match=message):
        read_outbreak(edited("</table:table>", rows + "</table:table>"), "prevalence")


@pytest.mark.parametrize("checksummed", [10, 11, 1000])
def test_a_part_that_outgrows_its_stated_size_never_reaches_calamine(
    edited, monkeypatch, checksummed
):
    monkeypatch.delattr(workbooks, "CalamineWorkbook")
    with zipfile.ZipFile(path := edited("ill", "ill"), "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("extra.xml", bytes(1000))
        part = book.getinfo("extra.xml")
        part.file_size, part.CRC = 10, zlib.crc32(bytes(checksummed))
    with pytest.raises(ValueError, match=r"not a readable.*extra\.xml"):
        read_outbreak(path, "prevalence")


@pytest.mark.parametrize("block", [1, 2, 7, 100])
def test_a_part_splits_alike_in_blocks_of_any_size(monkeypatch, block):
    monkeypatch.setattr(workbooks, "BLOCK", block)
    part = bytes(random.Random(block).choices(b"<ab", k=2000))
    data = workbooks.pack({"before": b"<ab", "wanted": part, "after": b"<ab"})
    assert list(workbooks.split_part(data, "wanted", b"<ab")) == part.split(b"<ab")


def test_a_workbook_with_nothing_to_mend(tmp_path):
    row = "<table:table-row>{}</table:table-row>".format
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    rows = "".join(row(cell(day) + cell(day % 7)) for day in range(3000))
    parts = workbooks.unpack((FILES / "ward.ods").read_bytes())
    head = parts["content.xml"].split(b"<table:table ")[0].decode()
    table = f'<table:table table:name="counts">{rows}</table:table>'
    end = "</office:spreadsheet></office:body></office:document-content>"
    parts["content.xml"] = (head + table + end).encode()
    (path := tmp_path / "plain.ods").write_bytes(workbooks.pack(parts))
    days = list(range(3000))
    assert values(read_outbreak(path, "incidence")) == (days, [day % 7 for day in days])


def xls_records(error_row, formula):
    """The records of an .xls workbook of 200 days and counts, with #REF! for one count."""

    def record(code, body=b""):
        return struct.pack("<HH", code, len(body)) + body

    def begin(content):
        return record(0x809, struct.pack("<HH12x", 0x600, content))

    cells, ref = b"", 0x17
    for row in range(200):
        cells += record(0x203, struct.pack("<HHHd", row, 0, 0, row))
        if row != error_row:
            cells += record(0x203, struct.pack("<HHHd", row, 1, 0, 5))
        elif formula:
            result = struct.pack("<BxB3xH", 2, ref, 0xFFFF)
            cells += record(6, struct.pack("<HHH8s6xHBB", row, 1, 0, result, 2, 0x1C, ref))
        else:
            cells += record(0x205, struct.pack("<HHHBB", row, 1, 0, ref, 1))
    style, end = record(0xE0, bytes(20)), record(0xA)
    sheet_name = record(0x85, struct.pack("<I2xBx1s", 61, 1, b"a"))  # the sheet starts at byte 61
    return begin(5) + style + sheet_name + end + begin(0x10) + cells + end


def with_sectors_reversed(records):
    """A compound file that stores the 512-byte sectors of `records` from last to first."""
    free, last = -1, -2
    sectors = [records[at : at + 512].ljust(512, b"\0") for at in range(0, len(records), 512)]
    n = len(sectors)
    header = struct.pack("<8s16x5H10x", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<9i", 1, 1, 0, 4096, last, 0, last, 0, 0).ljust(468, b"\xff")
    next_sector = struct.pack(f"<{n + 2}i", -3, last, last, *range(2, n + 1)).ljust(512, b"\xff")

    def entry(name, kind, child, start, size):
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, free, free, child
        return struct.pack("<64sHBBiii36xiQ", *fields, start, size)

    directory = entry("Root Entry", 5, 1, last, 0) + entry("Workbook", 2, free, n + 1, len(records))
    return header + next_sector + directory.ljust(512, b"\0") + b"".join(reversed(sectors))


@pytest.mark.parametrize("formula", [False, True])
def test_an_xls_error_is_found_wherever_its_sectors_lie(read, formula):
    for row in (1, 54, 111, 125, 199):  # the middle three have records that span two sectors
        data = with_sectors_reversed(xls_records(row, formula))
        with pytest.raises(ValueError, match=f"Line {row + 1}: '#REF!' is not a number"):
            read(data)
        assert read(data, missing=["#REF!"]).times.tolist() == [t for t in range(200) if t != row]
