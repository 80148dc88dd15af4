"""A student's feedback page: one HTML file with no scripts, no requests and no hidden tests."""

import re
from base64 import b64encode
from contextlib import suppress
from functools import lru_cache
from html import escape
from mimetypes import guess_type
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import tostring

from jinja2 import Template
from nbconvert.filters.ansi import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from sirlib.classroom import checks, marks, running
from sirlib.classroom.submissions import Submission
from sirlib.classroom.uploads import Unusable
from sirlib.classroom.workspace import Files

TEMPLATE = Template(Path(__file__).with_suffix(".html").read_text("utf-8"), autoescape=True)
HINT = "The check above passed, but a hidden test did not. Does your answer hold for other inputs?"
IMG_TAG = r"""(?i)<img\b[^>]*?\bsrc\s*=\s*["']?([^"'>]+)[^>]*>"""
PICTURE = r"!\[([^\]]*)\]\(\s*<?([^)\">]+?)>?\s*(?:\"[^\"]*\")?\)"


class Renderer(IPythonRenderer):
    """Markdown with its HTML escaped, and its LaTeX as MathML, which browsers draw unaided."""

    def inline_math(self, body: str) -> str:
        return mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return mathml(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return mathml(rf"\begin{{{name}}}{body}\end{{{name}}}", "block")


@lru_cache(maxsize=2000)
def mathml(latex: str, display: str) -> str:
    """MathML, or the LaTeX as typed if it cannot be converted."""
    try:
        from latex2mathml.converter import convert_to_element

        tree = convert_to_element(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception:  # students' LaTeX fails in many ways
        return f"<code>{escape(latex)}</code>"
    return re.sub(r"&amp;(#x\w+;)", r"&\1", tostring(tree, encoding="unicode"))


def markdown(text: str, attachments: Any = None) -> str:
    """Markdown as HTML. What cannot be rendered, such as a lost picture, is shown as typed."""
    renderer = Renderer(
        allow_harmful_protocols=False, exclude_anchor_links=True, attachments=attachments
    )
    try:
        return MarkdownWithMath(renderer).render(text)
    except Exception:
        return f"<pre>{escape(text)}</pre>"


def with_pictures(text: str, files: Files) -> str:
    """Markdown that holds each picture which it shows from the student's other files."""

    def embed(picture: re.Match[str]) -> str:
        name = PurePosixPath(unquote(picture[2]))
        upload, kind = files.get(str(name)) or files.get(name.name), guess_type(name.name)[0]
        with suppress(Unusable):
            if upload and kind and kind.startswith("image/") and ":" not in picture[2]:
                return f"![{picture[1]}](data:{kind};base64,{b64encode(upload.read()).decode()})"
        return picture[0]

    return re.sub(PICTURE, embed, re.sub(IMG_TAG, r"![picture](\1)", text))


def page(assignment: str, work: Submission) -> str:
    """The page for one row of grades.csv."""
    notebook = work.notebook
    tests = checks.tests(notebook) if notebook else []
    html: str = TEMPLATE.render(
        assignment=assignment,
        row=work,
        sheet=work.sheet,
        cells=notebook.cells if notebook else [],
        scores=checks.scores(notebook) if notebook else {},
        hint=(notebook and notebook.metadata.hint) or HINT,
        hinted={check.metadata.question for check, full in tests if check.source != full.source},
        markdown=markdown,
        with_pictures=with_pictures,
        strip_ansi=strip_ansi,
        passed=running.passed,
        pending=marks.pending,
    )
    return html
