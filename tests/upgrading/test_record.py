"""The package's record of this release, by which a checkout knows the analyst's edits."""

from nicucap import __version__
from nicucap.workspace.releases import installed_release, known_releases


def test_the_fingerprints_are_those_of_the_bundled_notebooks():
    recorded, bundled = known_releases()[__version__], installed_release().without_texts()
    assert recorded.cells == bundled.cells, "Run `python -m tools.record_release`."
