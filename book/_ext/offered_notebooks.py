"""Turn a source notebook into the one that the site offers, which runs away from the book."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

import nbformat
from nbformat import NotebookNode

from sirlib.setup_cell import setup_cell

QUOTED_FILE = re.compile(r"""(?<=["'])[\w*.][\w*./ -]*\.\w+(?=["'])""")
LINK = re.compile(
    r"\[((?:\\.|[^]\[\\]|\[[^]\[]*\])*)\]"  # [words], which may hold brackets
    r"\(([^)#\s]+)(?:#((?:[^()\s]|\([^()\s]*\))*))?\)"  # (file#fragment)
)
PAGE_TYPES = (".ipynb", ".md", ".rst")
WRITTEN_BY_A_RUN = ("claims.csv", "findings.csv")


def slug(fragment: str) -> str:
    """JupyterLab calls a heading "Which-total?", and the book calls it "which-total"."""
    return re.sub(r"[^\w-]", "", unquote(fragment)).lower()


@dataclass
class Site:
    """A built book. Files are named by their paths from `root`, as in "book/intro.ipynb"."""

    root: Path
    address: str | None
    anchors: dict[str, dict[str, str]]  # for each page's file, the HTML id of each slug

    def notebooks(self) -> list[str]:
        return sorted(name for name in self.anchors if name.endswith(".ipynb"))

    def offer(self, name: str, alone: bool) -> str:
        """The offered notebook, as JSON. Unless it is `alone`, the others lie beside it."""
        notebook = self.read(name)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = self.redirect_links(cell.source, name, alone)
            for data in markdown_outputs(cell):
                data["text/markdown"] = self.redirect_links(data["text/markdown"], name, alone)
        if alone:
            fold_for_colab(notebook)
        folder = posixpath.dirname(name) or "."
        files = [posixpath.relpath(file, folder) for file in self.files_read_by(name)]
        notebook.cells.insert(0, setup_cell(self.address, files, folder))
        return nbformat.writes(notebook) + "\n"

    def read(self, name: str) -> NotebookNode:
        notebook = nbformat.read(self.root / name, as_version=4)
        return nbformat.v4.upgrade(notebook)  # from 4.5 on, every cell has an id

    def files_read_by(self, name: str) -> list[str]:
        """The files that a notebook names in quotes, or matches with a quoted pattern."""
        text = "\n".join(cell.source for cell in self.read(name).cells)
        folder = (self.root / name).parent
        found = {
            posixpath.normpath(path.relative_to(self.root).as_posix())
            for pattern in QUOTED_FILE.findall(text)
            for path in folder.glob(re.sub(r"\*+", "*", pattern))
            if path.name not in WRITTEN_BY_A_RUN
        }
        return sorted(file for file in found - {name} if self.may_publish(file))

    def files_linked_by(self, name: str) -> set[str]:
        """The pictures and other files, but not the pages, to which a notebook's text links."""
        cells = [cell for cell in self.read(name).cells if cell.cell_type == "markdown"]
        found = {locate(link[2], name) for cell in cells for link in LINK.finditer(cell.source)}
        return {file for file in found if file not in self.anchors and self.may_publish(file)}

    def may_publish(self, file: str) -> bool:
        """A page that is not in the contents, such as an assignment, stays off the site."""
        unlisted = file.endswith(PAGE_TYPES) and file not in self.anchors
        return not unlisted and not file.startswith((".", "/")) and (self.root / file).is_file()

    def redirect_links(self, text: str, name: str, alone: bool) -> str:
        """Point each link at the site, unless its target lies beside the notebook."""

        def redirect(link: re.Match[str]) -> str:
            words, file, fragment = link[1], locate(link[2], name), link[3]
            is_page = file in self.anchors
            is_beside = not alone and (file.endswith(".ipynb") or not is_page)
            if is_beside or not self.may_publish(file):
                return link[0]
            if not self.address:  # a notebook may yet be put beside this one
                return words if is_page and not file.endswith(".ipynb") else link[0]
            if not is_page:
                return f"[{words}]({self.address}_sources/{quote(file)})"
            page = quote(posixpath.splitext(file)[0]) + ".html"
            anchor = self.anchors[file].get(slug(fragment or ""))
            return f"[{words}]({self.address}{page}{f'#{anchor}' if anchor else ''})"

        return LINK.sub(redirect, text)


def locate(target: str, name: str) -> str:
    """The file that a link's `target` means, in the notebook `name`."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(target)))


def markdown_outputs(cell: NotebookNode) -> Iterator[NotebookNode]:
    for output in cell.get("outputs", []):
        if "text/markdown" in output.get("data", {}):
            yield output.data


def fold_for_colab(notebook: NotebookNode) -> None:
    """Say in Colab's terms what is folded: code is a form, and sections are listed by id."""
    closed = []
    for cell in notebook.cells:
        if cell.metadata.get("jp-MarkdownHeadingCollapsed"):
            cell.metadata["id"] = cell.id
            closed.append(cell.id)
        is_folded = cell.cell_type == "code" and "hide-input" in cell.metadata.get("tags", [])
        if is_folded and not cell.source.startswith("%%"):  # a cell magic must come first
            cell.metadata["cellView"] = "form"
            cell.source = f"# @title\n{cell.source}"
    notebook.metadata.setdefault("colab", {})["collapsed_sections"] = closed
