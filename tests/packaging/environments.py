"""Make clean environments outside the checkout, and run commands in them."""

import os
import subprocess
import sys
from pathlib import Path

BIN = "Scripts" if sys.platform == "win32" else "bin"


def clean_environment():
    """The environment variables, as they are with no environment active."""
    # Without bytecode, each command in a new environment would compile scipy and sympy afresh.
    unset = ("PYTHONPATH", "VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")
    env = {name: value for name, value in os.environ.items() if name not in unset}
    paths = env["PATH"].split(os.pathsep)
    env["PATH"] = os.pathsep.join(p for p in paths if p != str(Path(sys.prefix, BIN)))
    return env


def run(*command, cwd, status=0):
    """Run a command with no environment active, and return what it said."""
    result = subprocess.run(
        command, cwd=cwd, env=clean_environment(), capture_output=True, text=True
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def uv(*arguments, cwd):
    return run(sys.executable, "-m", "uv", *arguments, cwd=cwd)
