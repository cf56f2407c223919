"""The notebooks do the work themselves, and the backtest tests whatever is made of them."""

import re
from dataclasses import replace

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nicucap as nc
from nicucap.upgrading.create import create_workspace
from nicucap.workspace.folders import bundled, notebook_files
from tools.simulation import Unit

from .by_hand import run_all, words

pytestmark = pytest.mark.slow

BIRTHS = {2016: 1000, 2017: 1000, 2018: 1000, 2019: 1000, 2023: 1500}
SAVE_RATES = 'stage.result("rates", rates)'
AHEAD = "rates['period'] == 'ahead'"


def unit_stays(days=1130, rate=2.5, **options):
    return Unit(rate, "light", days, 1, **options).history().stays.assign(site="North")


def before(anchor, code):
    return {anchor: f"{code}\n{anchor}"}


def by_hand(folder, edits=None, stays=None, params=None, last="45"):
    """Save the edits in a new workspace and Run All. Gives each notebook's variables, by number."""
    create_workspace(folder)
    paths, unused = notebook_files(folder / "notebooks"), set(edits or {})
    for path in paths:
        notebook = nbformat.read(path, 4)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            for old in [old for old in edits or {} if old in cell.source]:
                cell.source = cell.source.replace(old, edits[old])
                unused.discard(old)
        nbformat.write(notebook, path)
    assert not unused
    skip = [path.stem for path in paths if path.stem[:2] > last]
    stays = unit_stays() if stays is None else stays
    params = {"births": BIRTHS, "projection": {"resamples": 20}, **(params or {})}
    shown = run_all(folder, stays, params, skip, edits=edits)
    return {name[:2]: variables for name, variables in shown.variables.items()} | {"shown": shown}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return by_hand(tmp_path_factory.mktemp("plain"), last="50")


def planned(run, method="calibrated"):
    """The beds that the backtest planned at each cut, as in backtest_cuts.csv."""
    trials = run["45"]["stage"].load("backtest_cuts")
    return trials.query("method == @method and alpha == 0.05")["beds"].to_numpy()


def verdict(run):
    return run["45"]["plan"]["verdict"].item()


def mean_occupancy(run):
    """Published, then calibrated."""
    return np.array([run["40"]["published"].mean, run["40"]["ahead"].mean])


def test_unedited_there_is_a_verdict_and_one_form_of_each_method(plain):
    assert verdict(plain) in ("supported", "unclear") and len(planned(plain)) == 2
    assert not plain["45"]["scores"]["method"].str.startswith("shipped").any()


def test_an_extract_with_a_gap_and_a_full_start_is_counted_and_repeated_alike(tmp_path):
    stays = unit_stays(800)
    stays = stays[~stays["admitted"].between("2017-02-01", "2017-04-15")]
    run = by_hand(tmp_path, stays=stays[~(stays["discharged"] < "2016-03-01")])
    history = run["40"]["history"]
    assert history.window.gaps and history.window.starts_full
    pd.testing.assert_frame_equal(history.daily, replace(history, own_daily=None).daily)
    assert run["30"]["longer"] == 1 and len(planned(run)) and not run["45"]["obstacle"]


def test_the_guides_admission_model_is_scored_beside_the_shipped_one(plain, tmp_path):
    guide = (bundled() / "docs" / "guide.md").read_text("utf-8")
    (model,) = [
        code for code in re.findall(r"```python\n(.*?)```", guide, re.S) if "smf.glm" in code
    ]
    run = by_hand(tmp_path, before(SAVE_RATES, model))
    week_on_week = np.log(run["20"]["rates"]["admission_rate"]).diff(7).dropna()
    assert np.ptp(week_on_week) < 1e-9 < abs(week_on_week.mean())
    own, shipped = (
        run["45"]["scores"].set_index("method").loc[name].reset_index(drop=True)
        for name in ("calibrated", "shipped_calibrated")
    )
    unedited = plain["45"]["scores"].query("method == 'calibrated'")
    assert shipped["loss"].tolist() == unedited["loss"].tolist() != own["loss"].tolist()
    assert verdict(run) != "unrepeatable"
    assert all(f"{scores['loss'][0]:.3f}" in run["shown"].text("site") for scores in (own, shipped))


def test_a_third_fewer_admissions_in_the_coming_year_runs_short(plain, tmp_path):
    run = by_hand(tmp_path, before(SAVE_RATES, f"rates.loc[{AHEAD}, 'admission_rate'] *= 2 / 3"))
    assert verdict(run) == "short" and (planned(run) < planned(plain)).all()


def test_an_edited_curve_of_stays_moves_the_need_and_the_plans_at_each_cut(plain, tmp_path):
    run = by_hand(tmp_path, {'.fit(spells["nights"],': '.fit(2 * spells["nights"],'})
    assert mean_occupancy(run) / mean_occupancy(plain) == pytest.approx([1, 2], rel=0.05)
    assert (planned(run) > 1.6 * planned(plain)).all()
    assert (planned(run, "shipped_calibrated") == planned(plain)).all()
    assert (planned(run, "published") == planned(plain, "published")).all()


@pytest.mark.parametrize(
    "edits",
    [
        {'"admissions": by_day.size()': '"admissions": 1.5 * by_day.size()'},
        {"+= rate * staying": "+= 1.5 * rate * staying", "rho += ": "rho += 1.5 * "},
    ],
    ids=["daily series", "Eq. 1"],
)
def test_an_edit_to_a_step_of_both_methods_moves_both_now_and_at_each_cut(plain, tmp_path, edits):
    run = by_hand(tmp_path, edits)
    assert mean_occupancy(run) / mean_occupancy(plain) == pytest.approx([1.5, 1.5], rel=0.03)
    for method in ("published", "calibrated"):
        assert (planned(run, method) > 1.3 * planned(plain, method)).all()


def test_a_longer_window_in_statsmodels_stl_smooths_the_rate_and_saves_published_beds(tmp_path):
    params = {"lead": "published", "stl": {"seasonal": 7, "trend": 15, "robust": False}}
    run = by_hand(tmp_path, {"trend=best.trend,": "trend=181,"}, params=params)
    assert run["20"]["estimates"]["admission_rate"].std() < 0.2
    assert (planned(run, "published") < planned(run, "shipped_published")).all()
    assert verdict(run) != "unrepeatable"


def test_an_own_distribution_sets_beds_days_short_later_years_and_the_backtest(plain, tmp_path):
    today = plain["45"]["needed"]
    edits = {"    if dispersion > 1.000001:": "    dispersion = 3\n    if dispersion > 1.000001:"}
    run = by_hand(tmp_path, edits, params={"beds": {"North": today}}, last="50")

    def exceeds(beds, factor=1.0):
        means, chances = plain["40"]["ahead"].scaled(factor).means
        return stats.nbinom.sf(np.c_[beds], means / 2, 1 / 3) @ chances

    def need(factor):
        return (exceeds(np.arange(200), factor) > 0.05).sum()

    assert run["45"]["needed"] == need(1) > today + 3
    assert run["45"]["short_today"] == pytest.approx(365 * exceeds([today]).item(), rel=0.01)
    assert run["50"]["fan"]["median"].iloc[-1] == need(run["50"]["factors"]["births"].iloc[-1])
    changed = run["45"]["calibrated_changes"].query("factor == 'admissions'")
    assert changed["beds"].tolist() == [need(factor) for factor in changed["multiplier"]]
    assert (planned(run) > planned(plain) + 3).all()
    assert any("distribution" in doubt.text for doubt in run["45"]["stage"].doubts)


@pytest.mark.parametrize(
    ("anchor", "code"),
    [
        (SAVE_RATES, "rates.loc[rates['date'] >= '2019-03-01', 'admission_rate'] *= 1.2"),
        (SAVE_RATES, "rates['admission_rate'] *= stage.load('yearly')['admissions'].max() / 700"),
        ('stage.result("trend_tests"', "stage.save('rates', rates.assign(admission_rate=3.5))"),
        ('stage.result("capacity"', "capacity['beds'] += 3"),
    ],
    ids=["tied to a date", "uses the whole history", "outside the method", "a figure by hand"],
)
def test_an_edit_that_cannot_be_repeated_gets_no_verdict(plain, tmp_path, anchor, code):
    run = by_hand(tmp_path, before(anchor, code))
    assert run["45"]["needed"] != plain["45"]["needed"]
    assert verdict(run) == "unrepeatable" and run["45"]["obstacle"] and not len(planned(run))
    assert (planned(run, "shipped_calibrated") == planned(plain)).all()
    assert "exceeded" not in run["shown"].text("site")


def test_page_one_and_the_board_paper_give_no_verdict_on_such_an_edit(tmp_path):
    code = "rates.loc[rates['date'] >= '2019-03-01', 'admission_rate'] *= 1.2"
    run = by_hand(tmp_path, before(SAVE_RATES, code), params={"beds": {"North": 25}}, last="99")
    assert verdict(run) == "unrepeatable"
    for said in (run["shown"].page_one, " ".join(map(words, run["98"]["how_sure"]))):
        assert "repeat" in said and not re.search("supports|ran out on", said)


def test_a_curve_fitted_to_a_period_of_longer_stays_does_not_count_them_twice(tmp_path):
    stays = unit_stays()
    later = stays["admitted"] > "2018"
    stays.loc[later, "discharged"] += stays["discharged"] - stays["admitted"]
    stays["discharged"] = stays["discharged"].mask(stays["discharged"] > stays["admitted"].max())
    edits = before("kaplan_meier = ", "spells = spells[spells['admitted'] > '2018']")
    run = by_hand(tmp_path, edits, stays, last="30")["30"]
    assert run["nights"]["staying"].sum() > 1.3 * run["cohort"]["full_los"].mean()
    assert run["longer"] == pytest.approx(1, abs=0.06)


def test_an_edited_eq_3_moves_both_projections(plain, tmp_path):
    run = by_hand(tmp_path, {"**settings.elasticity": "**2"}, last="50")
    for method in ("fan", "paper"):
        was, now = (each["50"][method] for each in (plain, run))
        growth = [rows["admissions"].iloc[-1] / rows["admissions"].iloc[0] for rows in (was, now)]
        assert growth == pytest.approx([1.5, 2.25])
        assert now["median"].iloc[-1] > was["median"].iloc[-1]


@pytest.mark.parametrize("adjust", [True, False])
def test_the_headline_of_a_full_site_gives_an_estimate_or_a_lower_bound(tmp_path, adjust):
    params = {"beds": {"North": 20}, "pressure": {"adjust": adjust}}
    run = by_hand(tmp_path, stays=unit_stays(400, rate=3, beds=20), params=params)["45"]
    plan, headline = run["plan"].iloc[0], run["headline"]
    assert (plan["needed_as_admitted"] < plan["needed"]) == adjust
    assert f"{'an estimated' if adjust else 'at least'} {plan['needed']} beds" in headline.lead
    assert f"{plan['needed_peak']:.0f} beds" in headline.text


def test_the_headline_of_a_closed_site_asks_for_no_beds(tmp_path):
    params = {"events": {"closed": {"site": "North"}}, "beds": {"North": 0}}
    run = by_hand(tmp_path, stays=unit_stays(400), params=params, last="50")["45"]
    assert run["needed"] == 0 and "closed" in run["headline"].lead


def test_the_chapter_calls_no_bed_spare_below_the_daily_peak(plain):
    look, plan, doubts = (plain["45"][name] for name in ("look", "plan", "doubts"))
    plan = plan.assign(needed=15, low=14.0, high=15.0, needed_peak=17.0, keep=17)
    at = {
        n: nc.views.site_figures(look, plan.assign(today=n), doubts[:0]) for n in (15, 16, 17, 19)
    }
    assert [each.spare for each in at.values()] == [None, None, None, "2 beds"]
    assert [each.kept_for_peak for each in at.values()] == [False, True, True, False]
    assert plain["45"]["plan"].eval("keep == needed_peak >= needed").item()
