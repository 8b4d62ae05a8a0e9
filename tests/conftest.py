import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture(scope="session")
def data_folder():
    if "FLIC_DATA" not in os.environ:
        pytest.fail("Set FLIC_DATA to the folder that holds bsds500/ and microscopy/.")
    return Path(os.environ["FLIC_DATA"])
