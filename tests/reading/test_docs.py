"""The docs list the usual headers, and their two DataFrame examples run."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.reading.values.headers import STANDS_FOR, USUAL, usual_roles

DOCS = Path(__file__).parents[2] / "docs"


def run_example(number, path):
    text = (DOCS / "reading.md").read_text("utf-8")
    names = {"pd": pd, "nc": nc, "path": path}
    exec(re.findall(r"(?s)```python\n(.*?)```", text)[number], names)
    return names


def test_every_word_of_a_usual_header_is_listed_with_its_key():
    text = (DOCS / "data.md").read_text("utf-8")
    for role, forms in USUAL.items():
        [line] = [own for own in text.splitlines() if re.match(rf"- [^:]*`{role}`", own)]
        listed = re.sub(r"[\W_]", "", line).lower()
        named = set(re.findall(r"\w+", forms)) - STANDS_FOR.keys()
        assert [word for word in named if word.lower() not in listed] == [], role
    assert set("/".join(STANDS_FOR.values()).split("/")) <= set(re.findall(r"\w+", text.lower()))


@pytest.mark.parametrize(
    "header", ["n_icu", "carrier_at_entry", "vent_used", "postal_code", "ward_beds_available"]
)
def test_one_word_in_a_longer_header_gives_no_role(header):
    assert not usual_roles(header)


def test_the_census_with_a_row_for_each_measure(tmp_path):
    counts = 10 + np.rint(3 * np.sin(np.arange(90) / 4)).astype(int)
    days = pd.DataFrame({"Hospital": "Oak", "Date": pd.date_range("2023-01-01", periods=90)})
    measures = {
        ("Critical", "In use"): counts,
        ("Critical", "Empty"): 16 - counts,
        ("General", "In use"): 5 * counts,
        ("General", "Empty"): 3,
    }
    rows = [
        days.assign(**{"Kind of bed": kind}, State=state, Count=own)
        for (kind, state), own in measures.items()
    ]
    pd.concat(rows).to_csv(tmp_path / "beds.csv", index=False)
    read = run_example(0, tmp_path / "beds.csv")["census"].days
    assert read["census"].tolist() == counts.tolist() and (read["beds"] == 16).all()


def test_the_extract_with_stays_side_by_side(desk):
    stays = desk.stays.assign(site="Unit")
    early, late = stays[:100].reset_index(drop=True), stays[100:].reset_index(drop=True)
    babies = pd.DataFrame({"MRN": [f"SYN{n}" for n in range(len(late))]})
    for turn, own in ((1, late), (2, early[::-1].reset_index(drop=True)[50:])):
        babies[f"In {turn}"], babies[f"Out {turn}"] = own["admission_date"], own["discharge_date"]
    babies.to_csv(desk.folder / "babies.csv", index=False)
    read = run_example(1, desk.folder / "babies.csv")["extract"].stays
    want = pd.concat([early[:50], late]).sort_values("admission_date")
    assert read["admitted"].tolist() == want["admission_date"].tolist()
    assert read["patient"].nunique() == len(babies)
