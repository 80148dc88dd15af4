"""A course folder that a release wrote opens with every mark and paper, and its flags remain."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from sirlib import book
from sirlib.classroom import grades
from sirlib.cli import main

RELEASED = Path(__file__).parent / "1f03b22" / "course"
WITH_PAPERS = Path(__file__).parent / "90c29e9" / "course"


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def columns(rows, *names):
    return sorted(tuple(row[name] for name in names) for row in rows)


@pytest.mark.slow
def test_a_released_course_keeps_every_mark(tmp_path):
    course = shutil.copytree(RELEASED, tmp_path / "course")
    assert main(["handouts", str(course)]) == 0
    assert main(["grade", str(course), "--timeout", "60"]) == 0

    typed = ("ref", "question", "answer", "mark", "comment", "marker", "check")
    before, after = (table(folder / "marks" / "quiz.csv") for folder in (RELEASED, course))
    assert sum(bool(row["mark"]) for row in before) == 5
    assert columns(after, *typed) == columns(before, *typed)

    before, after = (table(folder / "grades.csv") for folder in (RELEASED, course))
    assert list(after[0]) == list(before[0])
    counted = ("file", "total", "by_hand", "unmarked", "out_of")
    before, after = ([row for row in rows if row["file"]] for rows in (before, after))
    assert columns(after, *counted) == columns(before, *counted)
    # The release cut the username c_c short, and let a hidden test replace Student D's helper.
    assert columns(after, "student", "automatic") == [
        ("Student A", "2"),
        ("Student C", "2"),
        ("Student D", "2"),
        ("Élève B", "0"),
    ]
    assert [row["quiz"] for row in table(course / "gradebook.csv")] == [
        "4.5",
        "1.5",
        "4",
        "",
        "",
        "",
    ]

    for name in ("course.json", "roster.csv", "source/quiz.ipynb"):
        assert (course / name).read_bytes() == (RELEASED / name).read_bytes()
    assert not list(course.glob("grades-*"))


@pytest.mark.slow
def test_a_released_course_keeps_every_paper_and_its_grades(tmp_path):
    course = shutil.copytree(WITH_PAPERS, tmp_path / "course")
    with (course / "roster.csv").open("a") as roster:
        roster.write('"D, Student",1004,s2004,sd,Monday\n')
    assert main(["handouts", str(course)]) == 0
    assert main(["grade", str(course), "--timeout", "120"]) == 0

    def both(read, name):
        return read(WITH_PAPERS / name), read(course / name)

    def load(path):
        return json.loads(path.read_bytes())

    before, after = both(load, "issued/hw5.json")
    assert len(before["papers"]) == 3 and len(after["papers"]) == 4
    assert all(after["papers"][code] == paper for code, paper in before["papers"].items())
    for letter in "ABC":
        before, after = both(load, f"handouts/hw5/hw5_{letter}_Student.ipynb")
        assert after == before
    for name in ("secret.txt", "course.json", "source/hw5.ipynb", "submitted/hw5/submissions.zip"):
        before, after = both(Path.read_bytes, name)
        assert after == before

    typed = ("ref", "question", "student", "mark", "comment", "marker", "check")
    before, after = both(table, "marks/hw5.csv")
    assert sum(bool(row["mark"]) for row in before) == 3
    assert columns(after, *typed) == columns(before, *typed)
    for name in ("solutions/hw5/keys.csv", "grades.csv", "gradebook.csv"):
        before, after = both(table, name)
        assert after[: len(before)] == before
    assert [row["hw5"] for row in after] == ["40", "38.5", "27", "", ""]


@pytest.mark.parametrize(
    ("arguments", "calls"),
    [
        ("book DIR", [("copy",), ("build",)]),
        ("book DIR --no-build", [("copy",)]),
        ("grade DIR", [("grade", 30)]),
        ("grade DIR --timeout 5", [("grade", 5)]),
    ],
)
def test_released_flags_keep_their_meaning(arguments, calls, monkeypatch):
    made = []
    for module, name in [(book, "copy"), (book, "build"), (grades, "grade")]:
        monkeypatch.setattr(module, name, lambda _, *rest, name=name: made.append((name, *rest)))
    assert main(arguments.split()) == 0
    assert made == calls
