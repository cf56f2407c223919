"""Record the fingerprints of this release's notebooks, theme and example.

    python -m tools.record_release [VERSION CHECKOUT]

Run it after changing a bundled notebook. Until then a checkout takes that notebook for an edited
one, and never reuses it. With arguments, it records another release from a checkout of that.
"""

import json
import sys
from pathlib import Path
from unittest import mock

from nicucap.workspace import releases


def main() -> None:
    if len(sys.argv) == 3:
        with mock.patch.object(releases, "bundled", lambda: Path(sys.argv[2])):
            release = releases.installed_release().model_copy(update={"version": sys.argv[1]})
    else:
        release = releases.installed_release()
    known = releases.known_releases() | {release.version: release.without_texts()}
    lines = [each.model_dump(exclude={"texts"}) for each in known.values()]
    text = "[\n" + ",\n".join(map(json.dumps, lines)) + "\n]\n"
    releases.FINGERPRINTS.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
