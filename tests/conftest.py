import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's data, which is not part of this repository."""
    folder = Path(os.environ.get("CKMR_REAL_DATA", ROOT.parent / "shared" / "real"))
    if not folder.is_dir():
        pytest.skip("the published data sets are absent; set CKMR_REAL_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def reference():
    """The folder of two simulated studies with known answers."""
    return ROOT / "tests" / "reference"
