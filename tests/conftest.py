import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Tests keep no scenes in the user's cache. Those of the cache itself have their own folders.
os.environ["ECLIPSE_CACHE_MB"] = "0"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference results and real files that lies beside the project."""
    if not SHARED.is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def cases():
    """Small inputs, each with the quirk of a real file or of a format's specification."""
    return Path(__file__).parent / "cases"
