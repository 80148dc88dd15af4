"""The first cell of a download or a handout. tests/packaging/test_site.py has it install."""

import importlib.util
import subprocess

import pytest

from sirlib.setup_cell import checked_address, setup_cell
from tests.book.pages import serve

WHEEL = "sirlib-1.0-py3-none-any.whl"


@pytest.fixture
def pip(monkeypatch, tmp_path):
    """Hide sirlib, and record what pip is asked to do."""
    calls = []

    def record(command, **_):
        calls.append(list(map(str, command[3:])))
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(subprocess, "run", record)
    monkeypatch.chdir(tmp_path)
    return calls


@pytest.fixture
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name, text in {"downloads/wheel.txt": WHEEL, "_sources/book/data/a b.csv": "ours"}.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(text)
    with serve(folder) as address:
        yield address


def test_with_sirlib_present_it_does_nothing(capsys, monkeypatch):
    monkeypatch.delattr(subprocess, "run")
    exec(setup_cell(None).source, {})
    assert capsys.readouterr() == ("", "")


def test_it_installs_the_sites_wheel_and_replaces_no_file(pip, site, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    exec(setup_cell(site, ["data/a b.csv", "mine.csv"]).source, {})
    assert pip == [["install", f"{site}/downloads/{WHEEL}"]]
    assert [(tmp_path / name).read_text() for name in ("data/a b.csv", "mine.csv")] == [
        "ours",
        "mine",
    ]


def test_a_wheel_beside_the_notebook_needs_no_address(pip, tmp_path):
    (tmp_path / WHEEL).touch()
    exec(setup_cell(None).source, {})
    assert pip == [["install", WHEEL]]


def test_with_no_address_or_no_site_it_says_what_to_do(pip, tmp_path):
    with serve(tmp_path) as closed:
        pass
    for address in (None, closed):
        with pytest.raises(
            RuntimeError, match=r"(?s)Get sirlib-notebooks\.zip.*Run this cell again"
        ):
            exec(setup_cell(address).source, {})
    assert pip == []


@pytest.mark.parametrize(
    "address",
    [
        "sirlib",
        "example.org/book",
        'https://example.org/"book',
        "https://name:secret@example.org",
        "https://example.org/book/intro.html",
        "https://example.org/other-1-py3-none-any.whl",
    ],
)
def test_an_address_that_could_not_work_is_refused(address):
    with pytest.raises(ValueError, match=r"address|wheel"):
        checked_address(address)
