"""A Sphinx extension that lets plain notebooks serve as pages, in HTML and in print.

The notebooks hold no directives, so that they also read well in JupyterLab. This turns what
they do hold (claim anchors, alt text, captions, folded solutions) into the book's own nodes.
"""

import re
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_nb.core.render import MimeData, NbElementRenderer
from sphinx.application import Sphinx

from sirlib.report.claims import CLAIMS_TYPE
from sirlib.report.figures import FIGURE_TYPE
from sirlib.report.verdicts import VERDICTS

ANCHOR = re.compile(r'<a id="([a-z0-9-]+)">')
render_as_usual = NbElementRenderer.render_mime_type


def render_output(self: NbElementRenderer, data: MimeData) -> list[nodes.Element]:
    """Leave out the records kept for tests, and pass on alt text, which myst-nb does not read."""
    if data.mime_type in (CLAIMS_TYPE, FIGURE_TYPE):
        return []
    rendered = render_as_usual(self, data)
    if alt := data.output_metadata.get(data.mime_type, {}).get("alt"):
        rendered[0]["alt"] = alt
    return rendered


def mark_up(app: Sphinx, doctree: nodes.document) -> None:
    """Make each claim a link target, and give verdicts and captions a class to style."""
    targets = app.env.metadata[app.env.docname].setdefault("myst_slugs", {})
    for raw in list(doctree.findall(nodes.raw)):
        if anchor := ANCHOR.fullmatch(raw.astext()):
            paragraph, name = raw.parent, anchor[1]
            place = paragraph.index(raw)
            paragraph[place : place + 2] = [nodes.target(ids=[name])]
            paragraph.parent["classes"].append("claim")
            targets[name] = (raw.line, name, name)
    for strong in doctree.findall(nodes.strong):
        words = strong.astext()
        if words.lower() in VERDICTS:
            strong["classes"] += ["verdict", f"verdict-{words.lower()}"]
        elif re.fullmatch(r"Figure [\w.]+", words):
            strong.parent["classes"].append("figure-caption")


def bind_punctuation(app: Sphinx, doctree: nodes.document) -> None:
    """Keep a comma or a full stop on the same line as the formula before it."""
    for math in list(doctree.findall(nodes.math)):
        after = math.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after[:1] in set(",.:;?)") and len(math.astext()) < 40:
            place = math.parent.index(math)
            joined = nodes.inline("", "", math.deepcopy(), nodes.Text(after[0]), classes=["joined"])
            math.parent[place : place + 2] = [joined, nodes.Text(after[1:])]


def prepare_for_print(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Paper cannot fold or scroll: drop folded code, title the solutions, and wrap tables."""
    if app.builder.format != "latex":
        return
    for cell in list(doctree.findall(nodes.container)):
        if "tag_hide-input" in cell["classes"]:
            for part in list(cell.findall(nodes.container)):
                if "cell_input" in part["classes"]:
                    part.parent.remove(part)
    for raw in list(doctree.findall(nodes.raw)):
        if summary := re.search("<summary>(.*)</summary>", raw.astext()):
            raw.replace_self(nodes.paragraph("", "", nodes.emphasis(text=f"{summary[1]}.")))
    for image in doctree.findall(nodes.image):
        image["width"] = "100%"
        keep = nodes.raw(text=r"\par\nopagebreak", format="latex")  # with its caption
        image.parent.insert(image.parent.index(image) + 1, keep)
    for table in doctree.findall(nodes.table):
        share_width(table)
    gather_introduction(doctree.next_node(nodes.section))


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
    table["classes"] = ["colwidths-given", *(["longtable"] if len(rows) > 12 else [])]


def run_side_by_side(app: Sphinx, env: Any, docnames: list[str]) -> None:
    """Execute the notebooks in two processes. Each takes half the list, so deal them out."""
    # These two do nothing while pages are read, but do not say so.
    for name in app.extensions.keys() & {"sphinx-mathjax-offline", "sphinx_multitoc_numbering"}:
        app.extensions[name].parallel_read_safe = True
    if sys.platform == "linux" and all(e.parallel_read_safe for e in app.extensions.values()):
        app.parallel = 2
        docnames.sort(key=lambda name: -Path(env.doc2path(name)).stat().st_size)
        docnames[:] = docnames[::2] + docnames[1::2]


def setup(app: Sphinx) -> dict[str, Any]:
    NbElementRenderer.render_mime_type = render_output
    app.connect("env-before-read-docs", run_side_by_side)
    app.connect("doctree-read", mark_up)
    app.connect("doctree-read", bind_punctuation)
    app.connect("doctree-resolved", prepare_for_print)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
