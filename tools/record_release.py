"""Record the fingerprints of this release's notebooks, theme and example.

    python -m tools.record_release [VERSION CHECKOUT]

Run it after changing a bundled notebook. Until then a run takes that notebook for an edited one,
and never reuses it. With arguments, it records another release from a checkout of that.
"""

import json
import sys
from pathlib import Path

from nicucap import __version__
from nicucap.workspace.folders import PACKAGE, bundled
from nicucap.workspace.releases import RELEASES, fingerprints_of, release_files


def fingerprints(root: Path) -> dict[str, dict[str, str]]:
    return {name: fingerprints_of(root / name) for name in release_files(root)}


def main() -> None:
    version, root = sys.argv[1:] or (__version__, str(bundled()))
    releases = RELEASES | {version: fingerprints(Path(root))}
    lines = [f"{json.dumps(key)}: {json.dumps(files)}" for key, files in releases.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (PACKAGE / "workspace/fingerprints.json").write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
