"""report.qmd to HTML and PDF, by Quarto or by Pandoc and Typst."""

import errno
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from nicucap.errors import InputError
from nicucap.fonts import fallback_files, font_files

_PANDOC_OPTIONS = (
    "report.qmd",
    "--from=markdown-smart-raw_html-raw_tex-raw_attribute",
    "--lua-filter=crossref.lua",
    "--lua-filter=layout.lua",
    "--wrap=none",
)
_HTML_OPTIONS = ("--template=page.html", "--css=theme.css", "--embed-resources", "--mathml")
_TROUBLE = re.compile(r"Unable to resolve crossref.*|Could not (convert TeX math|fetch resource).*")


def run_pandoc(build: Path, formats: list[str], system_fonts: bool) -> list[str]:
    """Render the formats side by side. Returns warnings."""

    def render(format: str) -> str:
        pandoc = [_pandoc(), *_PANDOC_OPTIONS]
        if format == "html":
            return _run("Pandoc", [*pandoc, *_HTML_OPTIONS, "--output=report.html"], build)
        log = _run("Pandoc", [*pandoc, "--template=page.typ", "--output=report.typ"], build)
        typeset = [sys.executable, "-P", "-Xutf8", str(Path(__file__).with_name("typeset.py"))]
        _run("Typst", typeset + ["--system-fonts"] * system_fonts, build)
        return log

    return _side_by_side(render, formats)


def run_quarto(build: Path, formats: list[str]) -> list[str]:
    """As `run_pandoc`. Two Quartos cannot share a folder, so each format gets a copy of it."""

    def render(format: str) -> str:
        command = [shutil.which("quarto") or "quarto", "render", "report.qmd", "--to"]
        command.append("typst" if format == "pdf" else format)
        with TemporaryDirectory(dir=build.parent, ignore_cleanup_errors=True) as folder:
            made = shutil.ignore_patterns("report.html", "report.pdf", "results.xlsx")
            shutil.copytree(build, folder, ignore=made, dirs_exist_ok=True)
            log = _run("Quarto", command, Path(folder), " --renderer pandoc does without Quarto.")
            Path(folder, f"report.{format}").replace(build / f"report.{format}")
        return log

    return _side_by_side(render, formats)


def copy_fonts(build: Path) -> None:
    """Put the report's fonts where Typst is told to look."""
    (build / "fonts").mkdir(exist_ok=True)
    for path in [*font_files(), *fallback_files()]:
        shutil.copyfile(path, build / "fonts" / path.name)


def _pandoc() -> str:
    spec = find_spec("pypandoc")
    bundled = str(Path(spec.origin).parent / "files") if spec and spec.origin else ""
    found = shutil.which("pandoc", path=bundled) or shutil.which("pandoc")
    if found is None:
        raise InputError("Pandoc was not found. Install it with `pip install pypandoc-binary`.")
    return found


def _run(program: str, command: list[str], build: Path, remedy: str = "") -> str:
    done = subprocess.run(
        command,
        cwd=build,
        env=os.environ | {"NO_COLOR": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    log = re.sub(r"\x1b\[[0-9;]*m", "", done.stdout + done.stderr)
    if done.returncode and re.search("No space left on device|not enough space on the disk", log):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(build))
    if done.returncode:
        last = "\n".join(log.partition("Stack trace:")[0].strip().splitlines()[-15:])
        raise InputError(
            f"{program} could not render the report:\n{last}\n"
            f"Check any edit to the files in reports/, and any formula in a notebook.{remedy}"
        )
    return log


def _side_by_side(render: Callable[[str], str], formats: list[str]) -> list[str]:
    with ThreadPoolExecutor() as pool:
        log = "\n".join(pool.map(render, formats))
    return list(dict.fromkeys(match[0].rstrip(": ") for match in _TROUBLE.finditer(log)))
