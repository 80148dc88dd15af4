"""The class list: a plain table, or the gradebook export of Canvas or Moodle."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from sirlib.classroom import sheets

# Headings over what describes a student without meaning that student.
DESCRIBES = (
    r"\b(section|group|team|class|cohort|year|level|course|programme|program|major|room|tutor"
    r"|advis[eo]r|partner|institution|department|root account|grade|mark|score|total|notes?)\b"
)
TEST_STUDENT = "Student, Test"  # whom Canvas enrols so that a teacher can see the student's view


@dataclass
class Student:
    """A row of the roster."""

    name: str  # as grades.csv shows it; no other student has it
    cells: list[str]  # under the roster's identifying columns, as they came
    spellings: list[str]
    aliases: list[str]
    canvas_id: str = ""


class Roster:
    """The students, the identifying columns, and whom each spelling can mean."""

    def __init__(self, path: Path) -> None:
        header, *rows = sheets.table(path) or [["student"]]
        headings = [heading.strip().lower() for heading in header]
        self.site, width, names = _layout(path, headings, rows)
        if self.site == "Canvas":  # its rows of points and of posting policy have no ID
            rows = [r for r in rows if r[names].strip() and ", ".join(r[:names]) != TEST_STUDENT]
        aliases = [k for k, heading in enumerate(headings) if heading.startswith("alias")]
        shown = [k for k in range(width) if k not in aliases]
        telling = [k for k in range(names, width) if not re.search(DESCRIBES, headings[k])]
        self.columns = [header[k] for k in shown]
        self.students = []
        for row in rows:
            cells = [cell.strip() for cell in row]
            name = (", " if self.site == "Canvas" else " ").join(filter(None, cells[:names]))
            spellings = [name, *(cells[k] for k in telling + aliases if cells[k])]
            canvas_id = cells[names] if self.site == "Canvas" else ""
            also = [cells[k] for k in aliases]
            self.students.append(Student(name, [row[k] for k in shown], spellings, also, canvas_id))
        self._tell_namesakes_apart(path)
        self.names = [student.name for student in self.students]
        self.spellings: dict[str, set[str]] = defaultdict(set)  # whom each can mean
        self.words: dict[str, set[str]] = {}  # in each student's row
        self.name_words: dict[str, set[str]] = {}  # who has each word as part of a longer name
        for student in self.students:
            self._index(student)

    def _index(self, student: Student) -> None:
        spelt = [words(before_at(text)) for text in student.spellings]
        self.words[student.name] = {word for each in spelt for word in each}
        for each in [*spelt, words(before_at(student.name))]:
            for word in filter(str.isalpha, each if len(each) > 1 else []):
                self.name_words.setdefault(word, set()).add(student.name)
            for k in range(len(each)):  # the family name may come first or last
                self.spellings["".join(each[k:] + each[:k])].add(student.name)

    def _tell_namesakes_apart(self, path: Path) -> None:
        counts = Counter(student.name for student in self.students)
        for student in self.students:
            if self.site and counts[student.name] > 1 and student.spellings[1:]:
                student.name += f" {student.spellings[1]}"
        counts = Counter(student.name for student in self.students)
        for student in self.students:
            if not student.name or counts[student.name] > 1:
                raise ValueError(
                    f"{path} needs a different first column in each row; see {student.cells}."
                )


def _layout(path: Path, headings: list[str], rows: list[list[str]]) -> tuple[str, int, int]:
    """The site, how many columns identify a student, and how many of them make up the name."""
    names = 2 if headings[:2] == ["lastname", "firstname"] else 1
    if headings[names : names + 1] == ["id"] and {"sis login id", "section"} <= {*headings}:
        return "Canvas", headings.index("section") + 1, names
    if headings[0] == "student":
        return "", len(headings), 1
    if headings[0] == "first name" and headings[1:2] in (["last name"], ["surname"]):
        # Grade items are headed as in "Assignment: hw1 (Real)", and follow the user's fields.
        grades = r"\(.+\)$|^course total|^last downloaded|: "
        width = next((k for k, h in enumerate(headings) if re.search(grades, h)), len(headings))
        return "Moodle", width, 2
    # In any language, Moodle's export has the addresses, and a column with the time it was made.
    columns = list(zip(*rows, strict=True))
    emails = [k for k, column in enumerate(columns) if all("@" in cell for cell in column)]
    stamped = any(len({*c}) == 1 and re.fullmatch(r"\d{10}", c[0]) for c in columns[3:])
    if emails and emails[0] >= 2 and stamped:
        return "Moodle", emails[0] + 1, 2
    raise ValueError(
        f"The first column of {path} must have the heading 'student', unless the file is a "
        "gradebook export from Canvas or Moodle."
    )


def before_at(text: str) -> str:
    """An email address without its domain, and any other text as it is."""
    return re.sub(r"(?<=.)@.*", "", text)


def words(text: str) -> list[str]:
    """The words and numbers of a name, without case or accents."""
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", "".join(plain).casefold())
