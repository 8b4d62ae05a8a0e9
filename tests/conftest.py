"""What all the tests share: their markers, the quick run, and seeds."""

import gc
import importlib.util
import multiprocessing
import os
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from jupyter_lab import find_chromium

# Leaves the settings of whoever runs the tests alone.
os.environ["NAPARI_CONFIG"] = ""

# The first example of a test may compile a kernel, so there is no deadline.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Tests run these as programs. Looking for doctests in them would fail on Windows.
collect_ignore_glob = ["*_fuzz.py"]

# A test that uses one of these fixtures gets its markers without naming them.
MARKERS_OF_FIXTURES = {
    "qapp": ["display"],
    "real_window": ["display", "slow"],
    "tab": ["browser", "slow"],
}
LACKING = pytest.StashKey()


def lacking_here():
    """Return the markers whose need this computer does not meet, each with its reason."""
    lacking = {}
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        lacking["display"] = "there is no screen (scripts/test and xvfb-run make a virtual one)"
    if find_chromium() is None:
        lacking["browser"] = "Chromium was not found (set CHROMIUM to the path of it or of Chrome)"
    if "fork" not in multiprocessing.get_all_start_methods():
        lacking["fork"] = "this system cannot fork a process"
    if importlib.util.find_spec("pylibCZIrw") is None:
        lacking["czi"] = "pylibCZIrw is not installed (it has no wheels for Python 3.14 or newer)"
    if sys.platform != "linux":
        lacking["linux"] = "this system is not Linux"
    return lacking


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run only the tests that are not slow.")
    parser.addoption(
        "--leave-nothing-out",
        action="store_true",
        help="Fail a test that needs what this computer lacks, such as a screen.",
    )


@pytest.hookimpl(tryfirst=True)  # Before -m chooses by marker.
def pytest_collection_modifyitems(config, items):
    for item in items:
        for fixture in getattr(item, "fixturenames", ()):
            for marker in MARKERS_OF_FIXTURES.get(fixture, ()):
                item.add_marker(marker)
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    # napari collects garbage whenever it removes a layer. This spares it the imported modules.
    gc.collect()
    gc.freeze()


def pytest_sessionstart(session):
    session.stash[LACKING] = lacking_here()


@pytest.hookimpl(tryfirst=True)  # Before the fixtures, since Qt aborts if it finds no screen.
def pytest_runtest_setup(item):
    for marker, reason in item.session.stash[LACKING].items():
        if item.get_closest_marker(marker):
            if item.config.getoption("--leave-nothing-out"):
                pytest.fail(f"This test cannot run, since {reason}.", pytrace=False)
            pytest.skip(reason)


def pytest_terminal_summary(terminalreporter, config):
    """Say how many tests did not run and why, however quiet pytest was told to be."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.items():
        reason = reason.removeprefix("Skipped: ")
        terminalreporter.write_line(f"Left out {count} of the tests: {reason}.", yellow=True)
    if config.getoption("--quick"):
        terminalreporter.write_line("Left out the slow tests, as --quick asks.", yellow=True)


@pytest.fixture
def real_window(qtbot):
    """Declare that a test or a fixture opens napari's window, and start Qt for it."""


@pytest.fixture(scope="session")
def data_folder():
    if "FLIC_DATA" not in os.environ:
        pytest.fail("Set FLIC_DATA to the folder that holds bsds500/ and microscopy/.")
    return Path(os.environ["FLIC_DATA"])
