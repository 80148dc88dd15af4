"""Open the notebooks in this folder in JupyterLab. Run it as: python start.py

The first run installs sirlib and JupyterLab into the hidden folder .venv, beside this file.
Your other Python packages stay as they are. Further arguments go to JupyterLab.
"""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
ENVIRONMENT = FOLDER / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("The notebooks need Python 3.11 or later, and this is " + sys.version.split()[0])
    wheel = max(FOLDER.glob("sirlib-*.whl"), key=os.path.getmtime, default=None)
    if wheel is None:
        sys.exit("sirlib's .whl file is not beside start.py. Unzip the whole zip, and try again.")
    installed = ENVIRONMENT / (wheel.name + ".installed")
    if not (installed.exists() and PYTHON.exists()):
        install(wheel)
        installed.touch()
    # Prefer this environment's kernel to any other that is called "python3".
    settings = dict(os.environ, JUPYTER_PREFER_ENV_PATH="1")
    lab = subprocess.Popen([PYTHON, "-m", "jupyterlab", *sys.argv[1:]], cwd=FOLDER, env=settings)
    while lab.poll() is None:
        try:
            lab.wait()
        except KeyboardInterrupt:  # JupyterLab gets Ctrl+C too, and asks whether to stop
            continue
    sys.exit(lab.returncode)


def install(wheel: Path) -> None:
    print("Installing sirlib and JupyterLab. That takes a few minutes, this once.", flush=True)
    if subprocess.call([sys.executable, "-m", "venv", "--clear", ENVIRONMENT]):
        sys.exit("Python could not make an environment. On Debian or Ubuntu, install python3-venv.")
    if subprocess.call([PYTHON, "-m", "pip", "install", wheel, "jupyterlab>=4"]):
        sys.exit("pip could not install them. Check your connection, and run this again.")


if __name__ == "__main__":
    main()
