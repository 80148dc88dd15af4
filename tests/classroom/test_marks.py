import hashlib

import pytest

from sirlib.classroom import sheets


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
    assert [row[-1] for row in sheets.table(sheet)] == ["marker", "", "TA", "", ""]


@pytest.mark.slow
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


@pytest.mark.parametrize("graded_between", [True, False])
def test_marks_follow_a_student_who_hands_in_the_same_answers_again(marked, graded_between):
    marked.mark("007", "adjustment", mark="-1")
    marked.submit("007 (1).ipynb")
    if graded_between:
        assert marked.grade()["007"]["status"] == "duplicate"
    sheet = marked.folder / "marks" / "quiz.csv"
    sheet.write_text(sheet.read_text("utf-8").replace(",007,", ",7,"), "utf-8")
    (marked.folder / "submitted" / "quiz" / "007.ipynb").unlink()
    grades = marked.grade()
    assert [(row["status"], row["total"]) for row in grades.values()] == [
        ("graded", "7.5"),
        ("to mark", ""),
    ]
    assert len(marked.table("marks/quiz.csv")) == 4
    assert "Say <em>why</em>." in marked.page(grades["007"])


def test_a_mark_for_the_new_file_is_not_replaced_by_the_old_one(marked):
    marked.submit("007 (1).ipynb", why="Better.")
    marked.grade()
    sheet = marked.folder / "marks" / "quiz.csv"
    sheet.write_text(sheet.read_text("utf-8").replace(",,,Better.", ",4,,Better."), "utf-8")
    (marked.folder / "submitted" / "quiz" / "007.ipynb").unlink()
    assert marked.grade()["007"]["total"] == "9"
    assert marked.table("marks/quiz.csv")[-1]["mark"] == "3.5"


def test_an_untouched_handout_is_no_zero_whatever_else_is_wrong_with_it(course):
    course.roster("student\na\n")
    for name in ("a.ipynb", "a (1).ipynb", "stranger.ipynb"):
        course.submit(name, course.notebook())
    course.grade()
    assert [(row["status"], row["total"]) for row in course.table()] == [
        ("duplicate", ""),
        ("duplicate", ""),
        ("not on roster", ""),
    ]


def test_a_total_in_doubt_reaches_the_gradebook_only_once_it_is_accepted(course):
    course.submit("a.ipynb", course.notebook(title=course.notebook().cells[0].source + "\n\nA"))
    course.grade()
    course.mark("a", "adjustment", comment="Asked for the right file.")
    row = course.grade()["a"]
    assert (row["status"], row["total"]) == ("untouched", "")
    assert "probably the wrong upload" in row["note"]
    assert course.gradebook() == [["student", "quiz"], ["a", ""]]
    course.mark("a", "adjustment", check="")
    for _ in range(2):
        assert course.grade()["a"]["status"] == "graded"
        assert course.gradebook()[1] == ["a", "0"]


@pytest.mark.parametrize(("delimiter", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_the_sheet_stays_as_the_instructor_saved_it(marked, delimiter, encoding):
    sheet = marked.folder / "marks" / "quiz.csv"
    head, *rows = sheets.table(sheet)
    head = ["TA", *(name.title() for name in head), "ta", "", ""]
    rows = [[f"a{k}", *row, "b", "c", "d"] for k, row in enumerate(rows)]
    sheets.write_table(sheet, [head, *rows], encoding, delimiter)
    saved = sheet.read_bytes()
    assert marked.grade()["007"]["total"] == "8.5"
    assert sheet.read_bytes() == saved


def test_a_picture_in_an_answer_hides_none_of_its_text(course):
    address = "data:image/png;base64," + "AAAA" * 9000
    text = f'First ![a]({address}) then <img src="{address}" width=9> last.'
    course.submit("a.ipynb", why=text)
    assert course.page(course.grade()["a"]).count(f'src="{address}"') == 2
    row = course.table("marks/quiz.csv")[0]
    assert row["answer"] == "First [picture] then [picture] last."

    # An older sheet holds the first 30,000 characters, and its mark still counts.
    ref = row["ref"][:14] + hashlib.sha256(text[:30_000].encode()).hexdigest()[:12]
    course.mark("a", "why", mark="4", answer=text[:30_000], ref=ref)
    assert course.grade()["a"]["status"] == "graded"
    course.submit("a.ipynb", why=text + " And more.")
    assert course.grade()["a"]["status"] == "to check"
