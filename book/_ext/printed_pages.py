"""The part of the book's Sphinx extension that prepares pages for the PDF."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


def prepare_for_print(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Paper cannot fold or scroll: drop folded code, set off the solutions, and wrap tables."""
    if app.builder.format != "latex":
        return
    for cell in list(doctree.findall(nodes.container)):
        if "tag_hide-input" in cell["classes"]:
            for part in list(cell.findall(nodes.container)):
                if "cell_input" in part["classes"]:
                    part.parent.remove(part)
    for raw in list(doctree.findall(nodes.raw)):
        if summary := re.search("<summary>(.*)</summary>", raw.astext()):
            title = nodes.paragraph("", "", nodes.emphasis(text=f"{summary[1]}."))
            raw.replace_self([latex(r"\begin{unfolded}"), title, keep_with_next()])
        elif raw.astext().strip() == "</details>":
            raw.replace_self(latex(r"\end{unfolded}"))
    for image in doctree.findall(nodes.image):
        pixels = str(image.get("width", "")).removesuffix("px")
        narrow = pixels.isdigit() and int(pixels) < 500  # a diagram, drawn small for a phone
        image.attributes |= {"width": "65%", "align": "center"} if narrow else {"width": "100%"}
        image.parent.insert(image.parent.index(image) + 1, keep_with_next())  # its caption
    for table in doctree.findall(nodes.table):
        share_width(table)
        for entry in table.findall(nodes.entry):
            if not entry.astext():
                entry.clear()  # an empty paragraph would take two lines
    gather_introduction(doctree.next_node(nodes.section))


def latex(code: str) -> nodes.raw:
    return nodes.raw(text=code, format="latex")


def keep_with_next() -> nodes.raw:
    return latex(r"\par\nopagebreak")


def gather_introduction(book: nodes.section) -> None:
    """Make the first page one chapter. LaTeX would make a chapter of each of its sections."""
    _, *parts = book.children
    chapters = [part for part in parts if "toctree-wrapper" in part["classes"]]
    text = [part for part in parts if part not in chapters]
    book[1:] = [nodes.section("", nodes.title(text="Introduction"), *text), *chapters]


def share_width(table: nodes.table) -> None:
    """Give each column room for its longest word, and share the rest by amount of text."""
    rows = [[entry.astext() for entry in row] for row in table.findall(nodes.row)]
    for spec, column in zip(table.findall(nodes.colspec), zip(*rows, strict=True), strict=True):
        longest = max((len(word) for text in column for word in text.split()), default=0)
        long_cell = sorted(map(len, column))[len(column) * 9 // 10]
        spec["colwidth"] = round(max(min(longest, 24), 2.5 * long_cell**0.5) + 4)
    if "claims" in table["classes"]:  # LaTeX is no measure of a formula's width
        for spec, width in zip(table.findall(nodes.colspec), (14, 70, 16), strict=True):
            spec["colwidth"] = width
    table["classes"] = ["colwidths-given", *(["longtable"] if len(rows) > 12 else [])]


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-resolved", prepare_for_print)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
