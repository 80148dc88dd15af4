import os
import shutil

import matplotlib
import matplotlib.pyplot as plt
import pytest
from playwright.sync_api import sync_playwright

matplotlib.use("Agg")
os.environ["TQDM_DISABLE"] = "1"  # on a busy machine, a progress bar would be one more output

pytest_plugins = ["tests.book.figure_check", "tests.book.solution_check"]
collect_ignore = [
    "book/_ext",
    "book/classroom/assignments",
    "sirlib/__main__.py",
    "tests/benchmarks/particles.py",  # imports a peer that no extra installs
    "tests/release/1f03b22",
    "tests/release/90c29e9",
]
SLOW_FIXTURES = {"program", "template"}  # a browser, TeX or git; a course that has been graded
SLOW_DOCTESTS = "sirlib/fitting/result.py"  # each makes a fit


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """Mark what cannot carry a mark of its own, or would need the same one on every test."""
    for item in items:
        fixtures = getattr(item, "fixturenames", ())
        if SLOW_FIXTURES.intersection(fixtures) or item.nodeid.startswith(SLOW_DOCTESTS):
            item.add_marker(pytest.mark.slow)
        # A diagram's boxes are sized to their text. tests/report checks them on any version.
        is_diagram = hasattr(item, "cell") and "flow_diagram(" in item.cell.source
        if is_diagram and matplotlib.__version_info__ < (3, 11):
            item.add_marker(pytest.mark.xfail(reason="this matplotlib measures text differently"))


@pytest.fixture(autouse=True)
def close_figures():
    """Leave no figure open for whichever test comes next."""
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def program():
    """Find a program on PATH. Without it a test skips, except in CI, where it fails."""

    def find(*names):
        for name in names:
            if path := shutil.which(name):
                return path
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{names[0]} is not installed")

    return find


@pytest.fixture(scope="module")
def browser(program):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
