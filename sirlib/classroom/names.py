"""Whose file is this? Read from its path, and settled by the roster."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path

from sirlib.classroom import sheets

SITES = [
    r"(?P<name>.+)_(?P<id>\d+)_assignsubmission_.*",  # Moodle
    r".+_(?P<name>.+?)(?P<id>)_attempt_\d{4}(-\d\d){5}.*",  # Blackboard
    r"(?P<name>[^_]+)_(?:LATE_|late_)?(?P<id>\d{3,})_\d{3,}_.+",  # Canvas
]
NOISE = r"(hw|homework|assignment)[ _-]?\d+|submissions?|late|final|copy of|(copy|untitled)\d*"


class Roster:
    """The class list. The first column names a student, and the others hold other spellings."""

    def __init__(self, path: Path) -> None:
        table = sheets.read(path)
        if table and next(iter(table[0])) != "student":
            raise ValueError(f"The first column of {path} must have the heading 'student'.")
        rows = [[cell.strip() for cell in row.values()] for row in table]
        self.students = [row[0] for row in rows]
        self.spellings: dict[str, set[str]] = defaultdict(set)
        for row in rows:
            if not row[0] or self.students.count(row[0]) > 1:
                raise ValueError(f"{path} needs a different first column in each row; see {row}.")
            for words in filter(None, (_words(re.sub(r"(?<=.)@.*", "", cell)) for cell in row)):
                for k in range(len(words)):  # the family name may come first or last
                    self.spellings["".join(words[k:] + words[:k])].add(row[0])

    def find(self, name: str, number: str) -> str | None:
        """The one student whom the name, or an id within it, can mean."""
        ids = [w for w in [number, *_words(name)] if re.search(r"\d{3}", w)]
        spelt = ["".join(_words(part)) for part in [name, *name.split("/")]]
        matches = [self.spellings[key] for key in spelt + ids]
        agreed = set.intersection(*filter(None, matches)) if any(matches) else set()
        return agreed.pop() if len(agreed) == 1 else None


def sender(path: Path, assignment: str) -> tuple[str, str]:
    """The name in a relative path ("" if there is none), and a course site's id for its owner."""
    parts = [unicodedata.normalize("NFC", part) for part in path.parts]
    for part in parts:
        for site in SITES:
            if match := re.fullmatch(site, part):
                return match["name"], match["id"]
    parts[-1] = re.sub(r"(\.ipynb)*(\.[a-z]+)?$", "", parts[-1], flags=re.IGNORECASE)
    noise = rf"(?<![^\W_])({re.escape(assignment)}|{NOISE})(?![^\W_])|\(\d+\)"
    names = (re.sub(noise, "", part, flags=re.IGNORECASE).strip(" _.-") for part in parts)
    return "/".join(dict.fromkeys(filter(None, names))), ""


def by_student(folder: Path, roster: Roster) -> list[tuple[str, list[Path]]]:
    """Every file under an assignment's folder, grouped by who sent it. In doubt, kept apart."""
    groups = defaultdict(list)
    for path in files(folder):
        name, number = sender(path.relative_to(folder), folder.name)
        beside = list(path.parent.glob("*.ipynb"))
        if path.parent != folder and len(beside) == 1 and not number:  # one student's folder
            name, number = sender(beside[0].relative_to(folder), folder.name)
        label = f"{name} {number}".strip() or path.relative_to(folder).as_posix()
        groups[roster.find(name, number) or label, number].append(path)
    return [(student, paths) for (student, _), paths in sorted(groups.items())]


def files(folder: Path) -> list[Path]:
    """The files under a folder, but for the litter of Jupyter, macOS and Windows."""
    litter = r"\.ipynb_checkpoints|\.DS_Store|\._.*|__MACOSX|__pycache__|Thumbs\.db|desktop\.ini"
    found = (path for path in sorted(folder.rglob("*")) if path.is_symlink() or not path.is_dir())
    return [
        p for p in found if not any(re.fullmatch(litter, n) for n in p.relative_to(folder).parts)
    ]


def _words(text: str) -> list[str]:
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", "".join(plain).casefold())
