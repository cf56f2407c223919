"""Keys are added to a parameter file, and the rest of it stays as it was."""

from pathlib import Path

import pytest

from nicucap.parameters.document import read_document, with_keys

KEYS = {"reading": {"where": {"患者": ["007", "", "NO", "null"]}}, "columns": {"site": "Hôpital"}}
TEMPLATE = Path(__file__).parents[2] / "params" / "template.yml"


@pytest.mark.parametrize(
    "encoding, end",
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")],
)
@pytest.mark.parametrize(
    "text",
    [
        "",
        "# Année 2023\n# seed: 1",
        "# Année\n---\nadmissions: C:\\data\\a.csv  # ours\n",
        "reading:   # later\n# seed: 1\n",
        "reading:\n    # Why:\n    join_hours: 2  # café\nseed: 3",
        "reading: {join_hours: 2,\n  sheet: [a, b]}  # short\nseed: 3\n",
        "beds:\n  007: 010\n  NO: 1\n  1.10: 2\n  1e3: 3\nbirths:\n  2020: 15.200\n  2021:\n",
        "a: &a {x: 1}\nb: {<<: *a, y: 2024-03-31}\n",
        pytest.param(TEMPLATE.read_text("utf-8"), id="template"),
    ],
)
def test_values_comments_and_line_ends_are_kept(tmp_path, text, encoding, end):
    file = tmp_path / "p.yml"
    file.write_bytes(text.replace("\n", end).encode(encoding))
    before = read_document(file)
    written = with_keys(file, KEYS)
    reading = (before.get("reading") or {}) | KEYS["reading"]
    assert read_document(file) == before | KEYS | {"reading": reading}
    assert all(line[line.index("#") :] in written for line in text.splitlines() if "#" in line)
    assert written.count("\n") == written.count(end) or not text
