"""Notebooks executed as a run does it: prepared, then by Papermill on a stock kernel."""

import nbformat
import papermill

from nicucap.parameters.schema import Words

from .mock import prepared


def executed(cells, folder, words=None, **parameters):
    """Run (kind, source, *tags) cells in `folder`."""
    new = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
    made = [new[kind](source, metadata={"tags": tags}) for kind, source, *tags in cells]
    notebook = prepared(made, folder, Words(**words or {}))
    return papermill.execute_notebook(notebook, None, parameters, cwd=folder, progress_bar=False)
