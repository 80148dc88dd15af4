"""The part of the book's Sphinx extension that adds the downloads and the launch buttons.

It reads three environment variables: SIRLIB_SITE and SIRLIB_REPOSITORY, which make sets from SITE
and REPOSITORY, and SIRLIB_PDF, which `make site` sets.
"""

import os
import posixpath
import re
import shutil
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from offered_notebooks import WRITTEN_BY_A_RUN, Site
from site_wheel import write_wheel
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from sirlib.setup_cell import checked_address

ARCHIVE = "sirlib-notebooks"
# Colab opens only what is in a repository, so the workflow pushes the offered notebooks here.
BRANCH = "published-notebooks"


def read_settings(app: Sphinx, config: Config) -> None:
    """Take the site's address, and with a repository turn on Jupyter Book's launch buttons."""
    address = os.environ.get("SIRLIB_SITE") or config.html_baseurl
    repository = os.environ.get("SIRLIB_REPOSITORY", "").removesuffix("/").removesuffix(".git")
    pdf = os.environ.get("SIRLIB_PDF")
    if address:
        try:
            config.html_baseurl = checked_address(address)
        except ValueError as error:
            raise ConfigError(f"SITE: {error}") from None
        if not config.html_baseurl.endswith("/"):
            raise ConfigError("SITE: give the address of the site, and not of its wheel.")
    if pdf and not Path(pdf).is_file():
        raise ConfigError(f"SIRLIB_PDF: there is no file {pdf}. `make site` builds it first.")
    if not repository:
        return
    if not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", repository):
        raise ConfigError("REPOSITORY: give its address, as https://github.com/OWNER/NAME.")
    if not address:
        raise ConfigError("REPOSITORY needs SITE too: in Colab, sirlib comes from the site.")
    options = config.html_theme_options
    options |= {"repository_url": repository, "repository_branch": BRANCH, "path_to_docs": ""}
    options["launch_buttons"] = options.get("launch_buttons", {}) | {
        "binderhub_url": "https://mybinder.org",
        "colab_url": "https://colab.research.google.com",
        "notebook_interface": "jupyterlab",
    }


def add_wheel_and_pdf(app: Sphinx) -> None:
    """Begin the folder of downloads, and list them for the page "Run the notebooks"."""
    listed = f"- `{ARCHIVE}.zip`, which you will find on this page of the book's site."
    if app.builder.format == "html":
        folder = empty_folder(Path(app.outdir, "downloads"))
        wheel = write_wheel(folder)
        (folder / "wheel.txt").write_text(f"{wheel.name}\n")  # a notebook's first cell reads it
        files = {
            f"{ARCHIVE}.zip": "all the notebooks, with their data and sirlib",
            wheel.name: "sirlib alone, as a *wheel*, the kind of file that pip installs",
        }
        if pdf := os.environ.get("SIRLIB_PDF"):
            shutil.copy(pdf, folder / "book.pdf")
            files["book.pdf"] = "the whole book, to print"
        listed = "\n".join(
            f'- <a href="../downloads/{name}" download>{name}</a>: {what}.'
            for name, what in files.items()
        )
    app.config.myst_substitutions = app.config.myst_substitutions | {"downloads": listed}


def add_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Put each offered notebook behind its page's download button, in the zip, and in a branch."""
    if error or app.builder.format != "html":
        return
    anchors = {
        Path(app.env.doc2path(page, base=False)).as_posix(): {
            slug: target[1] for slug, target in app.env.metadata[page].get("myst_slugs", {}).items()
        }
        for page in app.env.found_docs
    }
    site = Site(Path(app.srcdir), app.config.html_baseurl or None, anchors)
    (wheel,) = Path(app.outdir, "downloads").glob("*.whl")

    alone = gather(site, alone=True)
    write_files(Path(app.outdir, "_sources"), alone)
    write_archive(wheel.with_name(f"{ARCHIVE}.zip"), gather(site, alone=False), wheel)
    branch = Path(app.outdir).with_name(BRANCH)
    if app.config.html_theme_options.get("repository_branch") == BRANCH:
        binder = {"requirements.txt": f"./{wheel.name}\n".encode(), "runtime.txt": b"python-3.12\n"}
        write_files(empty_folder(branch), alone | binder | {wheel.name: wheel.read_bytes()})


def gather(site: Site, alone: bool) -> dict[str, bytes]:
    """The offered notebooks, and the files that they read or link to."""
    files = {}
    for name in site.notebooks():
        for file in {*site.files_read_by(name), *site.files_linked_by(name)}:
            if alone or posixpath.basename(file) not in WRITTEN_BY_A_RUN:
                files[file] = (site.root / file).read_bytes()
    return files | {name: site.offer(name, alone).encode() for name in site.notebooks()}


def write_archive(path: Path, files: dict[str, bytes], wheel: Path) -> None:
    """Zip the notebooks as one folder, with the wheel and the script that opens them."""
    top = posixpath.commonpath([posixpath.dirname(name) for name in files] or [""])
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name in sorted(files):
            archive.writestr(f"{ARCHIVE}/{posixpath.relpath(name, top or '.')}", files[name])
        for file in (wheel, Path(__file__).with_name("start.py")):
            archive.writestr(f"{ARCHIVE}/{file.name}", file.read_bytes())


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def empty_folder(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", read_settings)
    app.connect("builder-inited", add_wheel_and_pdf, priority=100)  # before MyST reads its settings
    app.connect("build-finished", add_notebooks)
    app.add_js_file("downloads.js", loading_method="defer")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
