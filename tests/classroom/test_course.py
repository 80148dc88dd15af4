import pytest

from sirlib.cli import main
from sirlib.setup_cell import setup_cell


def test_handouts_follow_an_edited_source_and_keep_it(course):
    source = course.folder / "source" / "quiz.ipynb"
    source.write_text(edited := source.read_text().replace("Why?", "Due on Friday."))
    (course.folder / "roster.csv").write_text("student\ns1\n")
    assert course.run("handouts") == 0
    assert source.read_text() == edited
    assert course.table("roster.csv") == [{"student": "s1"}]
    assert "Due on Friday." in (course.folder / "handouts" / "quiz.ipynb").read_text()


def test_a_course_may_start_from_a_folder_that_holds_only_the_roster(tmp_path):
    (tmp_path / "roster.csv").write_text("student\ns1\n")
    assert main(["handouts", str(tmp_path)]) == 0
    assert [path.name for path in (tmp_path / "handouts" / "hw5").iterdir()] == ["hw5_s1.ipynb"]


@pytest.mark.parametrize("command", ["handouts", "grade"])
def test_a_later_format_is_refused(course, command, capsys):
    (course.folder / "course.json").write_text('{"format": 2}')
    assert course.run(command) == 1
    assert "format 2, and this sirlib reads up to 1. Upgrade" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["handouts", "grade"])
def test_some_other_folder_is_left_alone(tmp_path, command, capsys):
    (tmp_path / "grades.csv").write_text("mine")
    assert main([command, str(tmp_path)]) == 1
    assert "not a course folder" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("END SOLUTION", "END"), ("END HIDDEN", "END"), ("BEGIN HIDDEN", "BEGIN HIDEN"), ("{", "")],
)
def test_a_faulty_source_is_named_and_leaks_nothing(course, right, wrong, capsys):
    source = course.folder / "source" / "quiz.ipynb"
    source.write_text(source.read_text().replace(right, wrong))
    assert course.run("handouts") == 1
    assert "quiz.ipynb is not a valid nbgrader source" in capsys.readouterr().err
    assert "Secret" not in (course.folder / "handouts" / "quiz.ipynb").read_text()


def test_the_course_remembers_where_its_handouts_install_from(course):
    plain = course.notebook()
    assert course.run("handouts", "--install-from", "https://example.org/book") == 0
    assert course.run("handouts") == 0
    first, *rest = course.notebook().cells
    assert first == setup_cell("https://example.org/book") and rest == plain.cells
    assert course.run("handouts", "--install-from", "sirlib") == 1
    assert course.notebook().cells[0] == first

    course.submit("blank.ipynb", course.notebook())
    course.submit("solved.ipynb")
    added = {
        "sirlib-setup": first.source + "\nimport math",
        "square": "square = lambda x: math.pow(x, 2)",
    }
    course.submit("added.ipynb", **added)
    grades = course.grade()
    assert grades.pop("blank")["status"] == "untouched"
    assert {(row["automatic"], row["note"]) for row in grades.values()} == {("5", "")}

    assert course.run("handouts", "--install-from", "") == 0
    assert course.notebook() == plain
