import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import nicucap as nc
from nicucap.parameters.schema import Parameters
from nicucap.views.census.words import month_runs
from nicucap.views.summary.page import unused_keys
from nicucap.workspace.folders import bundled, notebook_files, read_cells

WINTERS = pd.DatetimeIndex(
    [d for d in pd.date_range("2021-12-01", "2024-02-29") if d.month % 12 < 3]
)


def doubts_of(census, beds=np.nan, today=None, **keys):
    params = Parameters.model_validate(keys)
    dates = pd.date_range("2020-01-01", periods=len(census))
    days = pd.DataFrame({"date": dates, "census": census, "beds": beds})
    fit = nc.census.fit_census(days, params.pressure.adjust)
    today = nc.census.beds_today(days, today)
    plan = nc.census.site_plan(days, fit, "untested", params.risk, today, ended=False)
    return nc.views.census_doubts(nc.Look(params, ["A"], "A"), days, fit, plan, days["date"])


@pytest.mark.parametrize(
    ("months", "words"),
    [([1, 2, 3, 11, 12], "November to March"), ([1, 6, 7], "January and June to July")],
)
def test_months_in_words(months, words):
    assert month_runs(months) == words


def test_only_parameters_that_need_stays_are_called_unused():
    keys = {"beds": {"A": 4}, "risk": {"alpha": 0.1, "at": "peak"}, "scenarios": {"More": {}}}
    assert unused_keys(Parameters.model_validate(keys)) == ["scenarios", "risk.at"]


def test_doubts_give_the_other_figure():
    rng = np.random.default_rng(0)
    steady = rng.poisson(20, 700)
    assert doubts_of(steady, 45) == []
    assert [doubt.key for doubt in doubts_of(steady, 45, today=80)] == ["beds"]
    [risen] = doubts_of(np.append(steady, rng.poisson(30, 92)))
    assert risen.other >= 39
    [capped] = doubts_of(steady[steady <= 20], 20, pressure={"adjust": False})
    assert (capped.key, capped.other) == ("pressure.adjust", pytest.approx(28, abs=2))


@pytest.mark.parametrize(("returned", "given"), [(40, None), (np.nan, 40)])
def test_beds_that_a_full_site_never_uses_are_not_called_spare(returned, given):
    demand = np.random.default_rng(0).poisson(20, 1500)
    census = demand[demand <= 20]
    [doubt] = doubts_of(census, returned, given)
    assert "full at 20, well short of its 40 beds" in doubt.text and doubt.reach > 0.5
    assert doubts_of(census, returned, today=20) == []


@pytest.mark.parametrize(
    ("months", "named"), [([20] * 6, []), ([20, 17, 20, 18, 20, 16], ["16", "20"])]
)
def test_the_forecast_says_which_beds_it_is_for(months, named, tmp_path):
    beds = np.repeat(months, 30)
    census = np.minimum(np.random.default_rng(0).poisson(18, len(beds)), beds)
    dates = pd.date_range("2020-01-01", periods=len(beds))
    days = pd.DataFrame({"site": "A", "date": dates, "occupied": census, "available": beds})
    days.to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "p.yml").write_text(f"census: c.csv\nbeds: {{A: {months[-1]}}}\n")
    for path in notebook_files(bundled() / "notebooks" / "census"):
        variables = {"params_file": tmp_path / "p.yml", "run_dir": tmp_path / "out", "site": "A"}
        for cell in read_cells(path):
            skipped = {"parameters", "explore"} & set(cell["metadata"].get("tags", []))
            if cell["cell_type"] == "code" and not skipped:
                exec("".join(cell["source"]), variables)
    ahead = variables["to_come"]
    assert re.findall(r"\d+", ahead.lead) == named and re.findall(r"\d+", ahead.text)[-1] == "20"


@pytest.mark.slow
def test_a_report_from_a_synthetic_census(tmp_path):
    rng = np.random.default_rng(0)
    counts = {
        "Full": np.minimum(rng.poisson(14, len(WINTERS)), 8),
        "Roomy": rng.poisson(30, len(WINTERS)),
    }
    parts = [
        pd.DataFrame({"site": site, "date": WINTERS, "occupied": own, "available": beds})
        for (site, own), beds in zip(counts.items(), (8, 60), strict=True)
    ]
    merged = parts[1][:80].assign(site="Merged", occupied=rng.poisson(30, 80))
    pd.concat([*parts, merged]).to_csv(tmp_path / "c.csv", index=False)
    (tmp_path / "p.yml").write_text(
        "census: c.csv\nbeds: {roomy: 58}\nlead: published\nwords: {bed: cot, beds: cots}\n"
    )
    command = ["report", str(tmp_path / "p.yml"), "--out", str(tmp_path / "out"), "--jobs", "1"]
    subprocess.run([sys.executable, "-m", "nicucap", *command, "--format", "html"], check=True)

    plans = pd.read_csv(tmp_path / "out/results/plan.csv", index_col="site")
    assert plans["at_least"].to_dict() == {"Full": True, "Roomy": False}
    assert plans.loc["Roomy", ["today", "needed"]].tolist() == [58, pytest.approx(39, abs=1)]
    forecast = pd.read_csv(tmp_path / "out/results/forecast.csv")
    assert list(forecast) == ["site", "quantile", "census"] and len(forecast) == 10
    page = " ".join((tmp_path / "out/report.html").read_text("utf-8").split())
    page = page[: page.index("What daily counts can")]
    assert f"need an estimated {plans['needed'].sum()} cots" in page
    assert page.count("cover only December to February") == 1
    assert "were not used: lead" in page and "Merged" in page
