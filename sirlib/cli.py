"""The `sirlib` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from sirlib import book

# The modules by which we can tell that an extra is installed.
EXTRAS = {"book": ["jupyter_book", "ipywidgets"], "classroom": ["nbgrader", "ipykernel"]}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    options = _parser().parse_args(arguments)
    folder = options.folder.expanduser().absolute()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit the terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if options.command == "book":
            book.copy(folder)
            if options.build:
                _require("book", "Building the book")
                book.build(folder)
            return 0
        _require("classroom", f"`sirlib {options.command}`")
        from sirlib.classroom import course, grades

        if options.command == "handouts":
            course.make_handouts(folder, options.install_from)
        else:
            grades.grade(folder, options.timeout)
        return 0
    except (ValueError, OSError) as error:
        print(f"sirlib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sirlib: interrupted. Run the same command to carry on.", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("sirlib", description="Build the book, or teach from it.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, folder, purpose in [
        ("book", "DIR", "copy the book into DIR, keeping your edits, and build it there"),
        ("handouts", "COURSE", "set up the folder COURSE, with handouts and solutions"),
        ("grade", "COURSE", "grade COURSE/submitted into grades, a gradebook and feedback pages"),
    ]:
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.add_argument("folder", metavar=folder, type=Path)
    commands.choices["book"].add_argument(
        "--no-build", dest="build", action="store_false", help="only copy"
    )
    commands.choices["handouts"].add_argument(
        "--install-from",
        metavar="ADDRESS",
        help="a built site or a wheel, from which each handout can install sirlib; it is "
        'remembered, and "" forgets it',
    )
    commands.choices["grade"].add_argument(
        "--timeout", type=int, default=30, metavar="SECONDS", help="limit for a cell (default 30)"
    )
    return parser


def _require(extra: str, job: str) -> None:
    if not all(map(find_spec, EXTRAS[extra])):
        raise ValueError(
            f"{job} needs the extra '{extra}'. Install sirlib again with it; in a clone, that is "
            f'pip install ".[{extra}]"'
        )
