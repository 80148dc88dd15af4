"""Who gets which paper, and what happens when one comes back."""

import random
import re
import shutil
from copy import deepcopy

import nbformat
import numpy as np
import pytest

from sirlib.book import ASSIGNMENTS
from sirlib.classroom import study
from sirlib.classroom.papers import fill_text
from tests.classroom.courses import summary
from tests.classroom.referee import Paper

ROSTER = "student,id\nStudent A,1001\nStudent B,1002\n"


def studies(course):
    """The text of each paper in the handouts, by the name on its file."""
    paths = (course.folder / "handouts" / "hw5").iterdir()
    return {path.stem[4:]: nbformat.read(path, 4).cells[1].source for path in paths}


@pytest.fixture
def issued(course):
    course.roster(ROSTER)
    course.add("hw5")
    return course


@pytest.mark.slow
def test_without_a_roster_there_are_lettered_papers_from_the_secret(course):
    course.add("hw5")
    first = studies(course)
    assert sorted(first) == list("ABCD") and len(set(first.values())) == 4
    shutil.rmtree(course.folder / "issued")
    assert course.run("handouts") == 0
    assert studies(course) == first
    shutil.rmtree(course.folder / "issued")
    (course.folder / "secret.txt").unlink()
    assert course.run("handouts") == 0
    assert not set(studies(course).values()) & set(first.values())


def test_no_change_to_the_roster_changes_anyones_paper(issued):
    first = studies(issued)
    assert sorted(first) == ["Student_A", "Student_B"]
    issued.roster("student,id\nNew,1000\nStudent B,1002\nStudent A,1001\n")
    assert issued.run("handouts") == 0
    assert first.items() < studies(issued).items()
    # The site's export spells the names otherwise, and Student A now has a namesake.
    rows = ['"A, Student",1,1003,x,s', '"A, Student",2,1001,y,s', '"B, Student",3,,z,s']
    issued.roster("\n".join(["Student,ID,SIS User ID,SIS Login ID,Section", *rows]))
    (issued.folder / "secret.txt").unlink()
    assert issued.run("handouts") == 0
    now = studies(issued)
    assert (now["A_Student_2"], now["B_Student"]) == (first["Student_A"], first["Student_B"])
    assert len(set(now.values())) == 3


def test_the_instructor_gets_each_key_and_the_student_none(issued):
    key = [row for row in issued.table("solutions/hw5/keys.csv") if row["student"] == "Student B"]
    values = Paper(studies(issued)["Student_B"]).values()
    assert [float(row["right"]) for row in key[:8]] == pytest.approx(values, rel=1e-4)
    handout = (issued.folder / "handouts" / "hw5" / "hw5_Student_B.ipynb").read_text("utf-8")
    solution = (issued.folder / "solutions" / "hw5" / "hw5_Student_B.ipynb").read_text("utf-8")
    causes = [row["cause"] for row in key if row["cause"]]
    assert all(cause in solution and cause not in handout for cause in causes)
    assert (issued.folder / "secret.txt").read_text().strip() not in handout
    one, other = (issued.notebook(f"hw5/hw5_Student_{letter}") for letter in "AB")
    assert [cell.metadata for cell in one.cells] == [cell.metadata for cell in other.cells]
    assert {**one.metadata.sirlib, "paper": ""} == {**other.metadata.sirlib, "paper": ""}


@pytest.mark.slow
def test_a_notebook_is_graded_against_its_own_paper_and_anothers_is_flagged(issued):
    solved = issued.notebook("hw5/hw5_Student_A", "solutions")
    issued.submit("hw5_Student_A.ipynb", solved, "hw5")
    solved.metadata.sirlib.paper = issued.notebook("hw5/hw5_Student_B").metadata.sirlib.paper
    issued.submit("hw5_Student_B.ipynb", solved, "hw5")
    solved.metadata.clear()
    issued.submit("hw5.ipynb", solved, "hw5")
    solved.cells[0].source = "Paper 0000-0000"
    issued.submit("stranger.ipynb", solved, "hw5")
    grades = issued.grade()
    assert summary(grades, "status", "automatic", "out_of") == {
        "Student A": ("to mark", "28", "40"),
        "Student B": ("wrong paper", "28", "40"),
        "hw5.ipynb": ("not on roster", "28", "40"),
        "stranger": ("wrong assignment", "", "40"),
    }
    assert all("issued to Student A" in grades[name]["note"] for name in ("Student B", "hw5.ipynb"))
    page = issued.page(grades["Student B"])
    assert "Student A" not in page and "1e-3" not in page.partition("Recorded")[2]
    assert "$" not in page and not re.search(r"\\[a-z]{2}", page), "unrendered maths"


def test_a_lost_record_stops_grading_and_can_be_made_again(issued, capsys):
    issued.submit("Student A.ipynb", issued.notebook("hw5/hw5_Student_A"), "hw5")
    shutil.rmtree(issued.folder / "issued")
    assert issued.run("grade") == 1
    assert "run `sirlib handouts`" in capsys.readouterr().err
    assert issued.run("handouts") == 0
    assert issued.grade()["Student A"]["status"] == "untouched"


@pytest.mark.slow
def test_a_copy_in_part_3_costs_nothing_and_no_points_come_without_a_model(course):
    course.roster("student\ncopier\nidle\nformula\nborrower\nslipped\n")
    course.add("hw5")

    def hand_in(student, version, **answers):
        notebook = course.notebook(f"hw5/hw5_{student}", version, **answers)
        course.submit(f"{student}.ipynb", notebook, "hw5")
        return notebook

    copier = hand_in("copier", "solutions")
    copy = deepcopy(next(cell for cell in copier.cells if cell.id == "claim-3"))
    copy.id, copy.source = "copy", "value_3 = 99\nverdict_3 = 'differs'"
    copier.cells.insert(-1, copy)
    course.submit("copier.ipynb", copier, "hw5")
    keys = {(row["student"], row["claim"]): row for row in course.table("solutions/hw5/keys.csv")}
    guess = {"claim-3": "value_3, verdict_3 = 1.25, 'differs'"}

    def cut(student, value):
        same = float(keys[student, "4"]["printed"]) == 20
        return {"claim-4": f"value_4, verdict_4 = {value}, '{'reproduced' if same else 'differs'}'"}

    hand_in("idle", "handouts", **guess, **cut("idle", 20))
    hand_in("formula", "handouts", **guess, **cut("formula", "100 * (1 - 1 / value_3)"))
    verdict = keys["borrower", "3"]["verdict"]
    hand_in(
        "borrower",
        "handouts",
        **{"claim-3": f"value_3 = sirlib.r0(model, params)\nverdict_3 = {verdict!r}"},
    )
    hand_in("slipped", "solutions", **guess, **cut("slipped", 20))
    automatic = {student: row["automatic"] for student, row in course.grade().items()}
    assert automatic == {
        "copier": "28",
        "idle": "0",
        "formula": "0",
        "borrower": "0",
        "slipped": "25",
    }


def test_the_visible_check_passes_every_right_answer_and_catches_a_slip_of_units():
    cells = {cell.id: cell.source for cell in nbformat.read(ASSIGNMENTS / "hw5.ipynb", 4).cells}
    space = {"np": np}
    exec("def check_form" + cells["setup"].partition("def check_form")[2], space)
    slips = {1: 30, 2: 0.01, 4: 0.01, 5: 1 / 30, 6: 1 / 30, 7: 1e-3, 8: 1e-3}  # days, or shares
    for seed in range(150):
        fields, _ = study.generate(random.Random(seed))
        for k, letter in enumerate("abcdefgh", start=1):
            visible = fill_text(cells[f"q2{letter}-claim-{k}"].partition("\n")[0], fields)
            right = float(fields[f"value_{k}"])
            exec(visible, space | {f"verdict_{k}": fields[f"verdict_{k}"], f"value_{k}": right})
            for verdict in ("reproduced", "differs") if k in slips else ():
                with pytest.raises(AssertionError, match="Is your value"):
                    exec(visible, space | {f"verdict_{k}": verdict, f"value_{k}": right * slips[k]})
    with pytest.raises(AssertionError, match="Your verdict and your value disagree"):
        space["check_form"]("reproduced", 0.3009, 30, "in per cent")
