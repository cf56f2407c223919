"""Executed notebooks made without a kernel, and a synthetic report shaped like the real one."""

import io
import json
from contextlib import redirect_stderr
from pathlib import Path
from unittest import mock

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from nicucap.core.blocks import MIME, Block, Bullets, Chart, Heading, Note, Table, Text
from nicucap.parameters.schema import Parameters
from nicucap.rendering import kernel
from nicucap.rendering.prepare import prepare
from nicucap.rendering.quarto import find_quarto
from nicucap.rendering.render import Project
from nicucap.workspace.files import replace_files

THEME = Path(__file__).resolve().parents[2] / "reports"
SENTENCE = (
    "With today's 38 beds the unit would be short of beds about 41 days a year; 44 beds would "
    "bring that down to about 18 days, at an average utilization of 78%."
)


def markdown(source, *tags, **fields):
    return {"cell_type": "markdown", "source": source, "metadata": {"tags": list(tags)}, **fields}


def code(*shown, tags=(), source="hidden_code()"):
    """A code cell that displayed blocks, frames, MIME bundles or ready-made outputs."""
    metadata = {"tags": list(tags), "displayed": [_output(value) for value in shown]}
    return {"cell_type": "code", "source": source, "metadata": metadata}


def for_site(site, *blocks):
    """What `nc.show(*blocks, site=site)` displays."""
    return {MIME: {"site": site}}, *blocks, {MIME: {"site": None}}


def printed(text, stream="stdout"):
    return {"output_type": "stream", "name": stream, "text": f"{text}\n"}


def _output(value):
    if isinstance(value, Block):
        value = value._repr_mimebundle_()
    elif isinstance(value, pd.DataFrame):
        value = {"text/html": value._repr_html_(), "text/plain": repr(value)}
    return value if "output_type" in value else {"output_type": "display_data", "data": value}


def prepared(cells, folder, words):
    """A notebook of these cells, as a run hands it to Papermill."""
    notebook = {"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4}
    replace_files(folder, {"given.ipynb": json.dumps(notebook).encode()})
    return prepare(folder / "given.ipynb", words)


def _as_executed(cells, folder, words):
    """Each code cell gets the outputs that `code` gave it, and those of the code that is added."""
    notebook = prepared(cells, folder, words)
    for cell in notebook.cells[1:]:
        if cell.source.startswith("__import__"):
            with mock.patch.object(kernel, "display") as display:
                exec(cell.source)
            cell.outputs = [_output(display.call_args.args[0])]
        else:
            cell.outputs = cells[cell.metadata.number - 1]["metadata"]["displayed"]
    return nbformat.from_dict(notebook)


def write(folder, notebooks, words):
    """Write (name, site, cells) triples as executed notebooks. `cells` may be such a notebook."""
    executed = []
    for number, (name, site, cells) in enumerate(notebooks):
        notebook = _as_executed(cells, folder, words) if isinstance(cells, list) else cells
        replace_files(folder, {f"{number}.ipynb": nbformat.v4.writes(notebook).encode()})
        executed.append((name, site, folder / f"{number}.ipynb"))
    return executed


def render(
    folder, notebooks, formats=(), theme=THEME, record=None, chapters=(), shared=(), **params
):
    """Render into a project in `folder`. Returns the folder of the files made, and the warnings."""
    if formats and not find_quarto():
        pytest.skip("Quarto is not installed")
    parameters = Parameters(**params)
    full = {
        "nicucap": "0.1.0",
        "parameters": parameters.model_dump(mode="json", by_alias=True),
        "inputs": [
            {
                "name": "admissions_of_every_unit_from_2016_to_2023_final_v2.csv",
                "sha256": "0123456789abcdef" * 4,
            }
        ],
        "seed": 2016,
        "versions": {"numpy": "2.4.6", "pandas": "2.3.3"},
        "sites": list(dict.fromkeys(site for _, site, _ in notebooks if site)),
        "left_out": {},
        "synthetic": True,
        "created": "2025-03-04T10:00:00+00:00",
        **(record or {}),
    }
    full["chapters"] = list(chapters or full["sites"])
    executed = write(folder / "executed", notebooks, parameters.words)
    files = dict.fromkeys(shared, b"")
    with redirect_stderr(io.StringIO()) as said:
        Project(theme.parent, folder / "project", parameters, full).render(executed, formats, files)
    replace_files(folder / "project/made", files)
    lines = said.getvalue().splitlines()
    return folder / "project/made", [line.removeprefix("Warning: ") for line in lines]


def chart(label, caption="Demand peaks in late summer", inches=2.4, points=60, seed=0):
    figure = Figure(figsize=(6.9, inches))
    axes = figure.add_axes((0.06, 0.12, 0.92, 0.84))
    axes.plot(30 + np.random.default_rng(seed).normal(size=points).cumsum(), color="#1f5c99")
    axes.spines[["top", "right"]].set_visible(False)
    return Chart(figure, caption, label, f"A line chart. {caption}")


def beds_table(names, label, caption="Most sites need more beds next year"):
    beds = 20 + 3 * np.arange(len(names))
    frame = pd.DataFrame(
        {
            "Site": names,
            "Beds today": beds,
            "Beds needed next year": beds + 4,
            "Low": beds + 2,
            "High": beds + 7,
            "Gap": 4 - np.arange(len(names)),
            "Beds needed in 2035": beds + 9,
            "Days a year short of beds today": beds * 1.37,
            "Backtest": "Supports it",
        }
    )
    formats = {"Gap": "+0", "Days a year short of beds today": "0"}
    joined = {"Range": ("{}–{}", ["Low", "High"])}
    return Table(frame, caption, label, formats, joined, "Ranges allow for error in the estimates.")


def board_report(sites, points=60, charts=2):
    """Notebooks with a full first page, a front, a chapter a site and every appendix."""
    years = [str(year) for year in range(2016, 2024)]
    notebooks = [("01_data", None, [code(Text(SENTENCE), tags=["part:data"])])]
    for seed, site in enumerate(sites):
        more = [chart(f"fit-{n}", points=points, seed=100 * seed + n) for n in range(1, charts)]
        cells = [
            code(Text(SENTENCE, lead="44 beds.", see="beds"), beds_table(years[:4], "beds")),
            code(Note([SENTENCE, "The level shifted in 2021."], "warning", "Read with care")),
            code(Heading("Occupancy"), chart("census", points=points, seed=seed), Text(SENTENCE)),
            markdown(
                "## The queue\n\n$$m(t)=\\int_0^\\infty \\lambda(t-u)S(u)\\,du$$", "part:method"
            ),
            code(Heading("Fit", 3), Text(SENTENCE), tags=["part:diagnostics"]),
            code(*(block for n, c in enumerate(more) for block in (c, beds_table(years, f"t{n}")))),
        ]
        notebooks.append(("04_capacity", site, cells))
    summary = [Text(SENTENCE, lead="The network needs 14 more beds.") for _ in range(4)]
    cells = [
        code(*summary, beds_table(sites[:12], "summary"), tags=["part:summary"]),
        code(chart("overview", "The gap is widest at two sites", inches=3.2)),
        markdown(
            "# What does one more bed buy?\n\nSee @fig-overview and @sec-method.", "part:front"
        ),
        code(Bullets([Text(SENTENCE, see="long"), SENTENCE]), Note(SENTENCE), chart("curve")),
        code(beds_table([f"Row {n}" for n in range(70)], "long"), tags=["part:network"]),
    ]
    return [*notebooks, ("06_network", None, cells)]
