"""Sites that double others, that are a slip or that hold no stays, and counts copied forward."""

import numpy as np
import pandas as pd
import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.census import CensusColumns
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.schema import Parameters
from nicucap.reading.census import read_census
from nicucap.reading.check import read_input
from nicucap.reading.counts import slips
from nicucap.reading.extract import read_extract
from nicucap.reading.set_aside import RARE_SITE

DATES = ["admission_date", "discharge_date"]


def simulated(rates, days=730, seed=0, mean_stay=8):
    """Independent units, each with its admissions a day."""
    rng, parts = np.random.default_rng(seed), []
    for site, rate in rates.items():
        came = np.sort(rng.uniform(0, days, rng.poisson(rate * days)))
        times = np.array([came, came + rng.exponential(mean_stay, len(came))])
        times = np.datetime64("2021-01-01") + (times * 1440).astype("timedelta64[m]")
        parts.append(pd.DataFrame({"site": site, DATES[0]: times[0], DATES[1]: times[1]}))
    return pd.concat(parts, ignore_index=True)


def counted(stays, days=365):
    """The midnight census, once the beds have filled."""
    dates = pd.date_range("2021-03-01", periods=days)
    counts = {
        site: np.subtract(*(np.sort(own[h]).searchsorted(dates) for h in DATES))
        for site, own in stays.groupby("site")
    }
    return pd.DataFrame(counts, index=pd.Index(dates, name="date"))


def answers(desk, read):
    with pytest.raises(InputError) as stop:
        read()
    return [offer["reading"] for offer in desk.offers(stop.value)]


@pytest.fixture
def census(desk):
    def census(counts, **reading):
        rows = counts.reset_index().melt("date", var_name="site", value_name="occupied").dropna()
        rows.to_csv(desk.folder / "census.csv", index=False)
        return read_census([desk.folder / "census.csv"], CensusColumns(), Reading(**reading))

    return census


def sizes(extract):
    return extract.stays["site"].value_counts().to_dict()


@pytest.mark.parametrize("kind", ["whole", "dates only", "renamed", "with ids"])
def test_one_unit_under_two_names(desk, kind):
    stays = simulated({"North": 1, "South": 0.7})
    if kind == "with ids":
        stays["patient_id"] = [f"SYN{n}" for n in stays.index]
    north = stays[stays["site"] == "North"]
    copy, rest = north.assign(site="Ward 9"), stays
    if kind == "dates only":
        copy[DATES] = copy[DATES].apply(lambda times: times.dt.normalize())
    if kind == "renamed":  # Both names were in use for three months.
        copy = copy[copy[DATES[0]] > "2022-04-01"]
        rest = stays.drop(north.index[north[DATES[0]] > "2022-07-01"])
    table = pd.concat([rest, copy])
    one, two = answers(desk, lambda: desk.read(table))
    assert sizes(desk.read(table, **one)) == stays["site"].value_counts().to_dict()
    assert sum(sizes(desk.read(table, **two)).values()) == len(table)


def test_busy_units_with_dates_only_are_not_copies(desk):
    stays = simulated({"A": 12, "B": 12, "C": 3, "D": 0.3}, days=365, mean_stay=3)
    stays[DATES] = stays[DATES].apply(lambda times: times.dt.normalize())
    assert len(desk.read(stays).stays) == len(stays)


@pytest.mark.parametrize("share", [0.6, 0.9])
def test_a_region_that_repeats_most_stays(desk, share):
    stays = simulated({"North": 1, "South": 0.7})
    table = pd.concat([stays, stays.sample(frac=share, random_state=0).assign(site="Region")])
    leave_out, _ = answers(desk, lambda: desk.read(table))
    assert sizes(desk.read(table, **leave_out)) == stays["site"].value_counts().to_dict()


def test_one_unit_under_two_names_in_a_census(desk, census):
    counts = counted(simulated({"North": 2, "South": 1}))
    table = counts.assign(Ward=counts["North"][200:], North=counts["North"][:300])
    one, _ = answers(desk, lambda: census(table))
    days = census(table, **one).days
    assert days.pivot(index="date", columns="site", values="census").to_numpy().tolist() == (
        counts.to_numpy().tolist()
    )


@pytest.mark.parametrize("kind", ["a unit is not listed", "rounded", "scaled", "noisy", "of some"])
@pytest.mark.parametrize("seed", range(2))
def test_a_total_that_is_only_nearly_the_sum(desk, census, kind, seed):
    counts = counted(simulated({"A": 4, "B": 3, "C": 1.5, "D": 1.2}, seed=seed))
    total, noise = counts.sum(axis=1), np.random.default_rng(seed).integers(0, 7, len(counts))
    if kind == "a unit is not listed":
        counts = counts.drop(columns="C")
    total = {
        "rounded": (total / 5).round() * 5,
        "scaled": (total * 1.15).round(),
        "noisy": total + noise,
        "of some": counts["A"] + counts["B"] + noise // 2,
    }.get(kind, total)
    table = counts.assign(Shire=total.astype(int))
    leave_out, _ = answers(desk, lambda: census(table))
    assert census(table, **leave_out).sites == list(counts)


@pytest.mark.parametrize("seed", range(3))
def test_units_that_share_their_weeks_and_seasons_are_no_total(census, seed):
    stays = simulated({"A": 16, "B": 8, "C": 8}, seed=seed, mean_stay=2)
    came = stays[DATES[0]].dt
    kept = np.where(came.weekday > 4, 0.3, 1) * (0.7 + 0.3 * np.cos(came.dayofyear / 58))
    stays = stays[np.random.default_rng(seed).random(len(stays)) < kept]
    assert census(counted(stays)).sites == ["A", "B", "C"]


@pytest.mark.parametrize("first, last", [(100, 250), (300, 365), (0, 45)])
def test_a_count_copied_forward(census, first, last):
    counts = counted(simulated({"North": 2.5, "South": 1}))
    counts.iloc[first:last, 0] = counts.iloc[first, 0]
    found = census(counts)
    lost = found.set_aside.query("reason == @slips.FROZEN")
    assert set(lost["site"]) == {"North"} and len(lost) == pytest.approx(last - first, abs=3)
    assert [doubt.site for doubt in found.doubts if doubt.site == "South"] == []


@pytest.mark.parametrize("days", [30, 365])
def test_a_count_that_is_seldom_or_never_renewed(census, days):
    counts = counted(simulated({"North": 2.5, "South": 1}))
    counts["North"] = counts["North"].to_numpy()[np.arange(365) // days * days]
    assert [(doubt.site, doubt.reach) for doubt in census(counts).doubts] == [("North", 1)]


@pytest.mark.parametrize("rate, stay", [(0.02, 40), (0.1, 40), (0.3, 20), (3, 10)])
def test_a_slow_unit_truly_stands_still(rate, stay):
    counts = counted(simulated({"A": rate}, 4000, 1, stay), 3650)["A"]
    days = pd.DataFrame({"date": counts.index, "occupied": counts.to_numpy(), "available": np.nan})
    assert (slips.find_slips(days) == slips.FROZEN).mean() < 0.01


@pytest.mark.parametrize("since, step", [("2021", 1), ("2022-10", 1), ("2021", 3)])
def test_stays_of_no_length(desk, since, step):
    stays = simulated({"North": 1, "South": 0.7})
    zero = (stays["site"] == "South") & (stays[DATES[0]] > since) & (stays.index % step == 0)
    stays.loc[zero, DATES[1]] = stays[DATES[0]]
    skip, keep = answers(desk, lambda: desk.read(stays))
    assert len(desk.read(stays, **skip).stays) == (~zero).sum()
    assert len(desk.read(stays, **keep).stays) == len(stays)


@pytest.mark.parametrize("kind", ["one stay", "triplets", "segments"])
def test_a_name_in_a_site_cell_is_counted_and_never_told(desk, kind):
    stays, name = simulated({"North": 1, "South": 0.7}), "Baby Example"
    starts = {"one stay": [0], "triplets": [0, 0, 0], "segments": [0, 3, 6, 9]}[kind]
    came = pd.Timestamp("2021-06-01") + pd.to_timedelta(starts, "D")
    slip = pd.DataFrame({"site": name, DATES[0]: came, DATES[1]: came + pd.Timedelta(days=3)})
    file = desk.text(desk.rows(pd.concat([stays, slip])))
    extract = desk.read(file)
    assert extract.set_aside["reason"].tolist() == [RARE_SITE] * len(slip)
    assert name not in repr([sizes(extract), extract.windows, extract.understood, extract.doubts])
    assert name in sizes(read_extract([file], Columns(), Reading(), sites=[name]))


def test_a_mistyped_year_is_no_open_stay(desk):
    header, *rows = desk.rows()
    rows[300][2] = "9999" + rows[300][2][4:]
    extract = desk.read([header, *rows])
    assert extract.stays["discharged"].isna().sum() == desk.stays[DATES[1]].isna().sum()


def test_unreadable_ends_in_every_nth_row_are_still_admissions():
    stays = simulated({"North": 7}).head(4600).astype(str)
    stays.loc[::12, "discharge_date"] = "see notes"
    assert sizes(read_extract(stays)) == {"North": 4600}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", ["unreadable admission", "no admission", "reversed", "of years"])
def test_stays_with_one_faulty_date_keep_their_load(fault, seed):
    stays = simulated({"North": 4, "South": 2}, seed=seed)
    today, came, left = pd.Timestamp("2023-01-01"), stays[DATES[0]], stays[DATES[1]]
    stays[DATES[1]] = left.where(left < today)
    column, value = {
        "unreadable admission": (DATES[0], "see notes"),
        "no admission": (DATES[0], None),
        "reversed": (DATES[1], came - pd.Timedelta(days=30)),
        "of years": (DATES[1], left + pd.DateOffset(years=28)),
    }[fault]
    faulty = (stays.index % 12 == 0) & (left < today)
    found = read_extract(stays.assign(**{column: stays[column].astype(object).mask(faulty, value)}))
    clean = read_extract(stays)
    assert sizes(found) == sizes(clean)
    assert found.stays["los"].between(0, clean.stays["los"].max()).all()
    loads = [own.stays.groupby("site")["los"].sum().tolist() for own in (found, clean)]
    # A twelfth of 1,460 lengths are drawn afresh, so a site's load has a standard error of 0.75%.
    assert loads[0] == pytest.approx(loads[1], rel=0.025)
    for site, window in found.windows.items():
        assert window.start == clean.windows[site].start
        assert clean.windows[site].end <= window.end < today.date()


def test_a_length_of_under_one_day_is_no_nights():
    stays = simulated({"North": 2})
    came, left = (stays[header].dt.normalize() for header in DATES)
    table = pd.DataFrame({"admission_date": came, "los": (left - came).dt.days})
    found = read_extract(table.replace({"los": {0: "<1"}}))
    assert found.stays["los"].sum() == table["los"].sum() and len(found.stays) == len(table)


def test_a_site_outside_the_network_is_real_however_small(desk):
    stays = simulated({"North": 1, "South": 0.7})
    stays.loc[[10, 300], "site"] = "Far away"
    given = Parameters(admissions=[desk.text(desk.rows(stays))], network={"outside": ["Far away"]})
    assert sizes(read_input(given))["Far away"] == 2


def test_a_saved_layout_does_not_merge_twins_who_leave_together():
    stays = simulated({"North": 1}).assign(patient_id=lambda rows: rows.index + 1000)
    twins, saved = pd.concat([stays, stays[::9]]), read_extract(stays).layouts
    with pytest.raises(InputError, match="twins_share_ids"):
        read_extract(twins, reading=Reading(layouts=saved))
    told = Reading(layouts=saved, twins_share_ids=True)
    assert len(read_extract(twins, reading=told).stays) == len(twins)


def test_rows_that_differ_only_in_their_ends_are_not_likely_twins(desk, advice):
    stays = simulated({"North": 1}).assign(patient_id=lambda rows: rows.index + 1000)
    earlier_versions = stays[::8].assign(discharge_date=stays[DATES[1]] + pd.Timedelta(days=15))
    with pytest.raises(InputError, match="twins_share_ids") as stop:
        desk.read(pd.concat([stays, earlier_versions]))
    assert advice.block(stop.value) == {}
