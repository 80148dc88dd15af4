"""What a file's path says of who sent it, in the layout of each course site."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import PurePosixPath

# `number` is the site's own. Only Canvas's is ever on a roster: Moodle draws one for each
# assignment, and Brightspace's is internal. `file` is the name that the student gave the file.
CANVAS_FILE = r"((?P<upload>\d{3,})_(?P<file>.+)|(text|link)\.html)"
SITES = {
    "Brightspace": r"(?P<number>\d+)-\d+ - (?P<name>.+?) - [^-]*\d.*?( - (?P<file>.+))?",
    "Moodle": r"(?P<name>.+?)_(?P<number>\d+)_assignsubmission_[a-z]*_?(?P<file>.*)",
    "Blackboard": r"(?P<name>.+?_.+?)(?P<number>)_attempt_\d{4}(-\d\d){5}_?(?P<file>.*)",
    "anonymous": r"(LATE_)?(?P<name>anon)_(?P<number>[^\W_]{5})_" + CANVAS_FILE.replace("3,", "1,"),
    "Canvas": r"(?P<name>[^_]+)_(LATE_|late_)?(?P<number>\d{3,})_" + CANVAS_FILE,
}
NOISE = r"(hw|homework|assignment)[ _-]?\d+|submissions?|late|final|copy of|(copy|untitled)\d*"


@dataclass(frozen=True)
class Sender:
    """A name from a path ("" if it has none), and the site that wrote it, if one did."""

    name: str
    number: str = ""
    site: str = ""

    @property
    def label(self) -> str:
        """How the sender is shown when the roster does not settle who it is."""
        return f"{self.name} {self.number}".strip()


def sender(path: PurePosixPath, assignment: str) -> Sender:
    """Read a path within an assignment's folder. For Blackboard, see `usernames`."""
    if found := site_part(path, assignment):
        site, match = found
        return Sender(match["name"], match["number"], site)
    parts = [unicodedata.normalize("NFC", part) for part in path.parts]
    parts[-1] = re.sub(r"(\.ipynb)*(\.[a-z]+)?$", "", parts[-1], flags=re.IGNORECASE)
    names = (_without_noise(re.sub(r"(?i)\.zip$", "", part), assignment) for part in parts)
    return Sender("/".join(dict.fromkeys(filter(None, names))))


def site_part(path: PurePosixPath, assignment: str) -> tuple[str, re.Match[str]] | None:
    """The site that named a folder or the file in this path, and that name taken apart."""
    for part in path.parts:
        for site, layout in SITES.items():
            match = re.fullmatch(layout, unicodedata.normalize("NFC", part))
            if match and (site != "Canvas" or _without_noise(match["name"], assignment)):
                return site, match
    return None


def usernames(text: str, assignment: str) -> dict[str, str]:
    """Each way to read Blackboard's `title_username`, as {title: username}, likeliest first.

    Either may hold underscores. The title has at least its first word, and the numbers after it.
    """
    pieces, first = text.split("_"), 1
    while first < len(pieces) - 1 and not _without_noise(pieces[first], assignment).strip(
        "0123456789"
    ):
        first += 1
    return {"_".join(pieces[:k]): "_".join(pieces[k:]) for k in range(first, len(pieces))}


def _without_noise(text: str, assignment: str) -> str:
    noise = rf"(?<![^\W_])({re.escape(assignment)}|{NOISE})(?![^\W_])|\(\d+\)"
    return re.sub(noise, "", text, flags=re.IGNORECASE).strip(" _.-")
