"""A notebook runs beside its own files, and leaves nothing behind for the next one."""

import base64
import io
import json
import zipfile
from importlib.util import find_spec

import pytest
from nbformat import v4

from tests.classroom.courses import summary

pytestmark = pytest.mark.slow

PICTURE = b"\x89PNG a sketch"
USES_FILES = {
    "square": "from helpers import square",
    "why": "See ![this](sketch.png) and <img src='./sketch.png' width=90>.",
}
# Each installs a wheel that lies beside the notebook, so none needs a network.
INSTALLS = [
    "%pip install --no-index $W",
    "pip install --no-index $W",
    "!pip3 install --no-index $W",
    "!{sys.executable} -m pip install --no-index $W",
    "!{sys.exec_prefix}/bin/python -m uv pip install --offline -p {sys.executable} $W",
    "%%capture\n!cd . && uv pip install --offline -p {sys.executable} $W",
    '%%bash -s "$W"\npip install --no-index $1',
    "%conda install --offline $W",
    "import os; os.system(f'pip install --no-index {W}')",
    "import subprocess; subprocess.check_call([sys.executable, '-m', 'pip', 'install', W])",
    "import pip; pip.main(['install', '--no-index', W])",
    "from pip._internal.cli.main import main; main(['uninstall', '-y', 'left_behind'])",
]


def wheel():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("left_behind.py", "")
        for name, text in {
            "METADATA": "Metadata-Version: 2.1\nName: left_behind\nVersion: 1\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
        }.items():
            archive.writestr(f"left_behind-1.dist-info/{name}", text)
    return content.getvalue()


def test_no_spelling_of_an_install_is_run(course):
    notebook = course.notebook(version="solutions")
    lines = ["import sys\nW = 'left_behind-1-py3-none-any.whl'", *INSTALLS]
    notebook.cells[2:2] = map(v4.new_code_cell, lines)
    course.submit("a/quiz.ipynb", notebook)
    course.submit("a/left_behind-1-py3-none-any.whl", wheel())
    course.submit("b.ipynb", square="%pip install --no-index x\nsquare = lambda x: x * x")
    course.submit("c.ipynb", square="print('pip install x')\nsquare = lambda x: x * x")
    grades = course.grade()
    assert find_spec("left_behind") is None
    runs = [json.loads(path.read_text())["cells"] for path in course.folder.glob("cache/*.json")]
    stopped = [cell["source"] for cell in max(runs, key=len) if "installs" in cell["metadata"]]
    assert stopped == INSTALLS and "Not run: nothing is installed" in course.page(grades["a"])
    assert {row["automatic"] for row in grades.values()} == {"5"}
    noted = {name for name, row in grades.items() if "was not run" in row["note"]}
    assert noted == {"a", "b"} and grades["b"]["status"] == "to mark"


def test_what_one_notebook_saves_is_gone_for_the_next(course):
    places = (
        "import pathlib, tempfile\nplaces = '.', '..', pathlib.Path.home(), tempfile.gettempdir()\n"
    )
    saves = "for p in places: pathlib.Path(p, 'saved-by-a').touch()\nkept = 1\n%store kept"
    looks = "%store -r\nassert 'kept' not in dir()\n"
    looks += "assert not any(pathlib.Path(p, 'saved-by-a').exists() for p in places)"
    for name, code in [("a", saves), ("b", looks)]:
        course.submit(f"{name}.ipynb", square=f"{places}{code}\nsquare = lambda x: x * x")
    assert summary(course.grade(), "automatic") == {"a": ("5",), "b": ("5",)}


@pytest.mark.parametrize(
    "layout",
    [
        "a/work/{}",
        "a_1001_90{k}_{}",
        "a_7_assignsubmission_file_{}",
        "a_7_assignsubmission_file/{}",
    ],
)
def test_a_students_own_files_lie_beside_the_notebook(course, layout):
    helper = "helpers-1.py" if "1001" in layout else "helpers.py"  # as Canvas names a second one
    course.submit(layout.format("quiz.ipynb", k=0), **USES_FILES)
    path = course.submit(layout.format(helper, k=1), b"def square(x): return x * x")
    course.submit(layout.format("sketch.png", k=2), PICTURE)
    (row,) = course.grade().values()
    assert (row["status"], row["automatic"]) == ("to mark", "5")
    assert (
        course.page(row).count(f'src="data:image/png;base64,{base64.b64encode(PICTURE).decode()}')
        == 2
    )
    if layout.startswith("a/"):  # a changed file makes the notebook run again
        path.write_text("def square(x): return x")
        assert course.grade()["a/work"]["automatic"] == "3"


def test_another_students_files_do_not(course):
    course.submit("a/quiz.ipynb", **USES_FILES)
    course.submit("b/quiz.ipynb")
    course.submit("b/helpers.py", b"def square(x): return x * x")
    row = course.grade()["a"]
    assert (row["status"], row["automatic"]) == ("to check", "3")
