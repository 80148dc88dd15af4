"""A Sphinx extension that lets plain notebooks serve as pages, in HTML and in print.

The notebooks hold no directives, so that they also read well in JupyterLab. This turns what
they do hold (claim anchors, captions, closer looks) into the book's own nodes.
"""

import os
import re
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from offered_notebooks import slug
from sphinx import addnodes
from sphinx.application import Sphinx

from sirlib.report.records import WEIGHTS
from sirlib.report.verdicts import VERDICTS

ANCHOR = re.compile(r'<a id="([a-z0-9-]+)">')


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
        elif words in WEIGHTS and isinstance(strong.parent.parent, nodes.entry):
            strong["classes"] += ["weight", f"weight-{words}"]
        elif re.fullmatch(r"Figure [\w.]+", words):
            strong.parent["classes"].append("figure-caption")


def bind_punctuation(app: Sphinx, doctree: nodes.document) -> None:
    """Keep a comma or a full stop with the formula before it, and let a long formula scroll."""
    for math in list(doctree.findall(nodes.math)):
        parent, place = math.parent, math.parent.index(math)
        joined = nodes.inline("", "", math.deepcopy(), classes=["joined"])
        if len(math.astext()) > 40:
            joined["classes"].append("long")
        parent[place] = joined
        after = joined.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after[:1] in set(",.:;?)"):
            joined += nodes.Text(after[0])
            parent[place + 1] = nodes.Text(after[1:])


def narrow_claims_tables(app: Sphinx, doctree: nodes.document) -> None:
    """Five columns with formulas fit no page, so move a claim's two values under its words."""
    for table in doctree.findall(nodes.table):
        head, *rows = table.findall(nodes.row)
        names = [entry.astext() for entry in head]
        if names[:1] == ["Weight"]:
            table["classes"].append("findings")
        if names != ["Where", "Claim", "Printed", "Recomputed", "Verdict"]:
            continue
        table["classes"].append("claims")
        for row in rows:
            values = nodes.paragraph()
            for label, entry in zip(["Printed:", "Found:"], row[2:4], strict=True):
                if entry.astext():
                    parts = [nodes.emphasis(text=label), nodes.Text(" "), *entry[0].children]
                    value = nodes.inline("", "", *parts, nodes.Text("."), classes=["value"])
                    values += [value, nodes.Text(" ")]
            row[1].append(values)
        for row in (head, *rows):
            del row[2:4]
        columns = table.next_node(nodes.tgroup)
        del columns[2:4]
        columns["cols"] = 3


def resolve_fragments(app: Sphinx, doctree: nodes.document) -> None:
    """Resolve links to claims, which MyST could not yet see, and to headings as in JupyterLab."""
    targets = app.env.metadata[app.env.docname]["myst_slugs"]
    for link in list(doctree.findall(addnodes.pending_xref)):
        if link["reftype"] != "myst":
            continue
        if link.get("reftargetid"):  # on another page
            link["reftargetid"] = slug(link["reftargetid"])
        elif link.get("refdomain") != "doc" and slug(link["reftarget"]) in targets:
            _, name, _ = targets[slug(link["reftarget"])]
            link.replace_self(nodes.reference("", "", *link.children, refid=name))


def allow_equation_numbers(app: Sphinx, doctree: nodes.document) -> None:
    r"""Sphinx wraps a display in `split`, which can hold neither a \tag nor an `align*`."""
    for math in doctree.findall(nodes.math_block):
        latex = math.astext().strip()
        if re.match(r"\\begin\{(align|gather)\*\}", latex):
            math["nowrap"] = True
        elif r"\tag" in latex:
            math["nowrap"] = True
            math[:] = [nodes.Text(f"\\begin{{equation*}}\n{latex}\n\\end{{equation*}}")]


def fold_closer_looks(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """On the web, a section called "Closer look: ..." shows only its heading until opened."""
    if app.builder.format != "html":
        return
    for section in doctree.findall(nodes.section):
        title, *body = section.children
        if title.astext().startswith("Closer look:"):
            start, middle, end = (
                nodes.raw(text=html, format="html")
                for html in ('<details class="closer-look"><summary>', "</summary>", "</details>")
            )
            section[:] = [start, title, middle, *body, end]


def leave_out_thebe(app: Sphinx, page: str, template: str, context: Any, doctree: Any) -> None:
    """The book does not use Thebe, whose settings are written twice and so raise an error."""
    scripts = context["script_files"]
    scripts[:] = [s for s in scripts if "thebe" not in f"{s.filename}{s.attributes.get('body')}"]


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
    # On a busy machine a cell would show a progress bar, which the build takes for an error.
    os.environ["TQDM_DISABLE"] = "1"
    app.connect("env-before-read-docs", run_side_by_side)
    app.connect("doctree-read", mark_up)
    app.connect("doctree-read", narrow_claims_tables)
    app.connect("doctree-read", bind_punctuation)
    app.connect("doctree-read", resolve_fragments)
    app.connect("doctree-read", allow_equation_numbers)
    app.connect("doctree-resolved", fold_closer_looks)
    app.connect("html-page-context", leave_out_thebe)
    for script in ("folds.js", "filters.js"):
        app.add_js_file(script, loading_method="defer")
    app.setup_extension("printed_pages")
    app.setup_extension("derivation_tables")
    app.setup_extension("site_downloads")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
