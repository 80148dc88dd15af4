"""The first cell of a notebook that leaves the book: a download or a handout.

The cell runs where sirlib may be missing, so it uses only the standard library and pip. It
installs a wheel by its path or address. It never installs the bare name "sirlib", which on PyPI
could be a stranger's.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from textwrap import indent
from urllib.parse import quote, urlsplit

from nbformat import NotebookNode, v4

# Colab shows the words after "@title" in place of the folded code.
_FIRST_LINE = "# @title Run this cell first. It installs sirlib, if that is missing."

# All is inside one function, so the notebook gains the same names whether or not it installs.
_CELL = '''\
{first_line}
def set_up(address):
    import importlib.util, pathlib, site, subprocess, sys, urllib.request
{steps}

try:
    set_up({address})
except Exception as error:
    raise RuntimeError(str(error) + """

{advice}""") from None'''

_INSTALL = """
if not getattr(importlib.util.find_spec("sirlib"), "origin", None):
    wheel = max(pathlib.Path().glob("sirlib-*-any.whl"), default=None)
    if not wheel:
        {find_wheel}
    print("Installing", wheel)
    pip = subprocess.run([sys.executable, "-m", "pip", "install", wheel], capture_output=True)
    if pip.returncode:
        raise OSError(pip.stderr.decode(errors="replace"))
    if site.ENABLE_USER_SITE:  # on a shared server, pip installs into your own folder
        site.addsitedir(site.getusersitepackages())
    importlib.invalidate_caches()"""

# Cells that were handed out rely on downloads/wheel.txt and _sources/, so every site keeps them.
_WHEEL_FROM_SITE = """\
name = urllib.request.urlopen(address + "downloads/wheel.txt", timeout=30).read()
        wheel = address + "downloads/" + name.decode().strip()"""

_FETCH = """
for file in map(pathlib.Path, {files}):
    if not file.exists():
        {fetch}"""

_FILE_FROM_SITE = """\
link = urllib.parse.urljoin(address + {folder}, urllib.parse.quote(file.as_posix()))
        content = urllib.request.urlopen(link, timeout=30).read()
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)"""


def setup_cell(
    address: str | None, files: Sequence[str] = (), folder: str = "book"
) -> NotebookNode:
    """Make the cell that installs sirlib, if it is missing, and fetches a notebook's files.

    Parameters
    ----------
    address : str or None
        The address of a built site, or of a wheel. A site is asked for its wheel's name when the
        cell runs, so the cell outlives a new version. With None, the cell says what to do.
    files : sequence of str, optional
        Files that the notebook reads, as paths from its folder. They come from the site, and
        one that is already there is never replaced.
    folder : str, optional
        The notebook's folder in the book's sources.

    Returns
    -------
    nbformat.NotebookNode
        A folded code cell. Where sirlib and the files are present, it does and prints nothing.

    Raises
    ------
    ValueError
        If `address` is neither a site's nor a wheel's.

    Notes
    -----
    A wheel that lies beside the notebook is used before the address is tried.

    Examples
    --------
    >>> 'set_up("https://example.org/book/")' in setup_cell("https://example.org/book").source
    True
    """
    address = "" if address is None else checked_address(address)
    is_site = bool(address) and not _is_wheel(address)
    if is_site:
        find_wheel = _WHEEL_FROM_SITE
    elif address:
        find_wheel = "wheel = address"
    else:
        find_wheel = 'raise OSError("sirlib is missing, and this notebook has no address for it.")'
    steps = [_INSTALL.format(find_wheel=find_wheel)]
    if files:
        fetch = 'raise OSError(f"{file} is missing.")'
        if is_site:
            fetch = _FILE_FROM_SITE.format(folder=json.dumps(quote(f"_sources/{folder}/")))
        steps.append(_FETCH.format(files=list(files), fetch=fetch))
    source = _CELL.format(
        first_line=_FIRST_LINE,
        steps=indent("\n".join(steps), "    "),
        address=json.dumps(address),
        advice=_advice(address, files),
    )
    folded = {"jupyter": {"source_hidden": True}, "cellView": "form"}  # JupyterLab's and Colab's
    cell: NotebookNode = v4.new_code_cell(source, id="sirlib-setup", metadata=folded)
    return cell


def without_setup(code: str) -> str:
    """Take the text of `setup_cell` out of a cell's code.

    Parameters
    ----------
    code : str
        The text of any cell. A front end may change a cell's id, so the text decides.

    Returns
    -------
    str
        Whatever else the cell holds, such as an import that a student has added to it.

    Examples
    --------
    >>> without_setup(setup_cell(None).source + "\\nimport math").strip()
    'import math'
    """
    return re.sub(re.escape(_FIRST_LINE) + r'.*?"""\) from None', "", code, flags=re.DOTALL)


def checked_address(address: str) -> str:
    """Check the address of a site or a wheel, without visiting it.

    Parameters
    ----------
    address : str
        It begins with https://, http:// or, for a shared folder, file://.

    Returns
    -------
    str
        A wheel's address as it is, or a site's with one slash at its end.

    Raises
    ------
    ValueError
        If a notebook could not install sirlib from such an address.

    Examples
    --------
    >>> checked_address("https://example.org/book/index.html")
    'https://example.org/book/'
    """
    address = address.strip()
    if not re.fullmatch(r"(https?://(?!/)|file://)[\w%.~:/?#\[\]@!$&'()*+,;=-]+", address, re.A):
        raise ValueError(
            f"{address!r} is not an address. Give that of the built site or of its wheel, in "
            "full, such as https://example.org/book. Write a space as %20."
        )
    parts = urlsplit(address)
    if parts.username:
        raise ValueError("The address holds a login, which every reader would see. Leave it out.")
    if _is_wheel(address):
        if not re.search(r"/sirlib(-[^-/]+){4,5}\.whl$", parts.path):
            raise ValueError(
                f"{address} does not end with the name of sirlib's wheel, such as "
                "sirlib-0.3.0-py3-none-any.whl. pip needs the file to keep that name."
            )
        return address
    site = address.removesuffix("/index.html").rstrip("/")
    if re.search(r"[?#]|[^/]/[^/]*\.(html|ipynb|zip|git|gz|pdf)$", site):
        raise ValueError(
            f"{address} is a page or a file. Give the address of the whole site, which is that "
            "of its front page without book/intro.html, or one that ends in .whl."
        )
    return site + "/"


def _is_wheel(address: str) -> bool:
    """Tell a wheel's address from a site's."""
    return urlsplit(address).path.endswith(".whl")


def _advice(address: str, files: Sequence[str]) -> str:
    """What to do when the cell fails."""
    if _is_wheel(address):
        return (
            f"Check that you can download {address} and run this cell again.\n"
            "Or ask your teacher for that file, put it beside this notebook, and run the cell."
        )
    wanted = "the .whl file and the files that this cell lists" if files else "the .whl file"
    first = f"Check that you can open {address} and run this cell again. If not:\n"
    return (
        f"{first if address else ''}"
        "1. Get sirlib-notebooks.zip, from the book's page 'Run the notebooks' or your teacher.\n"
        f"2. Unzip it, and copy {wanted} to this notebook's folder.\n"
        "3. Run this cell again.\n"
        "If pip will not install into this Python, run start.py from the zip instead."
    )
