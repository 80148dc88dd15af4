"""Install sirlib into clean environments outside the checkout, and use it there."""

import ast
import csv
import re
import shutil
import sys
import zipfile

import pytest
import yaml
from IPython.core.inputtransformer2 import TransformerManager

from tests.book.pages import ROOT, read
from tests.packaging.environments import BIN, run, uv

pytestmark = pytest.mark.slow

UNWANTED = r"sirlib\.classroom|__future__"
SHORT = ("intro", "scorecard")
LITTER = [
    "book/claims.csv",
    "book/findings.csv",
    "book/_build/page.html",
    "book/.ipynb_checkpoints/intro-checkpoint.md",
    "book/_ext/__pycache__/old.pyc",
]


def install(folder, *requirements, cwd=None):
    """Install into an environment in `folder`, and return its folder of commands."""
    pins = ROOT / "requirements.txt"
    uv("venv", "--allow-existing", "--python", sys.executable, folder / "env", cwd=folder)
    options = ["--python", folder / "env", *(["--constraint", pins.as_uri()] * pins.exists())]
    uv("pip", "install", *options, *requirements, cwd=cwd or folder)
    return folder / "env" / BIN


def contents(folder):
    return {p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The working tree as a git repository, with the litter that a checkout gathers."""
    folder = tmp_path_factory.mktemp("project")
    for name in ("sirlib", "book"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, folder)
    for name in LITTER:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def pages(project):
    """What `sirlib book` must copy: all that git tracks of the book, but the assignments."""
    tracked = run("git", "ls-files", "book", "_config.yml", "_toc.yml", cwd=project).splitlines()
    return {name for name in tracked if not name.startswith("book/classroom/assignments/")}


def imports(project):
    """Every import statement in the pages, and in the library outside the classroom."""
    library = [p for p in (project / "sirlib").rglob("*.py") if "classroom" not in p.parts]
    sources = [path.read_text("utf-8") for path in library]
    for path in (project / "book").glob("*.ipynb"):
        cells = [cell.source for cell in read(path).cells if cell.cell_type == "code"]
        sources += map(TransformerManager().transform_cell, cells)
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    return {ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)}


@pytest.mark.long
def test_a_wheel_holds_the_project_and_builds_the_book(project, pages, tmp_path):
    uv("build", "--out-dir", tmp_path, cwd=project)  # by way of the sdist
    (wheel,) = tmp_path.glob("*.whl")
    tracked = run("git", "ls-files", "sirlib", "book", "_*.yml", cwd=project).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        packed = {
            name.removeprefix("sirlib/_book/"): archive.read(name)
            for name in archive.namelist()
            if name.startswith("sirlib/")
        }
    assert packed.keys() == set(tracked)
    assert [name for name in tracked if packed[name] != (project / name).read_bytes()] == []

    commands = install(tmp_path, f"{wheel}[book]")
    run(commands / "sirlib", "book", "my book", "--no-build", cwd=tmp_path)
    copy = tmp_path / "my book"
    assert contents(copy) == pages

    # nbval runs these same notebooks on these same pins. What could differ here is a missing
    # package, so make every import, and execute only the two short notebooks.
    needed = sorted(line for line in imports(project) if not re.search(UNWANTED, line))
    (tmp_path / "imports.py").write_text("\n".join(needed), encoding="utf-8")
    run(commands / "python", "imports.py", cwd=tmp_path)
    notebooks = sorted((copy / "book").glob("*.ipynb"))
    settings = yaml.safe_load((copy / "_config.yml").read_text("utf-8"))
    settings["execute"]["exclude_patterns"] = [p.name for p in notebooks if p.stem not in SHORT]
    (copy / "_config.yml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    with (copy / "book" / "reference" / "limits.md").open("a", encoding="utf-8") as page:
        page.write("\nA note in the margin.\n")

    said = run(commands / "sirlib", "book", "my book", cwd=tmp_path)
    assert said.count("Kept your") == 2 and said.count("Executed notebook") == len(SHORT)
    html = copy / "_build" / "html"
    assert "A note in the margin." in (html / "book/reference/limits.html").read_text("utf-8")
    # With no sources at hand, the site's wheel is packed again from the installed files.
    with zipfile.ZipFile(wheel) as built, zipfile.ZipFile(html / "downloads" / wheel.name) as again:
        assert sorted(again.namelist()) == sorted(built.namelist())
        differ = [name for name in built.namelist() if again.read(name) != built.read(name)]
        assert [name for name in differ if not name.endswith("/RECORD")] == []
    uv(
        "pip",
        "install",
        "--python",
        commands / "python",
        "--reinstall-package",
        "sirlib",
        html / "downloads" / wheel.name,
        cwd=tmp_path,
    )
    for notebook in notebooks:
        assert "cell_output" in (html / "book" / f"{notebook.stem}.html").read_text("utf-8")


@pytest.mark.long
def test_a_git_url_gives_the_library_and_with_its_extra_grades(project, pages, tmp_path):
    commands = install(tmp_path, f"sirlib @ git+{project.as_uri()}")
    use = "from sirlib import *; print(r0(catalog.sir(), {'beta': 3, 'gamma': 2}))"
    assert float(run(commands / "python", "-c", use, cwd=tmp_path)) == pytest.approx(1.5)
    for command, extra in [("book", "book"), ("handouts", "classroom"), ("grade", "classroom")]:
        said = run(commands / "sirlib", command, command, cwd=tmp_path, status=1)
        assert f"needs the extra '{extra}'" in said and "Traceback" not in said
    assert contents(tmp_path / "book") == pages

    install(tmp_path, f"sirlib[classroom] @ git+{project.as_uri()}")
    run(commands / "sirlib", "handouts", "course", cwd=tmp_path)
    assert len(contents(tmp_path / "course" / "handouts")) == 8  # hw5 has four papers
    course = tmp_path / "course"
    shutil.copy(course / "solutions" / "hw1.ipynb", course / "submitted" / "hw1" / "s1234.ipynb")
    run(commands / "sirlib", "grade", "course", cwd=tmp_path)
    (row,) = csv.DictReader((course / "grades.csv").read_text("utf-8-sig").splitlines())
    assert (row["student"], row["automatic"]) == ("s1234", "22")
    assert "<math" in (course / row["feedback"]).read_text("utf-8")


def test_the_pip_section_of_environment_yml(project, pages, tmp_path):
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    (lines,) = [entry["pip"] for entry in environment["dependencies"] if isinstance(entry, dict)]
    # As conda does: the section becomes a requirements file beside environment.yml.
    (project / "conda.requirements.txt").write_text("\n".join(lines))
    commands = install(tmp_path, "-r", "conda.requirements.txt", cwd=project)
    tools = "import jupyter_book, jupyterlab, nbgrader, sirlib; print(sirlib.__file__)"
    assert str(project) in run(commands / "python", "-c", tools, cwd=tmp_path)  # editable
    run(commands / "python", "-m", "sirlib", "book", "copy", "--no-build", cwd=tmp_path)
    assert contents(tmp_path / "copy") == pages
