"""Keep each run, so that a notebook is run again only when its code or its files have changed."""

import hashlib
import json
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nbformat

from sirlib.classroom.running import code_cells, errors
from sirlib.classroom.uploads import Unusable
from sirlib.classroom.workspace import Files

VERSION = 2  # of the way in which notebooks are run. A run kept under another is not used.


def place(notebook: Any, files: Files, folder: Path) -> Path:
    """Where the run of a notebook that is yet to be run is kept."""
    code = [[cell.source, cell.metadata] for cell in code_cells(notebook)]
    digest = hashlib.sha256(json.dumps([VERSION, code, sorted(files)]).encode())
    for name in sorted(files):
        with suppress(Unusable):
            digest.update(hashlib.sha256(files[name].read()).digest())
    return folder / f"{digest.hexdigest()[:32]}.json"


def save(done: Any, timeout: int, path: Path) -> None:
    """Keep an executed notebook's code cells."""
    path.write_text(json.dumps({"timeout": timeout, "cells": code_cells(done)}))


def restore(notebook: Any, timeout: int, path: Path) -> bool:
    """Fill in a notebook's outputs from its kept run, if there is one and it still stands."""
    try:
        kept = nbformat.from_dict(json.loads(path.read_bytes()))
    except (OSError, ValueError):
        return False
    if kept.timeout < timeout and any("stopped" in cell.metadata for cell in kept.cells):
        return False
    raised = " ".join(error.evalue for cell in kept.cells for error in errors(cell))
    if any(map(find_spec, re.findall(r"No module named '([^\W_]\w*)'", raised))):
        return False  # it has been installed since
    for cell, done in zip(code_cells(notebook), kept.cells, strict=True):
        cell.update(done)
    return True
