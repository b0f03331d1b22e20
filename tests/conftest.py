import os
import signal
from pathlib import Path

import pytest

# The suite runs one process per core; BLAS threads on top of that only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

# A shell starts background jobs with Ctrl-C ignored, and the processes under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory):
    """Keep the suite out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOSGEOM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def meshes():
    return ROOT / "meshes"


@pytest.fixture(scope="session")
def outside_data():
    """Public data sets that the project may not redistribute."""
    named = os.environ.get("SOSGEOM_TEST_DATA")
    folder = Path(named or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        if named and os.environ.get("CI"):
            pytest.fail(f"SOSGEOM_TEST_DATA names {folder}, which is no folder")
        pytest.skip("the public test meshes are absent; SOSGEOM_TEST_DATA names their folder")
    return folder
