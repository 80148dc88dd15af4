from pathlib import Path

import pytest

from sirlib.classroom import names


@pytest.mark.parametrize(
    ("path", "name", "number"),
    [
        ("studenta_1234_98765_hw1.ipynb", "studenta", "1234"),
        ("submissions/studenta_LATE_1234_98765_hw1-2.ipynb", "studenta", "1234"),
        ("Élève Un_77_assignsubmission_file/hw1 (1).ipynb", "Élève Un", "77"),
        ("E\u0301le\u0300ve Un_77_assignsubmission_file_hw1.ipynb", "Élève Un", "77"),
        ("Homework 1_s1234_attempt_2026-01-15-10-22-33_my_hw1.ipynb", "s1234", ""),
        ("Homework 1_s1234_attempt_2026-01-15-10-22-33.txt", "s1234", ""),
        ("student_a.ipynb", "student_a", ""),
        ("student_1_hw1.ipynb", "student_1", ""),
        ("HW1 - Student A (2).IPYNB", "Student A", ""),
        ("Copy of hw1_student.a_FINAL.ipynb.txt", "student.a", ""),
        ("slater_LATE_homework 1-Copy1.ipynb", "slater", ""),
        ("student_a/hw1.ipynb", "student_a", ""),
        ("student_a/student_a_hw1.ipynb", "student_a", ""),
        ("monday/student_a.ipynb", "monday/student_a", ""),
        ("学生_hw1.ipynb", "学生", ""),
        ("hw1 (1).ipynb", "", ""),
        ("Untitled3.ipynb", "", ""),
    ],
)
def test_names_as_sites_and_students_write_them(path, name, number):
    assert names.sender(Path(path), "hw1") == (name, number)


@pytest.fixture
def roster(tmp_path):
    path = tmp_path / "roster.csv"
    path.write_text(
        "Student;id;email;group\n"
        "Élève Un;s1001;eu@example.org;x\n"
        "Twin 1;2001;Same Name;x\n"
        "Twin 2;2002;Same Name;x\n",
        encoding="cp1252",
    )
    return names.Roster(path)


@pytest.mark.parametrize(
    ("name", "number", "student"),
    [
        ("uneleve", "555", "Élève Un"),
        ("ELEVE_UN", "", "Élève Un"),
        ("my work s1001", "", "Élève Un"),
        ("monday/eu", "", "Élève Un"),
        ("namesame", "2002", "Twin 2"),
        ("Same Name", "", None),
        ("Élève Un", "2001", None),
        ("Élève Un Autre", "", None),
        ("x", "", None),
        ("", "", None),
    ],
)
def test_the_roster_settles_only_what_is_certain(roster, name, number, student):
    assert roster.find(name, number) == student


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s1\ns2\n", "heading 'student'"),
        ("student\ns1\ns1\n", "different first column"),
        ("student\nUn, Élève\n", "more values than headings"),
        ('student\n"s1\ns2\n', "quotes"),
    ],
)
def test_a_faulty_roster_is_refused(tmp_path, text, message):
    (tmp_path / "roster.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        names.Roster(tmp_path / "roster.csv")
