"""The printable book: everything is there, and nothing crosses the margin."""

import re
import subprocess

import pytest

from tests.book.pages import NOTEBOOKS, read

RIGHT_MARGIN = 595.3 - 72  # A4 less one inch, in points

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def pdf(program, build):
    for name in ("xelatex", "latexmk", "pdftotext"):
        program(name)
    return build("--builder", "pdflatex") / "latex" / "book.pdf"


def extract(pdf, *options):
    return subprocess.check_output(["pdftotext", *options, pdf, "-"], encoding="utf-8")


def test_no_word_crosses_the_margin(pdf):
    pages = extract(pdf, "-bbox").split("<page ")[1:]
    assert len(pages) > 60
    for number, page in enumerate(pages, start=1):
        words = re.findall(r'xMax="([\d.]+)"[^>]*>([^<]*)<', page)
        beyond = [word for edge, word in words if float(edge) > RIGHT_MARGIN + 5]
        assert not beyond, f"page {number}"


def test_no_character_is_missing_and_no_page_overflows(pdf):
    log = pdf.with_suffix(".log").read_text(errors="replace")
    assert not re.findall(r"Missing character.*|Overfull \\vbox \(\d{2,}.*", log)


def test_solutions_are_printed_and_no_object_shows_as_its_repr(pdf):
    text = extract(pdf)
    assert text.count("Solution.") >= 18
    assert not re.search(r"interactive\(|<Figure|<IPython|Flow\(source=", text)


def test_closer_looks_and_equation_numbers_are_printed(pdf):
    text = extract(pdf, "-layout")
    cells = [cell.source for path in NOTEBOOKS for cell in read(path).cells]
    folds = sum(bool(re.match("#+ Closer look:", source)) for source in cells)
    assert len(re.findall(r"^\W*Closer look:", text, re.M)) >= folds > 0
    assert len(re.findall(r"\d+ claims: reproduced", text)) == 3  # which stand in closer looks
    assert re.search(r" {10}\(4\.3\.1\)$", text, re.M)
