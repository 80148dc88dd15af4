"""Stands in for pip, uv and conda while a notebook is graded, and installs nothing.

`workspace` copies this file to the front of the kernel's paths, under each of those names.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

CHANGES = {"install", "uninstall", "add", "remove", "update", "upgrade", "sync", "create"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Leave a sign beside this file if the command would have changed what is installed."""
    if CHANGES.intersection(sys.argv[1:] if arguments is None else arguments):
        Path(__file__).with_name("asked").touch()
    print("Not run: nothing is installed or removed during grading.")
    return 0


if __name__ == "__main__":
    main()
elif __name__ == "pip":  # its own script, and some programs, import `main` from one of these
    _internal = cli = sys.modules["pip"]
    for inner in ("_internal", "_internal.main", "_internal.cli", "_internal.cli.main"):
        sys.modules[f"pip.{inner}"] = _internal
