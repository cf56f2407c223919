import csv
import re
from datetime import datetime, timedelta

import pandas as pd
import pytest

from tools.simulation import Unit

pytestmark = pytest.mark.slow
ODD_NAME = "Hôpital <b>$x$ @y {{< env HOME >}}"
PARAMETERS = """\
admissions: stays.csv
lead: published
beds: {007: 30, Eight weeks: 0}
risk: {alpha: 0.1, gamma: [0.85, 1.1]}
births: {2016: 1000, 2017: 1000, 2020: 1100}
scenarios:
  Moved away: {moves: [{from: 007, to: Eight weeks, share: 0.5}]}
"""


def stays_of(site, unit, later_days=0):
    stays, later = unit.history().stays, pd.Timedelta(days=later_days)
    times = {"admission_date": stays["admitted"], "discharge_date": stays["discharged"]}
    return pd.DataFrame(
        {"site": site, **{k: (v + later).dt.floor("min") for k, v in times.items()}}
    )


@pytest.fixture(scope="module")
def awkward(report, tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    odd = stays_of(ODD_NAME, Unit(0.5, "light", 733, 2))
    extra = {"site": ODD_NAME, "admission_date": pd.Timestamp("2018-01-02 09:00")}
    backwards = extra | {"discharge_date": pd.Timestamp("2017-12-30")}
    parts = [
        stays_of("007", Unit(3, "mixed", 733, 1)),
        odd[odd["admission_date"] < "2018"],
        pd.DataFrame([extra, backwards]),
        stays_of("Eight weeks", Unit(3, "short", 58, 3), 675),
        stays_of("One month", Unit(3, "short", 30, 4), 703),
    ]
    pd.concat(parts).to_csv(folder / "stays.csv", index=False)
    (folder / "params.yml").write_text(PARAMETERS, encoding="utf-8")
    return report(folder / "params.yml")


def test_a_short_site_gets_a_result_and_a_shorter_one_is_named(awkward):
    assert set(awkward.result("capacity")["site"]) == {"007", ODD_NAME, "Eight weeks"}
    assert "Left out for want of data: One month" in awkward.pages[0]
    assert "Too little history: 8 weeks" in " ".join(awkward.pages)
    assert "Eight weeks" not in set(awkward.result("projection")["site"])
    assert ODD_NAME in " ".join(awkward.pages)


def test_the_published_method_can_lead(awkward):
    rows = awkward.result("capacity").query("method == 'published' and gamma == 0.85")
    assert f"need {rows['beds'].sum()} beds on past demand" in awkward.pages[0]
    assert "more than 85% full" in awkward.pages[0]


def test_small_counts_are_hidden_in_the_workbook_but_not_from_the_analyst(awkward):
    yearly = awkward.result("yearly").set_index(["site", "year"])
    assert yearly.loc[(ODD_NAME, 2018), "admissions"] == 1
    for caption, hidden in [("Admissions by site and year", "<5"), ("Mean stay in days", "hidden")]:
        assert [row[-1] for row in awkward.rows_of(caption) if row[0] == ODD_NAME] == [hidden]
    assert ("Negative stay", "Set aside", "<5") in awkward.rows_of("Rows that needed a decision")
    total = yearly.loc[ODD_NAME, "admissions"].sum()
    assert not any(total in row for sheet in awkward.sheets for row in sheet if ODD_NAME in row)


def test_demand_moved_to_an_unprojected_site_is_not_shown_as_a_saving(awkward):
    (row,) = [row for row in awkward.rows_of("under each scenario") if row[0] == "Moved away"]
    assert isinstance(row[2], int) and row[3] is None


def test_the_real_icus_need_no_parameters_and_match_an_independent_count(report, shared):
    path = shared / "data" / "orchestra_icu_2013.csv"
    run, stays = report("--admissions", path), {}
    with path.open(encoding="utf-8") as file:
        for site, *times in (row[:3] for row in list(csv.reader(file))[1:]):
            stays.setdefault(site, []).append(
                [datetime.strptime(t, "%d/%m/%Y %H:%M:%S") for t in times]
            )
    occupancy = run.result("occupancy")
    assert set(occupancy["site"]) == set(stays)
    for (site, day), census in occupancy.groupby(["site", "date"])["census"].agg(set).items():
        midnight = datetime.fromisoformat(day) + timedelta(days=1)
        assert census == {sum(a < midnight <= d for a, d in stays[site])}
    assert "The 10 sites need" in run.pages[0] and "Synthetic" not in run.pages[0]
    page = run.pages[0]
    assert "G: The census fell" in page or "fell sharply at G" in page
    assert "Those admitted at" in page and "at least" not in page
    scores = run.result("backtest").query("method == 'calibrated' and alpha == 0.05")
    exceeded = scores["realized"] @ scores["days"] / scores["days"].sum()
    assert len(scores) == 10 and f"ran out on about {365 * exceeded:.0f} days a year" in page
    front = " ".join(run.pages).partition("The model Each site")[0]
    assert not re.findall(r"neighbour|network|births", front)
    assert not re.findall(r"\b(?:nan|NaN|inf)\b", " ".join(run.pages))
