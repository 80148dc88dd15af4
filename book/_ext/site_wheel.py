"""Make a wheel of the sirlib that is building the book."""

import base64
import hashlib
from importlib import metadata
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from hatchling.builders.wheel import WheelBuilder

import sirlib

# The files of a wheel's dist-info folder. An installer adds others, with this machine's paths.
DIST_INFO = ["METADATA", "WHEEL", "entry_points.txt", "licenses/LICENSE"]


def write_wheel(folder: Path) -> Path:
    """Write the wheel into `folder`: from the sources, or with none from the installed files."""
    root = Path(sirlib.__file__).parents[1]
    if (root / "sirlib" / "_book" / "book").is_dir():  # only a wheel puts the book there
        return repack(root, folder)
    (wheel,) = WheelBuilder(str(root)).build(directory=str(folder), versions=["standard"])
    return Path(wheel)


def repack(root: Path, folder: Path) -> Path:
    """Zip an installed package again. A wheel is its files, and a RECORD of their hashes."""
    stem = f"sirlib-{metadata.version('sirlib')}"
    files = sorted((root / "sirlib").rglob("*"))
    files += [root / f"{stem}.dist-info" / name for name in DIST_INFO]
    wheel, record = folder / f"{stem}-py3-none-any.whl", []
    with ZipFile(wheel, "w", ZIP_DEFLATED) as archive:
        for file in files:
            name = file.relative_to(root)
            if file.is_file() and "__pycache__" not in name.parts:
                content = file.read_bytes()
                digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
                record.append(f"{name.as_posix()},sha256={digest.decode()},{len(content)}\n")
                archive.writestr(name.as_posix(), content)
        name = f"{stem}.dist-info/RECORD"
        archive.writestr(name, "".join([*record, f"{name},,\n"]))
    return wheel
