"""Notebooks executed as a run does it: prepared, then by Papermill on a stock kernel."""

import nbformat
import papermill

from nicucap.rendering.prepare import prepare


def executed(cells, folder, **parameters):
    """Run (kind, source, *tags) cells in `folder`."""
    new = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
    made = [new[kind](source, metadata={"tags": tags}) for kind, source, *tags in cells]
    notebook = nbformat.v4.new_notebook(cells=made)
    options = {"kernel_name": "python3", "language": "python", "progress_bar": False}
    return papermill.execute_notebook(prepare(notebook), None, parameters, cwd=folder, **options)
