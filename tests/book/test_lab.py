"""A chapter in a real JupyterLab: run every cell, then move a slider."""

import json
import os
import re
import socket
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from tests.book.pages import copy_sources

SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep every cell in the page
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture
def lab(browser, tmp_path):
    for name, values in SETTINGS.items():
        path = tmp_path / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = [
        *("--no-browser", "--allow-root", "--expose-app-in-browser", "--ip=127.0.0.1"),
        *(f"--port={port}", "--IdentityProvider.token=test", "--LabApp.extension_manager=readonly"),
        f"--LabApp.user_settings_dir={tmp_path / 'settings'}",
        f"--LabApp.workspaces_dir={tmp_path / 'workspaces'}",
    ]
    runtime = tmp_path / "runtime"
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options],
        cwd=copy_sources(tmp_path) / "book",
        env=os.environ | {"JUPYTER_RUNTIME_DIR": str(runtime)},
    ) as server:
        try:
            deadline = time.monotonic() + 120
            while not list(runtime.glob("jpserver-*.json")):
                assert server.poll() is None and time.monotonic() < deadline, "no JupyterLab"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def test_a_chapter_runs_and_its_slider_redraws(browser, lab):
    page = browser.new_page()
    page.set_default_timeout(180_000)
    page.goto(f"{lab}/lab/tree/01_closed_forms.ipynb?token=test")
    page.get_by_text(re.compile(r"\| Idle")).wait_for()
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")

    caption = page.locator(".widget-output .jp-RenderedMarkdown")
    expect(caption).to_contain_text("3.63, RMSE = 20.8", timeout=180_000)
    picture = page.locator(".widget-output img").get_attribute("src")
    page.locator(".noUi-handle").first.press("ArrowRight")
    expect(caption).to_contain_text(f"{762 * 0.00215 / 0.441:.2f}", timeout=60_000)
    assert page.locator(".widget-output img").get_attribute("src") != picture
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    page.close()
