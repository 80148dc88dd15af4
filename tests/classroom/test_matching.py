import csv
import random
from pathlib import Path, PurePosixPath
from types import SimpleNamespace

import pytest

from sirlib.classroom import returns
from sirlib.classroom.matching import bundles, find
from sirlib.classroom.roster import Roster
from sirlib.classroom.senders import Sender
from sirlib.classroom.uploads import Upload
from tests.classroom.sites import canvas_user, moodle_participant


def sort(paths, roster):
    """Each path's bundle."""
    found = bundles([Upload(PurePosixPath(path), Path()) for path in paths], "hw1", roster)
    return {str(upload.name): bundle for bundle in found for upload in bundle.uploads}


def make_roster(tmp_path, text):
    (tmp_path / "roster.csv").write_text(text, "utf-8")
    return Roster(tmp_path / "roster.csv")


@pytest.mark.parametrize(
    ("path", "name", "number"),
    [
        ("studenta_1234_98765_hw1.ipynb", "studenta", "1234"),
        ("submissions/studenta_LATE_1234_98765_hw1-2.ipynb", "studenta", "1234"),
        ("Élève Un_77_assignsubmission_file/hw1 (1).ipynb", "Élève Un", "77"),
        ("E\u0301le\u0300ve Un_77_assignsubmission_file_hw1.ipynb", "Élève Un", "77"),
        ("Homework 1_s1234_attempt_2026-01-15-10-22-33_my_hw1.ipynb", "s1234", ""),
        ("Homework 1_s1234_attempt_2026-01-15-10-22-33.txt", "s1234", ""),
        ("Homework_1_a_smith_attempt_2026-01-15-10-22-33.txt", "a_smith", ""),
        ("studenta_LATE_1234_text.html", "studenta", "1234"),
        ("12-34 - Student A - Sep 24, 2024 1015 PM - hw1.ipynb", "Student A", "12"),
        ("student_a.zip/hw1.ipynb", "student_a", ""),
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
def test_names_as_sites_and_students_write_them(path, name, number, tmp_path):
    label = sort([path], Roster(tmp_path / "none.csv"))[path].name
    assert label == (f"{name} {number}".strip() or path)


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
    return Roster(path)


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
        ("Élève Autre", "", None),
        ("x", "", None),
        ("", "", None),
    ],
)
def test_the_roster_settles_only_what_is_certain(roster, name, number, student):
    assert find(Sender(name, number, "Canvas" if number else ""), roster).student == (student or "")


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
        Roster(tmp_path / "roster.csv")


CLASS = """\
student,id,username,year
Student A,1001,a_smith,2025
Student B,1015,j_smith,2025
Student C,2026,smith,2025
Student D,1002,s7654321,2024
"""
STAMP = "_attempt_2026-01-15-10-22-33"
BRIGHTSPACE = "397063-2557369 - Student A - Sep 24, 2024 1015 PM"


@pytest.mark.parametrize(
    "owners",
    [
        {f"{BRIGHTSPACE}/hw1.ipynb": "Student A", "index.html": None},
        {"1015-1002 - Student A - 24 Sep 2024 2026 - hw1 Student B.ipynb": "Student A"},
        {"Participant_1002_assignsubmission_file/hw1.ipynb": "Participant 1002"},
        {"Student A_1002_assignsubmission_file/hw1.ipynb": "Student A"},
        {"hw1 Student A 2026.ipynb": "Student A"},
        {"hw1 Student A 1015.ipynb": "Student A?"},
        {"hw1 Someone Else 2026.ipynb": "Someone Else 2026"},
        {"hw1 2026.ipynb": "Student C?", "2024/hw1.ipynb": "2024", "1015.ipynb": "Student B"},
        {"2026/Student A.ipynb": "Student A", "Student A/Student B.ipynb": "Student A/Student B"},
        {"Student A s7654321.ipynb": "Student A s7654321", "my s7654321.ipynb": "Student D?"},
        {"smith.ipynb": "smith", "John Smith.ipynb": "John Smith"},
        {f"hw1_Student_D_{word}.ipynb": "Student D?" for word in ("solved", "v2", "MATH301")},
        {
            "Student A Student B.ipynb": "Student A Student B",
            "j_smith v2.txt": "Student B?",
        },
        {"Student A 1001 solved.ipynb": "Student A", "Student B/Student B v2.ipynb": "Student B"},
        {"Student_A/helpers 2.py": "Student A", "Student_A/my work.ipynb": "Student A"},
        {"outsider_1002_901_hw1.ipynb": "outsider 1002", "dstu_1002_902.ipynb": "dstu_1002_902"},
        {"studentdee_1002_901_hw1.ipynb": "Student D?", "anon_10015_901_a.ipynb": "anon 10015"},
        {f"Week 1_a_smith{STAMP}_a.ipynb": "Student A", f"Week 1_j_smith{STAMP}.txt": "Student B"},
        {f"Week 1_x_smith{STAMP}_a.ipynb": "x_smith"},
        {f"SIR_lab_smith{STAMP}_a.ipynb": "Student C", f"SIR_lab_j_smith{STAMP}.txt": "Student B"},
        {f"d/W_a_smith{STAMP}_a.ipynb": "Student A", f"d/W_j_smith{STAMP}_a.zip": "Student B"},
        {"d/Student A.ipynb": "Student A", "d/Student B.pdf": "Student B", "d/e/f": "Student A"},
        {"astudent_1001_901_hw1.ipynb": "Student A", "astudent_1001_text.html": "Student A"},
    ],
    ids=lambda owners: next(iter(owners)),
)
def test_work_goes_only_to_the_student_whom_the_evidence_means(tmp_path, owners):
    """A question mark stands for a match that is flagged, and None for litter."""
    found = sort(owners, make_roster(tmp_path, CLASS))
    named = {path: each.name + "?" * bool(each.match.doubt) for path, each in found.items()}
    assert {path: named.get(path) for path in owners} == owners


@pytest.mark.parametrize(
    ("path", "could_be_anothers"),
    [
        ("Same Name_008_assignsubmission_file/hw1.ipynb", False),
        ("39-25 - Same Name - Sep 24, 2024 1015 PM/hw1.ipynb", False),
        ("all.zip/anon_1a2b3_901_hw1.ipynb", False),
        (f"Week 1_x_y{STAMP}_a.ipynb", False),
        ("nickname.ipynb", False),
        ("Same Name.ipynb", True),
        ("Same.ipynb", True),
        ("monday/Same Name.ipynb", True),
        ("Untitled.ipynb", True),
    ],
)
def test_the_name_shown_for_an_unplaced_file_works_as_an_alias(tmp_path, path, could_be_anothers):
    export = "First name,Last name,ID number,Quiz (Real),alias\nSame,Name,008,,\nSame,Name,009,,"
    unplaced = sort([path], make_roster(tmp_path, export))[path]
    assert not unplaced.match.student
    placed = sort([path], make_roster(tmp_path, export + unplaced.name))[path]
    assert (placed.name, bool(placed.match.doubt)) == ("Same Name 009", could_be_anothers)


def generated_class(rng):
    """People whose names, usernames and ids collide with each other's and with dates."""
    syllables = ["ab", "abe", "el", "éb", "ka", "kael", "lo", "o'lo"]
    numbers = rng.sample([*range(1010, 1022), *range(2020, 2032)], 16)
    people, taken = [], set()
    for number in numbers:
        first, last = (rng.choice(syllables).title() + rng.choice(["", "n"]) for _ in range(2))
        family = last.lower().replace("'", "")
        user = rng.choice([family, f"{first[0].lower()}_{family}", f"s{number}"])
        if user not in taken:
            taken.add(user)
            people.append({"first": first, "last": last, "id": str(number), "user": user})
    return people


def write_roster(path, people, site):
    headings, row = {
        "plain": ("student,id,email,year", "{first} {last} ({user})|{id}|{user}@example.org|2024"),
        "Canvas": ("Student,ID,SIS Login ID,Section,x", "{last}, {first}|{id}|{user}|1015|2026"),
        "Moodle": ("First name,Last name,ID number,Email address", "{first}|{last}|{id}|{user}@e"),
    }[site]
    rows = [row.format(**person).split("|") for person in people]
    if site == "plain":
        headings += ",name"
        rows = [
            [*cells, "{first} {last}".format(**p)] for cells, p in zip(rows, people, strict=True)
        ]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([headings.split(","), *rows])


LAYOUTS = [
    "{canvas}_{id}_{noise}_hw1 {other}.ipynb",
    "{canvas}_LATE_{id}_text.html",
    "{first} {last}_{noise}_assignsubmission_file/{other}.ipynb",
    "Participant_{noise}_assignsubmission_file/hw1.ipynb",
    "{noise}-{noise} - {first} {last} - Sep 24, {noise} {noise} PM/hw1.ipynb",
    "Week {noise}_{user}" + STAMP + "_{other}.ipynb",
    "hw1 {first} {last} {noise}.ipynb",
    "{last}_{first}_hw1 (2).ipynb",
    "{first} {last} {id}/hw1.ipynb",
    "{noise}/{first}.{last}.ipynb",
    "{id}.ipynb",
    "hw1_{first}_{last}_v2.ipynb",
    "{first} {last}_{noise}_assignsubmission_file_{other}.ipynb",
    "{canvas}_{id}_{noise}_{noise}_assignsubmission_file.ipynb",
]


def check_returns(owners, found, accounts):
    """Each page in the zip must reach the account of the student whom it names. Count them."""
    rows = [
        SimpleNamespace(
            student=found[path].name,
            file=path,
            status="graded" if found[path].match.student else "not on roster",
            owner_in_doubt=bool(found[path].match.doubt),
        )
        for path, owner in owners.items()
        if owner != "either"
    ]
    pages, left_out = returns.select("hw1", rows)
    assert len(pages) + sum(map(len, left_out.values())) == len(rows)
    for name, row in pages.items():
        assert row.student == owners[row.file]
        reached = {("Canvas", canvas_user(name)), ("Moodle", moodle_participant(name))}
        (account,) = {each for each in reached if each[1]} - {("Canvas", moodle_participant(name))}
        assert row.student in accounts[account], (name, row)
    return len(pages)


@pytest.mark.slow
def test_no_file_is_credited_to_someone_else_and_none_goes_unmentioned(tmp_path):
    rng, credited, sent, returned = random.Random(0), 0, 0, 0
    for _ in range(150):
        people = generated_class(rng)
        write_roster(tmp_path / "r.csv", people[2:], rng.choice(["plain", "Canvas", "Moodle"]))
        roster = Roster(tmp_path / "r.csv")
        owners, accounts = {}, {}
        for person, name in zip(people, [None, None, *roster.names], strict=True):
            # No path can tell a stranger from an enrolled student whose name is spelt alike.
            alike = find(Sender("{first} {last}".format(**person)), roster)
            if name or not (alike.student or alike.perhaps):
                other = "{first} {last} {id}".format(**rng.choice(people))
                canvas = (person["last"] + person["first"]).lower().replace("'", "")
                # Nor can it tell a namesake's id, typed beside the name, from that namesake.
                noise = "2040" if alike.perhaps else rng.choice(people)["id"]
                extras = {"noise": noise, "other": other, "canvas": canvas}
                path = rng.choice(["", "all.zip/"]) + rng.choice(LAYOUTS).format(**person, **extras)
                # Canvas knows them by their id, and Moodle by a number of its own.
                on_moodle = f"{person['last']}_{noise}_assignsubmission" in path
                account = ("Moodle", noise) if on_moodle else ("Canvas", person["id"])
                accounts.setdefault(account, set()).add(name)
                owners[path] = name if path not in owners else "either"
        found = sort(owners, roster)
        assert found.keys() == owners.keys()
        for path, owner in owners.items():
            assert found[path].match.student in ("", owner) or owner == "either", (path, people)
            assert bool(found[path].match.student) == (found[path].name in roster.names)
            credited += found[path].match.student == owner
            sent += bool(owner)
        returned += check_returns(owners, found, accounts)
    assert returned > 0.1 * sent
    assert credited > 0.6 * sent  # refusing everything would not do
