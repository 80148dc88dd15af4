"""Where one notebook runs, so that no ordinary line in it can affect the next notebook.

It has the student's own files, a home and a temporary folder of its own, and no installer. This
guards against accidents. It is no sandbox.
"""

import os
import shlex
import shutil
import site
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import matplotlib

from sirlib.book import kernel_environment
from sirlib.classroom import installer
from sirlib.classroom.uploads import Unusable, Upload

INSTALLERS = ["pip", "pip3", "pipx", "uv", "conda", "mamba", "micromamba", "apt", "apt-get", "brew"]
INSTALLERS += ["sudo"]  # which would find the real ones
Files = Mapping[str, Upload]  # what a student sent with a notebook, by its path from there


class Workspace:
    """Lay out a scratch folder for one run."""

    def __init__(self, scratch: Path, files: Files) -> None:
        self.home, self.stand_ins = scratch / "home", scratch / "installers"
        self.folder = self.home / "work"
        for folder in (self.folder, self.home / "tmp", self.stand_ins):
            folder.mkdir(parents=True)
        for name, upload in files.items():
            with suppress(OSError, Unusable):  # the notebook will then miss it, which is flagged
                path = self.folder / name
                if path.resolve().is_relative_to(self.folder.resolve()):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(upload.read())
        self._add_stand_ins()

    def environment(self) -> dict[str, str]:
        """The kernel's environment variables."""
        ours = kernel_environment()
        for name in ("PATH", "PYTHONPATH"):
            ours[name] = os.pathsep.join(filter(None, [str(self.stand_ins), ours.get(name)]))
        return ours | {
            **dict.fromkeys(["HOME", "USERPROFILE", "IPYTHONDIR"], str(self.home)),
            **dict.fromkeys(["TMPDIR", "TEMP", "TMP"], str(self.home / "tmp")),
            "PYTHONUSERBASE": site.getuserbase(),  # sirlib may be installed in the real home
            "MPLCONFIGDIR": matplotlib.get_cachedir(),  # or each run would list the fonts anew
            "CONDA_DRY_RUN": "true",  # for a conda that is called by its full path
            "NBGRADER_EXECUTION": "autograde",
            "TQDM_DISABLE": "1",
        }

    def asked_to_install(self) -> bool:
        """Whether an installer was called, since this was last asked."""
        with suppress(FileNotFoundError):
            (self.stand_ins / "asked").unlink()
            return True
        return False

    def _add_stand_ins(self) -> None:
        """Each installer, both as a module for `python -m` and as a command."""
        for name in ("pip", "uv", "conda"):
            module = shutil.copy(installer.__file__, self.stand_ins / f"{name}.py")
        for name in INSTALLERS:
            if os.name == "nt":
                (self.stand_ins / f"{name}.bat").write_text(f'@"{sys.executable}" "{module}" %*\n')
            else:
                command = shlex.join([sys.executable, str(module)])
                (self.stand_ins / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
                (self.stand_ins / name).chmod(0o755)
