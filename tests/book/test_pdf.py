"""The printable book: everything is there, and nothing crosses the margin."""

import re
import subprocess

import pytest

RIGHT_MARGIN = 595.3 - 72  # A4 less one inch, in points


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
