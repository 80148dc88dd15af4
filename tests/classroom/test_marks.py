import pytest


@pytest.fixture
def marked(course):
    course.submit("007.ipynb")
    course.submit("Élève.ipynb")
    course.grade()
    course.mark("007", "why", mark="3.5", comment="Say *why*.")
    return course


def test_marks_count_and_survive_regrading(marked):
    marked.mark("007", "adjustment", mark="-1", comment="A day late.")
    for _ in range(2):
        grades = marked.grade()
        assert (grades["007"]["status"], grades["007"]["total"]) == ("graded", "7.5")
        assert (grades["Élève"]["status"], grades["Élève"]["total"]) == ("to mark", "")
        assert marked.run("handouts") == 0
    page = marked.page(grades["007"])
    assert "7.5 of 9" in page and "Say <em>why</em>." in page and "A day late." in page


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "ascii"])
def test_a_spreadsheet_may_mangle_the_sheet(marked, encoding):
    sheet = marked.folder / "marks" / "quiz.csv"
    marked.mark("Élève", "why", encoding, ";", mark="2,5", marker="TA")
    sheet.write_text(sheet.read_text(encoding).replace(";007;", ";7;"), encoding)
    grades = marked.grade()
    assert [(row["total"], row["note"]) for row in grades.values()] == [("8.5", ""), ("7.5", "")]
    assert [row["marker"] for row in marked.table("marks/quiz.csv")] == ["", "TA", "", ""]


def test_marks_follow_a_roster_and_a_resubmission(marked):
    (marked.folder / "roster.csv").write_text("student,id\nstudent_a,007\n")
    assert marked.grade()["student_a"]["total"] == "8.5"
    (marked.folder / "submitted" / "quiz" / "007.ipynb").unlink()
    assert marked.grade()["student_a"]["status"] == "missing"
    marked.submit("student_a_quiz.ipynb", why="A new answer.", negate="")
    for _ in range(2):
        row = marked.grade()["student_a"]
        assert (row["total"], row["note"]) == ("5.5", "why: the answer changed after it was marked")
    marked.mark("student_a", "why", check="")
    assert marked.grade()["student_a"]["note"] == ""


@pytest.mark.parametrize("mark", ["5", "-1", "good", "nan", "3/4"])
def test_a_bad_mark_is_named_and_nothing_is_lost(marked, mark, capsys):
    marked.mark("Élève", "why", mark=mark)
    before = marked.table("marks/quiz.csv")
    assert marked.run("grade") == 1
    assert f"{mark!r} for Élève, why, must be a number from 0 to 4" in capsys.readouterr().err
    assert marked.table("marks/quiz.csv") == before


def test_a_sheet_without_its_columns_is_not_overwritten(marked, capsys):
    sheet = marked.folder / "marks" / "quiz.csv"
    sheet.write_text("student,mark\n007,3\n")
    assert marked.run("grade") == 1
    assert "needs the columns" in capsys.readouterr().err
    assert sheet.read_text() == "student,mark\n007,3\n"
