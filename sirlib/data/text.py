"""Turn the bytes of a text file into rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from sirlib.data.table import COMMENT, MISSING, Row, Table, is_data, is_value
from sirlib.data.times import is_one_date

MAX_LINES = 5_000_000
BOMS = {
    **dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32"),
    **dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16"),
}


def text_rows(data: bytes, encoding: str | None, line_list: bool) -> Table:
    """The rows that are not empty, with no names for their columns yet."""
    text = decode(data, encoding).replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("．", ".")
    if "\0" in text:
        raise ValueError("This is neither text nor a workbook. Save it as CSV or .xlsx.")
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"The file has over {MAX_LINES:,} lines. Keep only the rows you need.")
    try:
        if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
            separator = declared[1]
        else:
            separator = _separator(text[:100_000], line_list)
        rows = list(_split(text, separator))
    except csv.Error as error:
        raise ValueError(f"This is not a table ({error}). Look for an unclosed quote.") from None
    sample = [line.strip() for line in text[:100_000].split("\n") if re.search(r"\d", line)]
    quoted = 2 * sum(line.startswith('"') for line in sample) > len(sample)
    return Table([], [line for line, _ in rows], [cells for _, cells in rows], separator, quoted)


def decode(data: bytes, encoding: str | None = None, *, mixed: bool = True) -> str:
    """The text of a file, without its byte-order mark and with its line ends as they are.

    Unless `encoding` names another, it is UTF-8, UTF-16, UTF-32 or else Windows-1252. A file
    may be `mixed` from UTF-8 and Windows-1252, as when rows from two sources are joined.
    """
    given = encoding
    encoding = next((name for bom, name in BOMS.items() if data.startswith(bom)), given)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if not encoding and max(even, odd) > 4 * min(even, odd) + 2:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff")
    except (UnicodeError, LookupError) as error:
        if encoding:
            remedy = "Check encoding=." if given == encoding else "Save the file again as UTF-8."
            raise ValueError(f"Cannot read as {encoding} ({error}). {remedy}") from None
    # Bytes that are not UTF-8 count as Western European. Digits are alike in every code page.
    if not mixed:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(western).removeprefix("\ufeff")


def _separator(sample: str, line_list: bool) -> str:
    """The first separator that splits most lines into values, and at best a header to match."""
    if line_list and _only_dates(sample):
        return "\t"
    found, headed = {}, {}
    for separator in ("\t", ";", "|", ",", " ", "  "):  # two spaces stand for aligned columns
        rows = [cells for _, cells in islice(_split(sample, separator, check=False), 500)]
        data = [row for row in rows if any(map(is_value, row))]
        if line_list:  # a case needs no number beside its time
            data = [row for row in data if len(row) > 1]
        else:
            data = [row for row in data if is_data("0" if c.lower() in MISSING else c for c in row)]
        widths = [len(row) for row in data]
        # Split at spaces, rows that end in a tab would seem to match the header better.
        widths += [len(row) - 1 for row in data if not row[-1] and separator == "\t"]
        above = rows[: rows.index(data[0])] if data else []
        found[separator] = len(data)
        header_widths = {len(row) for row in above}
        if separator.strip(" "):  # above R's row names, the header is one name short
            header_widths |= {len(row) + 1 for row in above if len(row) > 1}
        headed[separator] = any(2 * widths.count(width) >= len(data) for width in header_widths)
    likely = [separator for separator in found if 2 * found[separator] >= max(found.values())]
    return max(likely, key=lambda separator: headed[separator])


def _only_dates(sample: str) -> bool:
    """Whether the file is one column of dates, whose spaces and commas separate nothing."""
    lines = [line.strip() for line in sample.split("\n")[:500] if re.search(r"\d", line)]
    dates = [line for line in lines if is_one_date(line)]
    return 2 * len(dates) > len(lines)


def _split(text: str, separator: str, check: bool = True) -> Iterator[Row]:
    lines = (line.replace('"', "") if COMMENT.match(line) else line for line in io.StringIO(text))
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    elif separator == "  ":
        lines, separator = (re.sub(r"\s\s+", "\t", line.strip()) for line in lines), "\t"
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    for cells in reader:
        if check and reader.line_num > line:
            inside = [part for cell in cells for part in cell.split("\n")[1:]]
            if any(is_data(part.split(separator)) for part in inside):
                raise ValueError(f"Line {line}: a quote runs on into later rows. Remove it.")
        if any(row := tuple([cell.strip().strip("\u200b\u200e\u200f") for cell in cells])):
            yield line, row
        line = reader.line_num + 1
