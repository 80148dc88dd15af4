import csv
import shutil

import nbformat
import pytest
from nbformat import v4

from sirlib.cli import main

SQUARE = "def square(x):\n    ### BEGIN SOLUTION\n    return x * x\n    ### END SOLUTION"
TEST = "assert {}, 'A hint.'\n### BEGIN HIDDEN TESTS\nassert {}, 'Secret.'\n### END HIDDEN TESTS"


def cell(kind, name, text, solution=False, points=None):
    tags = {"grade_id": name, "solution": solution, "locked": not solution, "schema_version": 3}
    tags |= {"grade": False} if points is None else {"grade": True, "points": points}
    return getattr(v4, f"new_{kind}_cell")(text, id=name, metadata={"nbgrader": tags})


class Course:
    """A course folder, used through the command line as an instructor would use it."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, command, *options):
        return main([command, str(self.folder), *options])

    def notebook(self, assignment="quiz", version="handouts", **answers):
        notebook = nbformat.read(self.folder / version / f"{assignment}.ipynb", 4)
        assert set(answers) <= {cell.id for cell in notebook.cells}
        for cell in notebook.cells:
            cell.source = answers.get(cell.id, cell.source)
        return notebook

    def submit(self, name, content=None, assignment="quiz", **answers):
        if content is None:
            content = self.notebook(assignment, "solutions", **answers)
        path = self.folder / "submitted" / assignment / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else v4.writes(content).encode())
        return path

    def table(self, name="grades.csv"):
        with (self.folder / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def grade(self, *options):
        assert self.run("grade", *options) == 0
        return {row["student"]: row for row in self.table()}

    def mark(self, student, question, encoding="utf-8", delimiter=",", **typed):
        rows = self.table("marks/quiz.csv")
        (row,) = [r for r in rows if (r["student"], r["question"]) == (student, question)]
        row |= typed
        path = self.folder / "marks" / "quiz.csv"
        with path.open("w", encoding=encoding, errors="replace", newline="") as file:
            writer = csv.DictWriter(file, list(row), delimiter=delimiter)
            writer.writeheader()
            writer.writerows(rows)

    def page(self, row):
        return (self.folder / row["feedback"]).read_text("utf-8")


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    """A course with a quick quiz beside the real assignments: 2 + 3 automatic points, 4 by hand."""
    course = Course(tmp_path_factory.mktemp("template"))
    assert course.run("handouts") == 0
    cells = [
        cell("markdown", "title", r"# Quiz on $\frac{x^2}{2}$"),
        cell("code", "setup", "TWO = 2"),
        cell("code", "square", SQUARE, solution=True),
        cell("code", "squares", TEST.format("square(TWO) == 4", "square(317) == 100489"), points=2),
        cell("markdown", "ask", "Now negate."),
        cell("code", "negate", "def negate(x):\n    return -x", solution=True),
        cell("code", "negates", TEST.format("negate(1) == -1", "negate(-5) == 5"), points=3),
        cell("markdown", "ask-why", "Why?"),
        cell("markdown", "why", "Because.", solution=True, points=4),
    ]
    (course.folder / "source").mkdir(exist_ok=True)
    nbformat.write(v4.new_notebook(cells=cells), course.folder / "source" / "quiz.ipynb")
    assert course.run("handouts") == 0
    course.submit("s0.ipynb")
    course.grade()  # leaves the solution's run in the cache, which spares most tests a kernel
    for made in ("submitted/quiz/s0.ipynb", "grades.csv", "marks/quiz.csv"):
        (course.folder / made).unlink()
    return course.folder


@pytest.fixture
def course(template, tmp_path):
    return Course(shutil.copytree(template, tmp_path / "Cours d'été [2026]"))
