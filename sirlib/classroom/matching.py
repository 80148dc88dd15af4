"""Whose file is this? It goes to the one student whose whole name or id its path holds."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import PurePosixPath

from sirlib.classroom.roster import Roster, before_at, words
from sirlib.classroom.senders import Sender, sender, usernames
from sirlib.classroom.uploads import Upload

SHORT = r"\d{1,6}|(19|20)\d{6}"  # a number that may be an id, but also a date, a time or a code
COMMON = r"\d\d?|(19|20)\d\d"  # a number in the names of many files, whoever sent them
LONGEST = 8  # words in a name
UNMATCHED = " (unmatched)"  # keeps a sender apart from a student whose name reads the same


@dataclass
class Match:
    """The student whom a name means, with any `doubt`. Or no one, and who it may `perhaps` be."""

    student: str = ""
    doubt: str = ""
    perhaps: set[str] = field(default_factory=set)


@dataclass
class Bundle:
    """One sender's files, under the student's name or else the sender's own label."""

    name: str
    match: Match
    uploads: list[Upload] = field(default_factory=list)


def bundles(uploads: list[Upload], assignment: str, roster: Roster) -> list[Bundle]:
    """Every file, grouped by who sent it. In doubt, files are kept apart."""
    senders = {upload.name: sender(upload.name, assignment) for upload in uploads}
    senders |= _blackboard(senders, assignment, roster)
    matches = {each: find(each, roster) for each in set(senders.values())}
    indexes = _brightspace_indexes(senders)
    notebooks = _notebooks_by_folder(uploads)
    found: dict[tuple[str, str], Bundle] = {}
    for upload in uploads:
        name, who = upload.name, senders[upload.name]
        if name in indexes:
            continue
        unclaimed = not (who.site or matches[who].student or matches[who].perhaps)
        if unclaimed and name.suffix.lower() not in (".ipynb", ".zip"):
            # A sketch or a data file goes with the only notebook in a student's folder.
            beside = next((notebooks[folder] for folder in name.parents if notebooks[folder]), [])
            if len(beside) == 1 and not senders[beside[0]].site:
                name, who = beside[0], senders[beside[0]]
        match = matches[who] if who.label else _by_alias(Sender(str(name)), roster, nameless=True)
        label = match.student or who.label or str(name)
        if not match.student and label in roster.names:
            label += UNMATCHED
        bundle = found.setdefault((label, who.number), Bundle(label, match))
        if upload.is_notebook and (match.doubt or not any(u.is_notebook for u in bundle.uploads)):
            bundle.match = match
        bundle.uploads.append(upload)
    return [found[key] for key in sorted(found)]


def find(who: Sender, roster: Roster) -> Match:
    """Whom a sender means on the roster."""
    aliased = _by_alias(who, roster)
    if aliased.student or aliased.perhaps or who.site == "anonymous":
        return aliased
    if who.site == "Canvas":
        return _canvas(who, roster)
    if who.site == "Blackboard":
        exact, typed = _with_username(who.name, roster), _typed(who.name, roster)
        return _only(exact) if exact else Match(perhaps={typed.student, *typed.perhaps} - {""})
    if who.site and (exact := _spelt(who.name, roster)):
        return _only(exact)
    return _typed(who.name, roster)


def _typed(path: str, roster: Roster) -> Match:
    """The one student whose whole name or id a path holds. Words beside it raise a doubt.

    A short number, or one word of a longer name, may be there by chance. It can choose between
    namesakes, and it counts by itself only where nothing else is said.
    """
    parts = [_read(part, roster) for part in path.split("/")]
    held = {text: students for spelt, _ in parts for text, students in spelt.items()}
    weak = {t: s for t, s in held.items() if re.fullmatch(SHORT, t) or t in roster.name_words}
    whole = {text: students for text, students in held.items() if text not in weak}
    fitting = set.intersection(*(whole or weak).values()) if held else set()
    deciding = whole if len(fitting) == 1 and whole else held
    fitting = fitting.intersection(*deciding.values())
    if len(fitting) != 1:
        return Match(perhaps=set[str]().union(*held.values()))
    (student,) = fitting
    beside = min((rest for spelt, rest in parts if spelt.keys() & deciding), key=len)
    beside = [word for word in beside if word not in roster.words[student]]
    by_number = all(text.isdigit() for text in deciding)
    if not whole and (beside or (by_number and len(parts[-1][1]) > 1)):  # perhaps a stranger's name
        return Match(perhaps=fitting)
    agreeing = [text for text, students in held.items() if student in students]
    others = [text for text in weak if text not in agreeing and not re.fullmatch(COMMON, text)]
    years = [text for text in deciding if re.fullmatch(COMMON, text)]
    if len(agreeing) == 1 and not all(word.isdigit() for word in beside):
        clue = "a part of the file's name" if agreeing[0].isalpha() else agreeing[0]
        return Match(student, f"matched by {clue} alone")
    if others:
        return Match(student, f"{others[0]} is on the roster for someone else")
    if years and by_number:
        return Match(student, f"matched by the number {years[0]} alone")
    return Match(student, "told from a namesake by a number that may be a year" if years else "")


def _read(text: str, roster: Roster) -> tuple[dict[str, set[str]], list[str]]:
    """The longest runs of words that spell someone, with whom each can mean; and the rest."""
    said = words(re.sub(r"@[^\s_]+", "", text))  # less an email's domain
    runs = {
        (i, j): spelling
        for i, j in combinations(range(len(said) + 1), 2)
        if j - i <= LONGEST and (spelling := "".join(said[i:j])) in roster.spellings
        if j - i in (1, len(said)) or not spelling.isdigit()
    }
    inside = {(i, j) for i, j in runs for a, b in runs if a <= i and j <= b and b - a > j - i}
    spelt = {
        spelling: roster.spellings[spelling] | roster.name_words.get(spelling, set())
        for run, spelling in runs.items()
        if run not in inside
    }
    return spelt, [word for k, word in enumerate(said) if not any(i <= k < j for i, j in runs)]


def _canvas(who: Sender, roster: Roster) -> Match:
    """Canvas gives a name and its own id. Only its own export is sure to list that id."""
    named, numbered = _spelt(who.name, roster), _spelt(who.number, roster)
    if roster.site == "Canvas":
        numbered = {s.name for s in roster.students if s.canvas_id == who.number}
    if named & numbered or (named and not numbered and roster.site != "Canvas"):
        return _only(named & numbered or named)
    if not named and len(numbered) == 1:  # the name must share a word with theirs, if they have one
        (student,) = numbered
        known = [word for word in roster.words[student] if word.isalpha() and len(word) > 2]
        if not known or any(word in "".join(words(who.name)) for word in known):
            return Match(student, f"matched by the number {who.number} alone")
    return Match(perhaps=named | numbered)


def _blackboard(
    senders: dict[PurePosixPath, Sender], assignment: str, roster: Roster
) -> dict[PurePosixPath, Sender]:
    """Take the title off each name. A longer title needs two students to bear it out."""
    readings = {
        name: usernames(each.name, assignment)
        for name, each in senders.items()
        if each.site == "Blackboard"
    }
    support: dict[str, set[str]] = defaultdict(set)
    for reading in readings.values():
        for title, username in reading.items():
            support[title] |= _with_username(username, roster)
    found = {}
    for name, reading in readings.items():
        first, *longer = reading
        borne_out = [title for title in longer if len(support[title]) > 1]
        title = first if support[first] or not borne_out else borne_out[0]
        found[name] = Sender(reading[title], site="Blackboard")
    return found


def _brightspace_indexes(senders: dict[PurePosixPath, Sender]) -> set[PurePosixPath]:
    """The lists that Brightspace adds to a download, which no student sent."""
    theirs = [name for name, each in senders.items() if each.site == "Brightspace"]
    places = {folder / "index.html" for name in theirs for folder in name.parents}
    return {name for name, each in senders.items() if name in places and not each.site}


def _notebooks_by_folder(uploads: list[Upload]) -> dict[PurePosixPath, list[PurePosixPath]]:
    """The notebooks under each folder, at any depth. The assignment's own folder is left out."""
    found = defaultdict(list)
    for upload in uploads:
        if upload.is_notebook:
            for folder in upload.name.parents[:-1]:
                found[folder].append(upload.name)
    return found


def _by_alias(who: Sender, roster: Roster, nameless: bool = False) -> Match:
    """An alias holds for every assignment, and next week another student may type that name."""
    shown = {who.label, who.label + UNMATCHED} - {""}
    match = _only({student.name for student in roster.students if shown & {*student.aliases}})
    spelt = [each for part in who.name.split("/") for each in _read(part, roster)[0].values()]
    if match.student and not who.site and (nameless or set[str]().union(*spelt) - {match.student}):
        match.doubt = "matched by an alias that could also mean someone else"
    return match


def _with_username(username: str, roster: Roster) -> set[str]:
    wanted = username.casefold()
    return {
        student.name
        for student in roster.students
        if any(wanted in (t.casefold(), before_at(t).casefold()) for t in student.spellings)
    }


def _spelt(text: str, roster: Roster) -> set[str]:
    return set(roster.spellings.get("".join(words(text)), ()))


def _only(students: set[str]) -> Match:
    return Match(next(iter(students))) if len(students) == 1 else Match(perhaps=students)
