"""A source is graded as nbgrader grades it, or refused. Its handout holds none of its secrets."""

import subprocess
import sys

import nbformat
import pytest
from nbformat import v4
from nbgrader.api import Gradebook

from sirlib.classroom.sources import versions
from tests.classroom.courses import SQUARE, cell, check

PARTIAL = "sum(cube(x) == x**3 for x in (1, 2, 3, 4))"
HIDDEN_PARTIAL = """\
score = float(cube(1) == 1)
### BEGIN HIDDEN TESTS
score += (cube(2) == 8) / 2 + (cube(-2) == -8) / 2
### END HIDDEN TESTS
score"""
COMPLAINS = "import logging\nif cube(2) != 8:\n    logging.error('Wrong.')"
NEEDS_SQUARE = "import os\nassert os.environ['NBGRADER_EXECUTION'] and square(3) == 9\n'Passed'"
TASK = "Draw it.\n=== BEGIN MARK SCHEME ===\nA parabola.\n=== END MARK SCHEME ==="
ANSWERS = {
    "right": {"square": "square = lambda x: x * x", "cube": "cube = lambda x: x**3"},
    "partly": {"square": "square = lambda x: x * x", "cube": "cube = lambda x: x * x"},
    "wrong": {"square": "square = lambda x: x + x", "cube": "cube = lambda x: abs(x) ** 3"},
    "half": {"square": "square = lambda x: x * x", "squares": "", "setup": "TWO = 3"},
}


def task(name, text, points):
    made = cell("markdown", name, text)
    made.metadata.nbgrader |= {"task": True, "points": points}
    return made


def every_kind():
    return [
        v4.new_markdown_cell("# A plain cell", id="plain"),
        v4.new_raw_cell("A raw one", id="raw"),
        cell("code", "setup", "TWO = 2"),
        cell("code", "square", SQUARE, solution=True),
        cell("code", "cube", "def cube(x):\n    return x**3", solution=True),
        check("squares", "square(TWO) == 4", "square(3) == 9", points=2),
        cell("code", "in-autograde", NEEDS_SQUARE, points=0.5),
        cell("code", "partial", PARTIAL, points=4),
        cell("code", "hidden-partial", HIDDEN_PARTIAL, points=2),
        cell("code", "complains", COMPLAINS, points=1),
        cell("code", "plot", "print(square(2))", solution=True, points=3),
        cell("markdown", "why", "Because.", solution=True, points=4),
        task("draw", TASK, 5),
    ]


@pytest.mark.slow
def test_every_kind_of_cell_is_scored_as_nbgrader_scores_it(verified_course, tmp_path):
    def nbgrader(*arguments):
        command = [sys.executable, "-m", "nbgrader", *arguments, "kinds"]
        subprocess.run(command, cwd=theirs, check=True, capture_output=True)

    def put(notebook, folder):
        (theirs / folder / "kinds").mkdir(parents=True)
        nbformat.write(notebook, theirs / folder / "kinds" / "kinds.ipynb")

    course, theirs = verified_course, tmp_path / "nbgrader"
    course.write_source(*every_kind(), name="kinds")
    source = course.notebook("kinds", "source")
    source.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    put(source, "source")
    nbgrader("generate_assignment")
    for student, answers in ANSWERS.items():
        released = nbformat.read(theirs / "release" / "kinds" / "kinds.ipynb", 4)
        for each in released.cells:
            each.source = answers.get(each.id, each.source)
        put(released, f"submitted/{student}")
        course.submit(f"{student}.ipynb", course.notebook("kinds", **answers), "kinds")
    nbgrader("autograde")

    grades = course.grade()
    with Gradebook(f"sqlite:///{theirs / 'gradebook.db'}") as book:
        for student, row in grades.items():
            submission = book.find_submission("kinds", student)
            assert float(row["automatic"]) == submission.score
            assert float(row["out_of"]) == submission.max_score
            for grade in submission.notebooks[0].grades:
                if grade.name not in ("plot", "why", "draw"):
                    assert f"<b>{grade.name}: {grade.score:g} of" in course.page(row)
    scores = {student: row["automatic"] for student, row in grades.items()}
    assert scores == {"right": "9.5", "partly": "4.5", "wrong": "6.5", "half": "2.5"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("### AUTOTEST square(2)", "uses AUTOTEST"),
        ("assert square(2) == 4\n### HASHED AUTOTEST square(3)", "uses AUTOTEST"),
        ("# assert square(2) == 4", "cannot fail"),
        ("", "cannot fail"),
        ('"""Checks the square."""\npass', "cannot fail"),
        ("print(square(2) == 4)", "cannot fail"),
        ("abs(square(2) - 4) < 1e-9", "cannot fail"),
        ("right = square(2) == 4", "cannot fail"),
        ("assert (square(2) == 4, 'A hint.')", "cannot fail"),
        ("assert True", "cannot fail"),
        ("import numpy as np\nprint(np.isclose(square(2), 4))", "cannot fail"),
        ("try:\n    assert square(2) == 4\nexcept AssertionError:\n    print('No')", "cannot fail"),
        ("assert square(2) = 4", "is not Python"),
        ("assert square(2)\n### begin hidden tests\nassert 0\n### end hidden tests", "in pairs"),
    ],
)
def test_a_check_that_cannot_judge_is_refused_by_name(course, text, words, capsys):
    source = course.notebook(version="source", squares=text)
    nbformat.write(source, course.folder / "source" / "quiz.ipynb")
    course.submit("a.ipynb")
    for command in ("handouts", "grade"):
        assert course.run(command) == 1
        said = capsys.readouterr().err
        assert "cell squares " in said and words in said


@pytest.mark.parametrize(
    "text",
    [
        "np.testing.assert_allclose(square(2), 4)",
        "with pytest.raises(TypeError):\n    square('a')",
        "_ = helper(square)",
        "try:\n    square('a')\nexcept Exception:\n    pass\nelse:\n    raise AssertionError",
        "n = 0\ntry:\n    assert square(2) == 4\n    n = 2\nexcept Exception:\n    pass\nn",
        "%%time\nassert square(2) == 4",
    ],
)
def test_every_usual_form_of_a_check_is_accepted(course, text):
    source = course.notebook(version="source", squares=text)
    nbformat.write(source, course.folder / "source" / "quiz.ipynb")
    assert course.run("handouts") == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "last", ["np.isclose(square(2), 4)", "np.float64(square(2) / 2)", "square(2)", "square(1)"]
)
def test_a_last_value_that_is_no_full_score_is_refused_by_name(verified_course, last, capsys):
    source = verified_course.notebook(version="source", squares=f"import numpy as np\n{last}")
    nbformat.write(source, verified_course.folder / "source" / "quiz.ipynb")
    verified_course.submit("a.ipynb")
    assert verified_course.run("grade") == 1
    assert "the check squares ends with the value" in capsys.readouterr().err


def test_a_handout_holds_nothing_of_the_model_answer(tmp_path):
    def picture(name):
        return {f"{name}.png": {"image/png": name}}

    code = cell("code", "code", "SECRET = 1", solution=True)
    code.outputs = [v4.new_output("stream", text="SECRET")]
    code.metadata |= {"colab": {"outputId": "SECRET"}, "tags": ["kept"]}
    code.metadata.nbgrader |= {"checksum": "SECRET".ljust(32), "cell_type": "code"}
    text = "![](attachment:a%20question.png)\n=== BEGIN SOLUTION ===\n![](attachment:SECRET.png)\n"
    partly = cell("markdown", "partly", text + "=== END SOLUTION ===", solution=True, points=1)
    partly.attachments = picture("a question") | picture("SECRET")
    whole = cell("markdown", "whole", "![](attachment:SECRET.png)", solution=True, points=1)
    whole.attachments = picture("SECRET")
    cut = cell("markdown", "cut", "A question, from which a picture was cut.")
    cut.attachments = picture("SECRET")
    source = v4.new_notebook(
        cells=[code, partly, whole, cut], metadata={"widgets": {"x": "SECRET"}}
    )
    nbformat.write(source, tmp_path / "a.ipynb")

    _, solution, handout = versions(tmp_path / "a.ipynb")
    assert "SECRET" not in v4.writes(handout)
    assert list(handout.cells[1].attachments) == ["a question.png"]
    assert handout.cells[0].metadata.tags == ["kept"]
    assert list(solution.cells[2].attachments) == ["SECRET.png"]
