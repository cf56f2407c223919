"""The package's record of this release, by which a run knows the analyst's edits."""

from nicucap import __version__
from nicucap.workspace.folders import bundled
from nicucap.workspace.releases import RELEASES
from tools.record_release import fingerprints


def test_the_fingerprints_are_those_of_the_bundled_files():
    assert RELEASES[__version__] == fingerprints(bundled()), "Run `python -m tools.record_release`."
