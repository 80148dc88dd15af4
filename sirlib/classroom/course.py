"""The course folder, and the record of what was handed out from it."""

import json
import re
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import nbformat
from nbgrader.utils import is_grade, is_task

from sirlib.book import ASSIGNMENTS
from sirlib.classroom import answers, papers
from sirlib.classroom.roster import Roster
from sirlib.classroom.sources import Versions, versions
from sirlib.classroom.uploads import Unusable
from sirlib.setup_cell import checked_address, setup_cell

FORMAT = 1


class Assignment:
    """A source, with the record of what was handed out from it.

    The record has every text that each cell has had, so that an old copy of a mended cell is not
    taken for the student's work, and any papers that were issued.
    """

    def __init__(self, path: Path, roster: Roster) -> None:
        self.path, self.name, self.course = path, path.stem, path.parent.parent
        self.template = versions(path)
        source = self.template.source
        self.has_papers = bool(source.metadata.sirlib.get("papers"))
        scored = [cell for cell in source.cells if is_grade(cell) or is_task(cell)]
        self.out_of = sum(cell.metadata.nbgrader.get("points", 0) for cell in scored)
        self.record = self.course / "issued" / f"{self.name}.json"
        try:
            kept = json.loads(self.record.read_bytes())
            self.texts: answers.Texts = kept["texts"]
            self.papers = {code: papers.Issue(**each) for code, each in kept["papers"].items()}
        except FileNotFoundError:
            self.texts, self.papers = {}, {}
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{self.record} is damaged. Restore it from a backup.") from None
        with suppress(OSError, Unusable):  # a folder's handouts may be older than its record
            for cell in answers.read((self.course / "handouts" / path.name).read_bytes()).cells:
                self._remember(cell["id"], cell["text"])
        self.owners = papers.owners(self.papers, roster)

    def versions(self, paper: str) -> Versions:
        """The assignment's notebooks, with a paper filled in if there is one."""
        if not paper:
            return self.template
        return Versions(*(papers.fill(each, paper, self.papers[paper]) for each in self.template))

    def paper_of(self, returned: answers.Returned) -> str:
        """The code of the paper that a returned notebook holds, if the assignment has papers."""
        if not self.has_papers or returned.stamp.get("assignment", self.name) != self.name:
            return ""
        if not self.papers:
            raise ValueError(
                f"{self.record} lists no papers. Restore it from a backup, or run "
                "`sirlib handouts` with the same roster and secret.txt to write it again."
            )
        text = " ".join(cell["text"] for cell in returned.cells)
        for code in [*re.findall(papers.CODE, text), str(returned.stamp.get("paper"))]:
            if code in self.papers:
                return str(code)
        raise Unusable("wrong assignment", "it holds no paper that this course issued")

    def assemble(self, returned: answers.Returned, paper: str) -> Any:
        """A student's work in a fresh copy of the assignment."""
        source, _, handout = self.versions(paper)
        return answers.assemble(returned, source, handout, self.texts)

    def solved(self, paper: str) -> Any:
        """The model answers, assembled as a student's are."""
        return self.assemble(answers.read(json.dumps(self.versions(paper).solution)), paper)

    def hand_out(self, roster: Roster, address: str) -> None:
        """Write the handouts and the solutions afresh, and add them to the record."""
        if self.has_papers:
            current = papers.issue(self.papers, roster, papers.secret(self.course), self.name)
            stems = zip(file_stems(list(current)), current.values(), strict=True)
            files = {f"{self.name}/{self.name}_{s}.ipynb": self.versions(code) for s, code in stems}
        else:
            files = {self.path.name: self.template}
        for made in files.values():
            for cell in made.handout.cells:
                self._remember(answers.cell_id(cell), cell.source)
        self._save_record()  # first, so that no paper can go out unrecorded
        self._write("solutions", {name: made.solution for name, made in files.items()}, address)
        self._write("handouts", {name: made.handout for name, made in files.items()}, address)
        if self.has_papers:
            papers.write_keys(self.course / "solutions" / self.name / "keys.csv", self.papers)

    def _save_record(self) -> None:
        record = {"texts": self.texts, "papers": {k: vars(v) for k, v in self.papers.items()}}
        self.record.parent.mkdir(exist_ok=True)
        draft = self.record.with_suffix(".new")
        draft.write_text(json.dumps(record, indent=1))
        draft.replace(self.record)

    def _write(self, folder: str, notebooks: dict[str, Any], address: str) -> None:
        if self.has_papers:  # a student may have left the roster
            for stale in (self.course / folder / self.name).glob("*.ipynb"):
                stale.unlink()
        for name, notebook in notebooks.items():
            path = self.course / folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(_with_setup(notebook, address) if address else notebook, path)

    def _remember(self, cell: str, text: str) -> None:
        if text not in self.texts.setdefault(cell, []):
            self.texts[cell].append(text)


def _with_setup(notebook: Any, address: str) -> Any:
    """A copy whose first cell installs sirlib from `address`, if it is missing."""
    notebook = nbformat.v4.upgrade(deepcopy(notebook))  # from 4.5 on, every cell has an id
    notebook.metadata.pop("orig_nbformat_minor", None)
    notebook.cells.insert(0, setup_cell(address))
    return notebook


def _install_address(course: Path, given: str | None) -> str:
    """The address that course.json remembers, after `given` has replaced it."""
    path = course / "course.json"
    settings = json.loads(path.read_bytes())
    if given is not None:
        settings["install_from"] = given
        draft = path.with_name(".course.json.new")
        draft.write_text(json.dumps(settings) + "\n")
        draft.replace(path)
    return str(settings.get("install_from") or "")


def check_format(course: Path) -> None:
    """Refuse a folder that is no course, or that a later sirlib wrote."""
    try:
        version = int(json.loads((course / "course.json").read_bytes())["format"])
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        raise ValueError(
            f"{course} is not a course folder: it has no readable course.json. "
            "To start one, give `sirlib handouts` a new or empty folder."
        ) from None
    if version > FORMAT:
        raise ValueError(
            f"{course} has format {version}, and this sirlib reads up to {FORMAT}. Upgrade sirlib."
        )


def sources(course: Path) -> list[Path]:
    """The course's assignments. Each is named after its file."""
    return sorted((course / "source").glob("[!.]*.ipynb"))


def file_stems(names: list[str]) -> list[str]:
    """A file's name for each student. No two are alike, even where case does not count."""
    stems: dict[str, str] = {}
    for name in names:
        stem = plain = re.sub(r"\W+", "_", name)[:60].strip("_") or "student"
        copies = 1
        while stem.casefold() in stems:
            stem = f"{plain}-{(copies := copies + 1)}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def make_handouts(course: Path, install_from: str | None = None) -> None:
    """Start or complete a course folder, and write its handouts and solutions afresh.

    `install_from` replaces the address that the course remembers, and "" forgets it.
    """
    install_from = install_from and checked_address(install_from)
    if {path.name for path in course.glob("[!.]*")} <= {"roster.csv"}:
        course.mkdir(parents=True, exist_ok=True)
        (course / "course.json").write_text(json.dumps({"format": FORMAT}) + "\n")
    check_format(course)
    address = _install_address(course, install_from)
    starters = {Path("source", p.name): p.read_bytes() for p in ASSIGNMENTS.glob("*.ipynb")}
    for name, content in {**starters, Path("roster.csv"): b"student\n"}.items():
        if not (course / name).exists():
            (course / name).parent.mkdir(exist_ok=True)
            (course / name).write_bytes(content)
    roster = Roster(course / "roster.csv")
    for path in sources(course):
        assignment = Assignment(path, roster)
        assignment.hand_out(roster, address)
        (course / "submitted" / path.stem).mkdir(parents=True, exist_ok=True)
        if assignment.has_papers and roster.students:
            print(f"{path.stem} has a different paper for each student. Send each only their own.")
        elif assignment.has_papers:
            print(
                f"{path.stem} has {len(papers.LETTERS)} lettered papers. For one to each student, "
                "list them in roster.csv and run this again before you hand it out."
            )
    if address:
        print(f"Each handout installs sirlib, if that is missing, from {address}")
    print(f"Give your students the notebooks in {course / 'handouts'}")
    print(f"Put what they return in the folders under {course / 'submitted'}")
    print(f'Then run: sirlib grade "{course}"')
