"""Headless Chromium, and JupyterLab in it, on loopback and with no display."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def without_display():
    return {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}


def find_chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    assert find_chromium(), "Install Chromium, or set CHROMIUM to the path of it or of Chrome."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)


def _address(server, runtime):
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline and server.poll() is None:
        for file in runtime.glob("jpserver-*.json"):
            with contextlib.suppress(ValueError):
                return json.loads(file.read_text())["url"]
        time.sleep(0.2)
    raise AssertionError("JupyterLab did not start.")


@contextlib.contextmanager
def running(notebook):
    """Open a notebook, run its first cell, and yield the page."""
    folder, token = notebook.parent, secrets.token_hex()
    names = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    environment = (
        without_display() | {name: str(folder / name) for name in names} | {"JUPYTER_TOKEN": token}
    )
    server = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
    try:
        address = _address(server, folder / names[0])
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1200, "height": 1200})
            page.set_default_timeout(90_000)
            page.goto(f"{address}lab/tree/{notebook.name}?token={token}")
            page.get_by_text("| Idle").wait_for()
            page.locator(".jp-CodeCell .cm-content").first.click()
            page.keyboard.press("Control+Enter")
            yield page
    finally:
        server.terminate()
        server.wait(30)
