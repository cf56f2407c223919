"""One notebook of the project rendered to one file, by Quarto or, without it, by nbconvert."""

import html
import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat

from nicucap.core.errors import InputError
from nicucap.rendering import office
from nicucap.rendering.markup import SMALL_BRACES
from nicucap.rendering.quarto_install import Quarto

_ONLY_FOR_QUARTO = re.compile(
    r"(?m)^:::.*|\{\{<.*?>\}\}|(?<=[)\] ])\{[#.f][^}]*\}| \(See @[\w-]+\.\)"
)
_PLAIN_PAGE = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width"><meta http-equiv="Content-Security-Policy"
content="default-src 'none'; img-src data:; style-src 'unsafe-inline'"><style>{style}</style>
<header><h1>{title}</h1>{mark}</header><main>{body}</main></html>"""


def by_quarto(quarto: Quarto, source: Path, target: Path, fields: dict[str, Any]) -> str:
    """Render `source` as `target`, and return what Quarto printed.

    Quarto works in a copy of the project among this computer's temporary files. Two Quartos
    cannot share a folder, and on Windows it cannot work in one on a network share.
    """
    format = "typst" if target.suffix == ".pdf" else target.suffix[1:]
    with TemporaryDirectory(prefix="nicucap-", ignore_cleanup_errors=True) as folder:
        others = shutil.ignore_patterns("made", ".quarto", "*.ipynb")
        shutil.copytree(source.parent, folder, ignore=others, dirs_exist_ok=True)
        made = Path(shutil.copy(source, folder)).with_suffix(target.suffix)
        done = subprocess.run(
            [quarto.program, "render", source.name, "--to", format],
            cwd=folder,
            env=os.environ | quarto.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        log = re.sub(r"\x1b\[[0-9;]*m", "", done.stdout + done.stderr)
        if done.returncode or not made.is_file():
            last = "\n".join(re.split("(?i)stack trace", log)[0].strip().splitlines()[-15:])
            raise InputError(
                f"Quarto could not make {target.name}:\n{last}\n"
                "Check any edit to the files in reports/, and any formula in a notebook."
            )
        if format in ("docx", "pptx"):
            office.finish(made, fields)
        shutil.copyfile(made, target)
    return log


def by_nbconvert(source: Path, target: Path, fields: dict[str, Any]) -> str:
    """Write a plain web page, which has the report's words, tables and charts but no numbering."""
    from nbconvert import HTMLExporter

    notebook, cells = nbformat.read(source, 4), []
    for cell in notebook.cells[1:]:
        for caption in re.findall(r'(?m)^#\| (?:fig|tbl)-cap: "(.+)"$', cell.source):
            cells.append(nbformat.v4.new_markdown_cell(f"**{caption}**"))
        cell.source = re.sub(r"(?s)```\{=html\}(.*?)```", r"\1", cell.source)
        cell.source = _ONLY_FOR_QUARTO.sub("", cell.source)
        cells += [] if "plotly-graph-div" in str(cell) else [cell]
    notebook = nbformat.v4.upgrade(nbformat.from_dict(notebook | {"cells": cells}))
    left_out = dict.fromkeys(
        ["exclude_input", "exclude_output_prompt", "exclude_anchor_links"], True
    )
    exporter = HTMLExporter(template_name="basic", embed_images=True, **left_out)
    body, _ = exporter.from_notebook_node(notebook, {"metadata": {"path": str(source.parent)}})
    body = body.translate({small: usual for usual, small in SMALL_BRACES.items()})
    title = html.escape(fields["title"])
    colours = "".join(f"--{name}:{colour};" for name, colour in fields["colours"].items())
    style = source.with_name("theme.css").read_text(encoding="utf-8") + f":root{{{colours}}}"
    mark = '<p class="synthetic">Synthetic data. These figures describe no real patient.</p>'
    page = _PLAIN_PAGE.format(title=title, style=style, mark=mark * fields["synthetic"], body=body)
    target.write_text(page, encoding="utf-8")
    return ""
