"""Runs the bundled notebooks' cells in this process, as Run All would, and keeps what they show.

With no kernel to start and nothing to render, a test can afford a history of its own.
"""

import json
import os
from contextlib import chdir
from dataclasses import dataclass, field
from unittest import mock

import matplotlib
import yaml
from matplotlib import pyplot

import nicucap as nc
from nicucap.workspace.folders import bundled, notebook_files

QUICK = {
    "stl": {"seasonal": 31, "trend": 61, "degree": 1, "robust": False},
    "stay_fit": {"families": "weibull"},
}
"""The published method's search, which page one does not use, cut to one point."""


@dataclass
class Shown:
    parts: dict = field(default_factory=dict)
    variables: dict = field(default_factory=dict)
    """Each notebook's, after its last run."""

    def text(self, part):
        return " ".join(words(block) for block in self.parts.get(part, []))

    @property
    def page_one(self):
        return self.text("summary")

    @property
    def prose(self):
        """Page one without its table and chart."""
        blocks = [b for b in self.parts["summary"] if not isinstance(b, nc.Table | nc.Chart)]
        return " ".join(map(words, blocks))

    @property
    def plans(self):
        return self.variables["99_summary"]["plans"].set_index("site")


def words(block):
    if isinstance(block, nc.Table):
        columns = block._grid().printed()
        rows = zip(*([column.header, *column.cells] for column in columns), strict=True)
        return " ".join([block.caption, *(" ".join(row) for row in rows), block.note or ""])
    said = [getattr(block, name, None) for name in ("title", "lead", "text", "caption")]
    return " ".join(
        " ".join(s) if isinstance(s, list) else s for s in said if isinstance(s, str | list)
    )


def _run(path, values, shown, explore, edits):
    variables, part = {}, "front"

    def show(*blocks, site=None):
        for block in blocks:
            if isinstance(block, list | tuple):
                show(*block)
            elif block is not None:
                shown.parts.setdefault(part, []).append(
                    nc.Text(block) if isinstance(block, str) else block
                )

    with mock.patch("nicucap.core.blocks.show", show):
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            tags = cell["metadata"].get("tags", [])
            part = next((tag[5:] for tag in tags if tag.startswith("part:")), part)
            if cell["cell_type"] == "code" and (explore or "explore" not in tags):
                source = "".join(cell["source"])
                for old, new in edits.items():
                    source = source.replace(old, new)
                exec(compile(source, f"{path.stem}:{cell['id']}", "exec"), variables)
                pyplot.close("all")
            if "parameters" in tags:
                variables |= values
    shown.variables[path.stem] = variables
    return variables


def run_all(folder, stays, params=None, skip=(), explore=False, edits=None):
    """`stays` has `site`, `admitted` and `discharged`. Notebooks named in `skip` are not run.

    `edits` maps a piece of any cell's code to what replaces it.
    """
    matplotlib.use("agg")
    folder.mkdir(exist_ok=True)
    stays.drop(columns="los", errors="ignore").to_csv(
        folder / "stays.csv", index=False, date_format="%Y-%m-%d %H:%M:%S"
    )
    document = {"admissions": "stays.csv", **QUICK, **(params or {})}
    (folder / "params.yml").write_text(yaml.safe_dump(document), encoding="utf-8")
    values = {"params_file": os.fspath(folder / "params.yml"), "run_dir": os.fspath(folder / "out")}
    shown, sites = Shown(), []
    with chdir(folder), matplotlib.rc_context({"figure.max_open_warning": 0}):
        for path in notebook_files(bundled() / "notebooks"):
            if path.stem in skip:
                continue
            per_site = 'site = \\"\\"' in path.read_text("utf-8")
            for site in sites if per_site else [None]:
                own = values | ({"site": site} if site else {})
                sites = _run(path, own, shown, explore, edits or {})["stage"].sites
    return shown
