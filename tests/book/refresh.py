"""Execute the notebooks again and store their outputs: `make refresh`.

Given the paths of some notebooks, it refreshes only those.
"""

import sys
from pathlib import Path

import nbformat

from tests.book.pages import NOTEBOOKS, execute, read

if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or NOTEBOOKS:
        notebook = read(path)
        metadata = nbformat.from_dict(dict(notebook.metadata))
        execute(notebook).metadata = metadata  # keep this machine's versions out of the file
        nbformat.write(notebook, path)
        print("Refreshed", path.name)
