"""Nothing that a student wrote is dropped, and nothing of ours is taken for theirs."""

import json
import random
import shutil
from copy import deepcopy

import pytest
from nbformat import v4

from sirlib.classroom import answers
from sirlib.classroom.course import Assignment
from sirlib.classroom.roster import Roster
from tests.classroom.courses import summary

STUB = "YOUR ANSWER HERE"


def offered(course):
    rows = course.table("marks/quiz.csv")
    return {row["student"]: row["answer"] for row in rows if row["question"] == "why"}


def test_text_typed_into_a_question_is_offered_for_marking(course):
    typed = {
        "under": "Why?\n\nSince\n$$\nx\n$$",
        "beside": "Why? It is so.",
        "above": "See below.\nWhy?\nHere.",
        "instead": "My answer.",
        "nothing": "Why?  \r\n",
    }
    for student, text in typed.items():
        course.submit(f"{student}.ipynb", why=STUB, **{"ask-why": text})
    course.submit("both.ipynb", why="Second.", **{"ask-why": "Why?\nFirst."})
    bare = course.notebook(version="solutions", why=STUB, **{"ask-why": "Why?\nNo ids."})
    for cell in bare.cells:
        cell.metadata.clear()
        cell.id = "x" + cell.id
    course.submit("bare.ipynb", bare)
    grades = course.grade()
    assert offered(course) == {
        "under": "Since\n$$\nx\n$$",
        "beside": "It is so.",
        "above": "See below.\nHere.",
        "instead": "My answer.",
        "nothing": "",
        "both": "First.\n\nSecond.",
        "bare": "No ids.",
    }
    unanswered = [s for s, row in grades.items() if "No answer was given" in course.page(row)]
    assert unanswered == ["nothing"]


def test_an_answer_in_the_wrong_place_is_flagged_and_shown(course):
    notebook = course.notebook(version="solutions", why=STUB)
    notebook.cells.insert(
        1, v4.new_markdown_cell("I answer the last one here, as I ran out of room.")
    )
    course.submit("a.ipynb", notebook)
    row = course.grade()["a"]
    assert (row["status"], row["note"]) == ("to check", "why is empty, but there is text elsewhere")
    assert "ran out of room" in course.page(row)


@pytest.mark.slow
def test_a_mended_source_wins_over_a_students_old_copy(course):
    course.edit_source("TWO = 2", "TWO = 3")
    assert course.run("handouts") == 0
    course.submit("untouched.ipynb", why=STUB)
    edited = {"setup": "import math\nTWO = 3", "square": "square = lambda x: math.pow(x, 2)"}
    course.submit("edited.ipynb", why=STUB, **edited)
    shutil.rmtree(course.folder / "issued")  # as in a folder from before there was a record
    course.edit_source("TWO = 3", "TWO = 2")
    course.edit_source("Why?", "Give your reason.")
    for _ in range(2):
        grades = summary(course.grade(), "status", "automatic")
        assert grades == {"untouched": ("graded", "5"), "edited": ("graded", "5")}
        assert course.run("handouts") == 0


@pytest.mark.slow
def test_code_typed_into_a_check_is_run_but_does_not_replace_it(course):
    course.submit(
        "a.ipynb",
        square="square = lambda x: math.pow(x, 2)",
        squares="import math",
        negate="negate = abs",
        negates="pass",
    )
    assert course.grade()["a"]["automatic"] == "2"


@pytest.fixture
def quiz(course):
    return Assignment(course.folder / "source" / "quiz.ipynb", Roster(course.folder / "x"))


def as_left(quiz, notebook):
    """The text of the cells that will run, in order."""
    cells = quiz.assemble(answers.read(json.dumps(notebook)), "").cells
    wanted = ("own", "given", "check")
    return [c.source for c in cells if c.cell_type == "code" and c.metadata.role in wanted]


@pytest.mark.parametrize("editor", ["keeps ids", "renews ids", "drops all"])
def test_cells_run_in_the_order_in_which_the_student_left_them(quiz, editor):
    rng = random.Random(0)
    for _ in range(40):
        notebook = deepcopy(quiz.template.solution)
        originals = [each for each in notebook.cells if each.cell_type == "code"]
        if editor == "keeps ids":  # move an answer or a check
            notebook.cells.insert(rng.randrange(2, 9), notebook.cells.pop(rng.choice([2, 3, 5, 6])))
        for k in range(rng.randint(1, 3)):
            copy = deepcopy(rng.choice(originals))
            copy.id, copy.source = f"copy-{k}", copy.source + rng.choice(["", f"\nedit = {k}"])
            # With no ids, only its place tells a copy of a given cell from the cell itself.
            first = 0 if editor == "keeps ids" else 7
            notebook.cells.insert(rng.randint(first, len(notebook.cells)), copy)
        for k, each in enumerate(notebook.cells if editor != "keeps ids" else []):
            each.id = f"new-{k}"
            each.metadata = {} if editor == "drops all" else each.metadata
        left = [each.source for each in notebook.cells if each.cell_type == "code"]
        assert as_left(quiz, notebook) == left


def test_a_check_waits_for_the_given_code_that_it_relies_on(course, quiz):
    notebook = course.notebook(version="solutions")
    setup, square, squares = (each.source for each in notebook.cells[1:4])
    notebook.cells.insert(3, notebook.cells.pop(1))
    assert as_left(quiz, notebook)[:3] == [square, setup, squares]


def test_a_copy_of_a_question_is_no_answer(course):
    notebook = course.notebook(version="solutions", why=STUB)
    notebook.cells.append(deepcopy(notebook.cells[7]))
    notebook.cells[-1].id = "copy"
    course.submit("a.ipynb", notebook)
    course.grade()
    assert offered(course) == {"a": ""}
