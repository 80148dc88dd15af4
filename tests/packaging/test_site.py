"""From a served site to a running notebook, as a student with no clone and no sirlib gets there."""

import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from urllib.parse import urlsplit
from urllib.request import urlopen

import nbformat
import pytest

from sirlib.book import run_jupyter_book
from tests.book.pages import NOTEBOOKS, copy_sources, execute, read, serve
from tests.classroom.courses import Course
from tests.packaging.environments import BIN, clean_environment, run, uv

pytestmark = pytest.mark.long

# From pip-freeze.txt in the repository googlecolab/backend-info.
COLAB = {
    "numpy": "2.1.3",
    "scipy": "1.16.3",
    "pandas": "2.2.3",
    "matplotlib": "3.10.0",
    "sympy": "1.14.0",
    "ipython": "7.34.0",
    "ipykernel": "6.17.1",
    "jupyter-client": "7.4.9",
    "nbclient": "0.10.4",
}
REPOSITORY = "https://github.com/owner/name"  # written into the buttons, and never visited
RUN = """\
import sys, nbformat, nbclient
notebook = nbformat.read(sys.argv[1], 4)
nbclient.NotebookClient(notebook, timeout=900).execute()
nbformat.write(notebook, sys.argv[1])"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The address of a served site, and its _build folder. Its pages show the stored outputs."""
    root = copy_sources(tmp_path_factory.mktemp("site"))
    config = root / "_config.yml"
    config.write_text(config.read_text().replace("notebooks: force", "notebooks: 'off'"))
    execute(read(root / "book" / "scorecard.ipynb"), root / "book")  # writes the CSV files
    with serve(root / "_build") as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SIRLIB_SITE", f"{server}/html")  # below the root, as on GitHub Pages
        patch.setenv("SIRLIB_REPOSITORY", REPOSITORY)
        run_jupyter_book(root)
        patch.undo()
        yield f"{server}/html", root / "_build"


@pytest.fixture(scope="module")
def colab_environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("colab")
    uv("venv", "--python", sys.executable, "env", cwd=folder)
    pins = [f"{name}=={version}" for name, version in COLAB.items()]
    uv("pip", "install", "--python", "env", "pip", "setuptools", *pins, cwd=folder)
    return folder / "env" / BIN / "python"


@pytest.fixture
def run_in_colab(colab_environment, tmp_path):
    """Run a notebook with Colab's versions and no sirlib, and see that those versions stay."""
    python = colab_environment

    def installed():
        listed = uv("pip", "list", "-q", "--format", "json", "--python", python, cwd=tmp_path)
        return {each["name"]: each["version"] for each in json.loads(listed)}

    def execute_alone(path):
        uv("pip", "uninstall", "--python", python, "sirlib", cwd=tmp_path)
        before = installed()
        assert COLAB.items() <= before.items() and "sirlib" not in before
        run(python, "-c", RUN, path.name, cwd=path.parent)
        assert before.items() < installed().items()
        return read(path)

    return execute_alone


def download(browser, page_address, link, folder, menu=None):
    page = browser.new_page()
    page.goto(page_address)
    if menu:
        page.locator(menu).hover()
    with page.expect_download() as started:
        page.locator(link).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    page.close()
    return path


def said(notebook):
    """The verdicts that a notebook's outputs give, and anything on stderr."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = " ".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    verdicts = re.findall(r'<a id="([\w-]+)"></a>(\S+)', text)
    return verdicts, [output.text for output in outputs if output.get("name") == "stderr"]


@pytest.mark.parametrize("source", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_downloaded_notebook_runs_alone(source, site, browser, run_in_colab, tmp_path):
    address, _ = site
    page, menu = f"{address}/book/{source.stem}.html", ".dropdown-download-buttons > button"
    path = download(browser, page, "a.btn-download-source-button", tmp_path, menu)
    assert list(tmp_path.iterdir()) == [tmp_path / source.name]
    text = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    for link in set(re.findall(r"\]\(([^)\s]+)\)", text)):
        if link.startswith(address):
            served = urlopen(link).read().decode()
            assert not urlsplit(link).fragment or f'id="{urlsplit(link).fragment}"' in served
        else:
            assert link.startswith(("#", "https://")), link
    assert said(run_in_colab(path)) == said(read(source))


def test_the_launch_buttons_open_notebooks_that_the_branch_holds(site):
    _, build = site
    branch = build / "published-notebooks"
    for source in NOTEBOOKS:
        page = (build / "html" / "book" / f"{source.stem}.html").read_text("utf-8")
        name = f"book/{source.name}"
        assert f"/github/owner/name/blob/published-notebooks/{name}" in page
        assert f"/v2/gh/owner/name/published-notebooks?urlpath=lab/tree/{name}" in page
        assert (branch / name).read_bytes() == (build / "html" / "_sources" / name).read_bytes()
    assert (branch / (branch / "requirements.txt").read_text().strip()).is_file()
    assert "mybinder" not in (build / "html" / "book" / "run.html").read_text("utf-8")


def test_the_zip_leads_to_jupyterlab_in_two_commands(site, browser, tmp_path):
    address, _ = site
    with zipfile.ZipFile(
        download(browser, f"{address}/book/run.html", "a[href$='.zip']", tmp_path)
    ) as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / "sirlib-notebooks"
    assert sorted(p.name for p in folder.rglob("*.ipynb")) == [p.name for p in NOTEBOOKS]
    lab = subprocess.Popen(
        [sys._base_executable, "start.py", "--no-browser", "--allow-root", "--ip=127.0.0.1"],
        cwd=folder,
        env=clean_environment(),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        found = (re.search(r"http://127.0.0.1:\d+/lab\?token=\w+", line) for line in lab.stderr)
        page = browser.new_page()
        page.goto(next(filter(None, found))[0])
        page.get_by_text("first_model.ipynb").first.wait_for(timeout=120_000)
        page.close()
    finally:
        os.killpg(lab.pid, signal.SIGTERM)
        lab.communicate()
    for source in NOTEBOOKS:
        run(folder / ".venv" / BIN / "python", "-c", RUN, source.name, cwd=folder)
        assert said(read(folder / source.name)) == said(read(source))


def test_a_handout_installs_from_the_site_and_grades_as_usual(site, run_in_colab, tmp_path):
    course = Course(tmp_path / "course")
    assert course.run("handouts", "--install-from", site[0]) == 0
    answers = {cell.id: cell.source for cell in course.notebook("hw2", "solutions").cells}
    (tmp_path / "home").mkdir()
    nbformat.write(course.notebook("hw2", **answers), tmp_path / "home" / "hw2.ipynb")
    done = run_in_colab(tmp_path / "home" / "hw2.ipynb")
    assert "Installing" in done.cells[0].outputs[0].text
    course.submit("a.ipynb", done, "hw2")
    row = course.grade()["a"]
    assert (row["status"], row["automatic"], row["note"]) == ("to mark", "22", "")
