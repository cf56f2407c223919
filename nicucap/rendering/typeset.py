"""NAME.typ to NAME.pdf, in the current folder.

Run as a program of its own, so that Typst's memory is not added to the run's.
"""

import sys
from pathlib import Path

import typst

if __name__ == "__main__":
    try:
        pdf = typst.compile(
            f"{sys.argv[1]}.typ",
            font_paths=["fonts"],
            ignore_system_fonts="--system-fonts" not in sys.argv,
        )
    except typst.TypstError as error:
        sys.exit(getattr(error, "diagnostic", "") or str(error))
    Path(f"{sys.argv[1]}.pdf").write_bytes(pdf)
