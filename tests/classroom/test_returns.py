"""The zip of feedback that goes back to a course site."""

import zipfile

import pytest

from tests.classroom.sites import canvas_user, moodle_participant

ROSTER = "student,id\nStudent A,1001\nStudent B,1002\nStudent C,1003\nStudent D,1004\n"
BLANK = {"why": "YOUR ANSWER HERE"}  # nothing to mark, so the total is final at once


def returned(course):
    with zipfile.ZipFile(course.folder / "returns" / "quiz.zip") as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.mark.parametrize(
    ("sent", "back", "reader", "account"),
    [
        ("astudent_LATE_1001_900_2 3_4.ipynb", "astudent_1001_900_", canvas_user, "1001"),
        ("astudent_1001_900_all.zip/quiz.ipynb", "astudent_1001_900_", canvas_user, "1001"),
        ("Student A_7_assignsubmission_file/1_2_3.ipynb", "_file/", moodle_participant, "7"),
        ("d/Student A_7_assignsubmission_file_/a.ipynb", "_file_/", moodle_participant, "7"),
        ("Student A_7_assignsubmission_file_a.ipynb", "_file_", moodle_participant, "7"),
    ],
)
def test_a_page_goes_back_to_the_account_that_sent_the_work(course, sent, back, reader, account):
    course.roster(ROSTER)
    course.submit(sent, **BLANK)
    row = course.grade()["Student A"]
    ((name, page),) = returned(course).items()
    assert name.endswith(back + "feedback.html") and not name.startswith("d/")
    assert reader(name) == account
    assert page == course.page(row) and "feedback for Student A" in page


def test_only_a_final_total_with_a_certain_owner_goes_in(course, capsys):
    course.roster(ROSTER + "Student E,1005\n")
    course.submit("astudent_1001_901_quiz.ipynb", **BLANK)
    course.submit("bstudent_1002_902_quiz.ipynb")
    course.submit("studentcee_1003_903_quiz.ipynb", **BLANK)
    course.submit("Student D.ipynb", **BLANK)
    course.submit("stranger_1009_909_quiz.ipynb", **BLANK)
    course.grade()
    course.mark("Student C", "adjustment", check="")
    capsys.readouterr()
    assert course.grade()["Student C"]["status"] == "graded"
    assert list(map(canvas_user, returned(course))) == ["1001"]
    said = capsys.readouterr().out
    for left_out in [
        "(to mark): Student B",
        "(the owner is not certain): Student C",
        "(not from Canvas or Moodle): Student D",
        "(missing): Student E",
        "(not on roster): stranger 1009",
    ]:
        assert left_out in said


def test_no_outdated_zip_is_left_behind(course):
    course.submit("astudent_1001_901_quiz.ipynb", **BLANK)
    course.grade()
    assert len(returned(course)) == 1
    course.submit("astudent_1001_901_quiz.ipynb")  # now with an answer to mark
    course.grade()
    assert not list((course.folder / "returns").iterdir())


def test_work_from_elsewhere_makes_no_zip(course, capsys):
    course.submit("Student A.ipynb", **BLANK)
    course.grade()
    assert not (course.folder / "returns").exists() and "Left out" not in capsys.readouterr().out
