"""Where the book's sources are, and how to run them."""

import functools
import http.server
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
BOOK = ROOT / "book"
CHAPTERS = sorted(BOOK.glob("[0-9]*.ipynb"))
NOTEBOOKS = sorted(BOOK.glob("*.ipynb"))  # the chapters sort first, before what reads them


def read(path):
    return nbformat.read(path, as_version=4)


def execute(notebook, folder=BOOK):
    resources = {"metadata": {"path": str(folder)}}
    client = NotebookClient(
        notebook, timeout=300, record_timing=False, coalesce_streams=True, resources=resources
    )
    return client.execute()


def copy_sources(folder):
    """A copy of the book with nothing built, for a test to build or alter."""
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "claims.csv", "findings.csv")
    shutil.copytree(BOOK, folder / "book", ignore=unwanted)
    for name in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / name, folder)
    return folder


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@contextmanager
def serve(folder):
    """Serve a folder on the loopback address, and give that address."""
    handler = functools.partial(Quiet, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
