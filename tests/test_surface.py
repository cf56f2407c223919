"""What is public is listed, and the notebooks and the template keep to it."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

import nicucap as nc
from nicucap.parameters.extract import Layout
from nicucap.parameters.load import load_parameters
from nicucap.parameters.schema import Parameters

ROOT = Path(__file__).resolve().parents[1]
GROUPS = (
    *("calibrated", "census", "flows", "levels", "options", "planning"),
    *("pressure", "published", "review", "views"),
)
NAME = rf"\bnc\.((?:(?:{'|'.join(GROUPS)})\.)?\w+)"
NOTEBOOKS = sorted((ROOT / "notebooks").rglob("[0-9][0-9]_*.ipynb"))


def public_names():
    grouped = {f"{group}.{name}" for group in GROUPS for name in getattr(nc, group).__all__}
    return grouped | set(nc.__all__) - set(GROUPS)


def test_the_docs_list_public_names_and_every_other_serves_a_notebook():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = set(re.findall(r"`([\w.]+)`", " ".join(re.findall(r"^\| (`.*?) \|", page, re.M))))
    assert 20 < len(listed) < 60 and listed <= public_names()
    code = "\n".join(path.read_text("utf-8") for path in NOTEBOOKS)
    assert public_names() - listed - set(re.findall(NAME, code)) == set()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_and_calls_only_public_names(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    assert sum("parameters" in cell["metadata"].get("tags", []) for cell in cells) == 1
    assert "from nicucap" not in code
    assert set(re.findall(NAME, code)) <= public_names()


def keys(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield field.alias or name
            yield from keys(field.annotation)
    for argument in get_args(kind):
        yield from keys(argument)


def test_every_parameter_is_documented():
    pages = [ROOT / "params" / "template.yml", *(ROOT / "docs").glob("*.md")]
    template, *docs = (page.read_text("utf-8") for page in pages)
    known = re.findall(r"(\w+):", template) + re.findall(r"`(?:\w+\.)?(\w+)", "\n".join(docs))
    # Only `check --save` writes the keys of a layout.
    assert set(keys(Parameters)) - set(keys(Layout)) <= set(known)


def test_the_template_holds_the_defaults_once_uncommented(tmp_path):
    lines = (ROOT / "params" / "template.yml").read_text("utf-8").splitlines()[3:]
    text = "\n".join(re.sub(r"^# (?=\s|\w+:)", "", line) for line in lines)
    for name in (
        "example_synthetic_stays.csv",
        "logo.png",
        "care_days.csv",
        "returns.csv",
        "births.xlsx",
    ):
        (tmp_path / name).write_bytes(b"")
    (tmp_path / "params.yml").write_text(text, encoding="utf-8")
    params, defaults = load_parameters(tmp_path / "params.yml"), Parameters()
    assert params.beds and params.scenarios
    for key in (
        "risk",
        "lead",
        "suppress_below",
        "seed",
        "stl",
        "stay_fit",
        "multipliers",
        "pressure",
    ):
        assert getattr(params, key) == getattr(defaults, key)
    assert params.projection.model_copy(update={"horizon": None}) == defaults.projection
    assert (
        params.transfers.model_copy(
            update=dict.fromkeys(["other_reasons", "without_reason"]) | {"rules": ()}
        )
        == defaults.transfers
    )
