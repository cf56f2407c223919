import io
import subprocess
import zipfile
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
RELEASES = {"0.1.0": "a1c2eda", "0.2.0": "32635e3", "0.3.0": "7502076"}


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("../shared, which holds the outside data, is absent")
    return SHARED


@pytest.fixture(scope="session")
def checkout_of(tmp_path_factory):
    """A function from a release's version to its files, taken from the repository's history."""

    @cache
    def checkout(version):
        command = ["git", "-C", str(ROOT), "archive", "--format=zip", RELEASES[version]]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"release {version} is not at hand: this needs git, and a whole clone")
        folder = tmp_path_factory.mktemp("release")
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        return folder

    return checkout


@pytest.fixture(scope="session", params=RELEASES)
def version(request):
    """Each release in turn."""
    return request.param


@pytest.fixture(scope="session")
def released(checkout_of, version):
    """The files of each release in turn."""
    return checkout_of(version)
