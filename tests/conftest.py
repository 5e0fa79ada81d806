import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_folder(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"../shared/{name} is missing")
    return SHARED / name


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which belong to other people and are not in the repository."""
    return shared_folder("recordings")
