import io
import subprocess
import zipfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
RELEASE = "a1c2eda"


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("../shared, which holds the outside data, is absent")
    return SHARED


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The files of the last release, from the repository's history."""
    command = ["git", "-C", str(ROOT), "archive", "--format=zip", RELEASE]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"commit {RELEASE} is not at hand: this needs git, and a whole clone")
    folder = tmp_path_factory.mktemp("release")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder
