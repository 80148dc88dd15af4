"""A row of grades.csv: one student's file, what it earned, and what is in doubt about it."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from sirlib.classroom import answers, checks, marks, matching, running
from sirlib.classroom.course import Assignment
from sirlib.classroom.roster import Roster
from sirlib.classroom.senders import site_part
from sirlib.classroom.uploads import Unusable, Upload
from sirlib.classroom.workspace import Files


@dataclass
class Submission:
    """Faults and doubts are a status and its reason. `private` notes name other students."""

    student: str
    out_of: float
    file: str = ""
    notebook: Any = None
    files: Files = field(default_factory=dict)
    paper: str = ""
    owner_in_doubt: bool = False
    faults: list[tuple[str, str]] = field(default_factory=list)  # mended in the files or roster
    doubts: list[tuple[str, str]] = field(default_factory=list)  # accepted in the mark sheet
    notes: list[str] = field(default_factory=list)
    private: list[str] = field(default_factory=list)
    sheet: marks.Marks = field(default_factory=dict)
    feedback: str = ""

    @property
    def automatic(self) -> float:
        return sum(checks.scores(self.notebook).values())

    @property
    def by_hand(self) -> float:
        return sum(marks.number(row["mark"]) for row in self.sheet.values())

    @property
    def unmarked(self) -> int:
        return sum(map(marks.pending, self.sheet.values()))

    @property
    def accepted(self) -> bool:
        """Whether the instructor has cleared the doubts from the mark sheet, or there are none."""
        return not self.sheet["adjustment"]["check"].strip()

    @property
    def status(self) -> str:
        if self.faults:
            return self.faults[0][0]
        if self.doubts and not self.accepted:
            return self.doubts[0][0]
        if any(row["check"].strip() for row in self.sheet.values()):
            return "to check"
        return "to mark" if self.unmarked else "graded"

    @property
    def total(self) -> str:
        """The points, once every answer is marked. An untouched handout is not taken for a 0."""
        if not self.notebook or self.unmarked:
            return ""
        if self.notebook.metadata.untouched and not (self.accepted or self.by_hand):
            return ""
        return f"{self.automatic + self.by_hand:g}"

    @property
    def note(self) -> str:
        """What was unusual, as the student may read it."""
        reasons = [reason for _, reason in self.faults + self.doubts if reason]
        for question, row in self.sheet.items():
            if row["check"].strip() and question != "adjustment":
                reasons.append(f"{question}: {row['check']}")
        return "; ".join(dict.fromkeys(self.notes + reasons))


def collect(uploads: list[Upload], assignment: Assignment, roster: Roster) -> list[Submission]:
    """One for each usable notebook, and for each student with none. Every file is named."""
    bundles = matching.bundles(uploads, assignment.name, roster)
    found = [each for bundle in bundles for each in _open(bundle, assignment, roster)]
    usable = Counter(each.student for each in found if each.notebook)
    for each in found:
        if each.notebook and (copies := usable[each.student]) > 1:
            each.faults.insert(0, ("duplicate", f"one of {copies} submissions in this name"))
    missing = set(roster.names) - {each.student for each in found}
    fault = ("missing", "no file in this name")
    return found + [Submission(name, assignment.out_of, faults=[fault]) for name in missing]


def raise_doubts(each: Submission) -> None:
    """Flag whatever may have cost a notebook points, other than a wrong answer."""
    about = each.notebook.metadata
    if about.untouched:
        each.doubts.append(("untouched", "nothing is filled in; probably the wrong upload"))
        return
    if checks.installs(each.notebook):
        each.notes.append("a line that installs or removes packages was not run")
    stops = checks.stops(each.notebook)
    each.doubts += [(status, reason) for status, reason in stops]
    if len(stops) == running.ATTEMPTS:
        each.doubts.append(("endless", "the cells after those were not run"))
    reasons = checks.doubts(each.notebook) + about.misplaced
    reasons += [f"the cell {name} was deleted" for name in about.lost]
    each.doubts += [("to check", reason) for reason in reasons]


def _open(bundle: matching.Bundle, assignment: Assignment, roster: Roster) -> list[Submission]:
    usable: dict[Upload, Submission] = {}
    unusable, notes = [], []
    for upload in sorted(bundle.uploads, key=lambda u: (not u.is_notebook, u.zipped, u.name)):
        each = Submission(bundle.name, assignment.out_of, str(upload.name))
        try:
            if upload.zipped and any(upload.read() == other.read() for other in usable):
                notes.append(f"{each.file} is a copy")
                continue
            returned = answers.read(upload.read())
            each.paper = assignment.paper_of(returned)
            each.notebook = assignment.assemble(returned, each.paper)
            each.files = _beside(upload, bundle.uploads, assignment.name)
            usable[upload] = each
        except Unusable as problem:
            unusable.append(each)
            each.faults.append((problem.status, ""))
            attachment = usable and not upload.is_notebook and not upload.fault
            why = "is attached" if attachment else f"was not graded, as {problem.reason}"
            notes.append(f"{each.file} {why}")
    found = list(usable.values()) or unusable[:1]
    for each in found:
        each.notes += notes
        if re.search(r"(?<![a-z])late(?![a-z])", each.file, re.IGNORECASE):
            each.notes.append("the file is labelled late")
        _question_owner(each, bundle.match, assignment, roster)
    return found


def _beside(notebook: Upload, uploads: list[Upload], assignment: str) -> Files:
    """A student's other files, under the paths by which their notebook knew them."""
    files = {}
    folder = notebook.name.parent
    for upload in sorted(uploads, key=lambda each: each.name.is_relative_to(folder)):
        if upload == notebook or upload.fault:
            continue
        site, named = site_part(PurePosixPath(upload.name.name), assignment) or ("", None)
        near = upload.name.is_relative_to(folder)
        name = str(upload.name.relative_to(folder)) if near else upload.name.name
        name = (named and named["file"]) or name  # less what a site put in front of it
        files[name] = upload
        if site in ("Canvas", "anonymous"):  # which numbers a file that it has seen before
            files.setdefault(re.sub(r"-\d+(?=\.\w+$)", "", name), upload)
    return files


def _question_owner(
    each: Submission, match: matching.Match, assignment: Assignment, roster: Roster
) -> None:
    if roster.students and not match.student:
        each.faults.append(("not on roster", "the name fits no single student in roster.csv"))
        if match.perhaps:
            each.private.append(f"perhaps {' or '.join(sorted(match.perhaps)[:4])}")
    if match.doubt and each.notebook:
        each.owner_in_doubt = True
        each.doubts.append(("to check", f"the owner is in doubt: {match.doubt}"))
    if each.paper and each.notebook:
        owners = assignment.owners
        owner = owners.get(each.paper, "")
        if owner != each.student and (owner or each.student in owners.values()):
            if match.student:
                each.doubts.insert(0, ("wrong paper", f"paper {each.paper} is not this student's"))
            each.private.append(f"paper {each.paper} was issued to {owner or 'no one by name'}")
