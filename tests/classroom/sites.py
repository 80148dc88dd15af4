"""Whom each site takes an uploaded file to be for, by the rules in its source."""

from pathlib import PurePosixPath


def canvas_user(name):
    """Canvas reads the first two numbers of a file's name as a user and one of their uploads."""
    pieces = PurePosixPath(name).name.split("_")
    numbers = pieces[1:3] if pieces[0] == "anon" else [each for each in pieces if each.isdigit()]
    return numbers[0] if len(numbers) >= 2 else None


def moodle_participant(name):
    """Moodle reads a part of the path as a name, a participant, a kind of plugin and a plugin."""
    for part in name.split("/"):
        pieces = part.split("_", 4)
        if len(pieces) >= 4 and pieces[1].isdigit() and pieces[2:4] == ["assignsubmission", "file"]:
            return pieces[1]
    return None
