"""A copy of the book that a release made still builds. The copy comes from git's history."""

import io
import shutil
import subprocess
import zipfile

import pytest

from sirlib.cli import main
from tests.book.pages import ROOT


@pytest.mark.long
@pytest.mark.parametrize(("release", "claims"), [("1f03b22", 150), ("90c29e9", 157)])
def test_a_released_copy_builds_and_is_left_as_it_was(release, claims, tmp_path, program):
    command = [program("git"), "archive", "--format=zip", release, "book", "_*.yml"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout does not have the release in its history")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(tmp_path)
    shutil.rmtree(tmp_path / "book" / "classroom" / "assignments")  # a copy never had these
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    assert main(["book", str(tmp_path)]) == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    pages = tmp_path / "_build" / "html" / "book"
    assert 'id="adu-r0-basic"' in (pages / "03_malaria.html").read_text(encoding="utf-8")
    header, *rows = (tmp_path / "book" / "claims.csv").read_text(encoding="utf-8").splitlines()
    assert (header, len(rows)) == ("id,paper,where,claim,printed,recomputed,verdict,note", claims)
    if release != "1f03b22":  # which had no findings
        header, *rows = (tmp_path / "book" / "findings.csv").read_text("utf-8").splitlines()
        assert (header, len(rows)) == ("id,paper,weight,finding,claims", 17)
