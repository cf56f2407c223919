import shutil

import pytest

from .mock import THEME


@pytest.fixture
def theme(tmp_path):
    """A copy of the bundled reports/ folder, to edit."""
    return shutil.copytree(THEME, tmp_path / "reports", ignore=shutil.ignore_patterns("output"))
