"""returns/hw1.zip: the feedback pages, laid out for the upload of the site that the work came from.

Both sites read whose a file is from the numbers in its name. Those are copied from the name of the
submission, so a page can go only to the account that sent the work.
"""

from collections import Counter
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZipFile

from sirlib.classroom.senders import site_part
from sirlib.classroom.submissions import Submission

PAGE = "feedback.html"  # with no number in it, which a site might take for an id


def write(course: Path, assignment: str, found: list[Submission]) -> None:
    """Write the zip, and say who is left out of it."""
    path = course / "returns" / f"{assignment}.zip"
    if not any(address(each.file, assignment) for each in found):
        return
    pages, left_out = select(assignment, found)
    if pages:
        path.parent.mkdir(exist_ok=True)
        draft = path.with_name(f".{path.name}.new")
        with ZipFile(draft, "w", ZIP_DEFLATED) as archive:
            for name, each in pages.items():
                archive.writestr(name, (course / each.feedback).read_bytes())
        draft.replace(path)
        print(f"Wrote {path}, with {len(pages)} of {len(found)} feedback pages.")
    if any("/" not in name and "_assignsubmission_" not in name for name in pages):
        print("Canvas names a page after the student's own file. Have them rename it to .html.")
    for reason, students in left_out.items():
        print(f"Left out of returns/{path.name} ({reason}): {'; '.join(students)}")


def select(
    assignment: str, found: list[Submission]
) -> tuple[dict[str, Submission], dict[str, list[str]]]:
    """The submissions that go back, by their name in the zip. And the others, by the reason."""
    addresses = [address(each.file, assignment) for each in found]
    senders = Counter(each[0] for each in addresses if each)
    pages: dict[str, Submission] = {}
    left_out: dict[str, list[str]] = {}
    for each, found_address in zip(found, addresses, strict=True):
        if each.status != "graded":
            reason = each.status
        elif not found_address:
            reason = "not from Canvas or Moodle"
        elif each.owner_in_doubt or senders[found_address[0]] > 1:
            reason = "the owner is not certain"
        else:
            pages[found_address[1]] = each
            continue
        left_out.setdefault(reason, []).append(each.student)
    return pages, left_out


def address(file: str, assignment: str) -> tuple[str, str] | None:
    """The site's number for a file's sender, and the name that takes a page back to them."""
    site, named = site_part(PurePosixPath(file), assignment) or ("", None)
    # Each site splits a name at its underscores, and looks for the first number.
    if not named or "_" in named["name"] or named["name"].isdigit():
        return None
    start = f"{named['name']}_{named['number']}"
    if site in ("Canvas", "anonymous") and named["upload"]:
        return named["number"], f"{start}_{named['upload']}_{PAGE}"
    if site == "Moodle" and named["file"]:  # a download with no folders
        return named["number"], f"{start}_assignsubmission_file_{PAGE}"
    if site == "Moodle":
        return named["number"], f"{named.string}/{PAGE}"
    return None
