"""No model in the catalogue or the book, as it is or as it was released, draws a warning."""

import ast
import io
import itertools
import json
import random
import subprocess
import zipfile
from pathlib import Path

import pytest

from sirlib import catalog
from sirlib.classroom import study
from sirlib.classroom.papers import fill_text
from sirlib.models.checks import infection_warnings

ROOT = Path(__file__).parents[2]
CALLS = ("Model", "sirlib.Model")


def declared_models(notebook, fields):
    """Evaluate each call of Model outside a function, after the statements that it needs."""
    code = ["".join(c["source"]) for c in json.loads(notebook)["cells"] if c["cell_type"] == "code"]
    text = fill_text("\n".join(code), fields)
    lines = [line for line in text.splitlines() if not line.startswith(("%", "!"))]
    namespace, makers = {}, {}

    def prepare(node):
        for name in (part.id for part in ast.walk(node) if isinstance(part, ast.Name)):
            if maker := makers.pop(name, None):
                prepare(maker)
                exec(ast.unparse(maker), namespace)

    for statement in ast.parse("\n".join(lines)).body:
        if isinstance(statement, ast.Assign | ast.Expr):
            for node in ast.walk(statement):
                if isinstance(node, ast.Call) and ast.unparse(node.func) in CALLS:
                    prepare(node)
                    yield eval(ast.unparse(node), namespace)
        makers |= dict.fromkeys(names_made_by(statement), statement)


def names_made_by(statement):
    match statement:
        case ast.Import(aliases) | ast.ImportFrom(names=aliases):
            return [alias.asname or alias.name for alias in aliases]
        case ast.Assign(targets):
            return [n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
        case ast.FunctionDef(name):
            return [name]
    return []


def check(notebooks):
    papers = [study.generate(random.Random(seed))[0] for seed in range(12)]
    models = [
        model
        for notebook in notebooks
        for fields in (papers if b"{{ flows }}" in notebook else [{}])  # each student has their own
        for model in declared_models(notebook, fields)
    ]
    assert len(models) >= 13
    assert [doubt for model in models for doubt in infection_warnings(model)] == []


@pytest.mark.slow
def test_the_book():
    paths = (ROOT / "book").rglob("*.ipynb")
    check(path.read_bytes() for path in paths if ".ipynb_checkpoints" not in path.parts)


def test_the_released_book(program):
    command = [program("git"), "archive", "--format=zip", "1f03b22", "book"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout does not have the release in its history")
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as book:
        check(book.read(name) for name in book.namelist() if name.endswith(".ipynb"))


def test_the_catalogue():
    builders = (catalog.sir, catalog.seir, catalog.sirs)
    for build, *options in itertools.product(builders, (1, 3), ("standard", "mass_action")):
        assert infection_warnings(build(*options)) == []
