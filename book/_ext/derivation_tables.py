"""The part of the book's Sphinx extension that lays out derivations, on the web and in print.

A notebook stores a derivation as a table: a line's number, its two sides, and its reason.
"""

from typing import Any

from docutils import nodes
from printed_pages import latex
from sphinx.application import Sphinx

from sirlib.report.derivations import HEADER


def mark_derivations(app: Sphinx, doctree: nodes.document) -> None:
    """Give each derivation the class by which its style sheet and its script find it."""
    for table in doctree.findall(nodes.table):
        if tuple(entry.astext() for entry in table.next_node(nodes.row)) == HEADER:
            table["classes"].append("derivation")


def print_derivations(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Hand the lines to the macros of book.sty, which measure them all and then set them."""
    if app.builder.format != "latex":
        return
    for table in list(doctree.findall(nodes.table)):
        if "derivation" not in table["classes"]:
            continue
        measure, lines = [], []
        for number, left, right, reason in list(table.findall(nodes.row))[1:]:
            sides = f"{{{formula(left)}}}{{{formula(right)}}}"
            words = reason[0].children if reason.astext() else []
            measure.append(latex(rf"\measureline{sides}"))
            lines += [latex(rf"\derivedline{{{number.astext()}}}{sides}{{"), *words, latex("}")]
        body = nodes.paragraph("", "", *measure, *lines)
        table.replace_self([latex(r"\begin{derivation}"), body, latex(r"\end{derivation}")])


def formula(side: nodes.entry) -> str:
    """One side of a line, which may break between its terms."""
    return r"\allowbreak".join(f"${term.astext()}$" for term in side.findall(nodes.math))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-read", mark_derivations)
    app.connect("doctree-resolved", print_derivations, priority=400)  # before other tables
    app.add_css_file("derivations.css")
    app.add_js_file("derivations.js", loading_method="defer")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
