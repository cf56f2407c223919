"""Each shape, under any headers and in any order, gives the truth; and so does a
refusal's advice."""

import numpy as np
import pandas as pd
import pytest

from nicucap.core.errors import InputError

SEEDS = range(7)
DAY = pd.Timedelta(days=1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "shape", ["events", "ward_moves", "returns", "date_parts", "separate_times"]
)
@pytest.mark.slow
def test_stays_are_right_unaided_or_by_the_advice(hospital, shape, seed):
    own = hospital(seed)
    own.settle(getattr(own, shape)())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "shape",
    ["sites_across", "dates_across", "sum_site", "percent", "reserve_beds", "hours", "parts"],
)
@pytest.mark.slow
def test_counts_are_right_unaided_or_by_the_advice(hospital, shape, seed):
    own = hospital(seed)
    own.settle(getattr(own, shape)(), census=True)


def plain_log(own):
    log = own.stays.melt(["id", "site"], var_name="event", value_name="Event time").dropna()
    return log.rename(columns={"id": "patient_id"}).sort_values("Event time")


def test_a_log_is_never_read_as_stays_and_needs_an_id(hospital):
    own = hospital()
    log = plain_log(own)
    assert own.settle(log) == {}
    ended = log["Event time"] + pd.Timedelta(hours=2)
    assert own.settle(log.rename(columns={"Event time": "Start"}).assign(End=ended))
    assert "patient id" in own.offers(log.drop(columns="patient_id"))[1]


def test_a_log_with_deaths_transfers_readmissions_and_patients_already_in(hospital):
    own = hospital()
    rows = [
        (1, "Alder", "Discharge", "01-02"),
        (2, "Alder", "Referral", "01-01"),
        (2, "Alder", "Admission", "01-03"),
        (2, "Birch", "Transfer", "01-05"),
        (2, "", "Discharge", "01-09"),
        (2, "Birch", "Admission", "01-20"),
        (2, "Birch", "Died", "01-22"),
        (2, "Birch", "Coded", "01-29"),
        (3, "Birch", "Discharge", "01-07"),
        (3, "Birch", "Admission", "01-07"),
    ]
    more = pd.DataFrame(rows, columns=["patient_id", "site", "event", "Event time"])
    more["Event time"] = pd.to_datetime("2022-" + more["Event time"])
    added = [("Alder", 3, 5), ("Birch", 5, 9), ("Birch", 20, 22), ("Birch", 7, 7)]
    added = [(site, *(pd.Timestamp(2022, 1, day) for day in days)) for site, *days in added]
    log = pd.concat([plain_log(own), more])
    own.stays = pd.concat([own.stays, pd.DataFrame(added, columns=own.stays.columns[1:])])
    own.check(own.read(log, **own.offers(log)[0][0]))


@pytest.mark.parametrize("header", ["census_date", "Zork"])
def test_a_midnight_list_loses_no_night(hospital, header):
    own = hospital()
    times = ["admitted", "discharged"]
    own.stays = (
        own.stays.dropna()[:250]
        .assign(**{t: own.stays[t].dt.normalize() for t in times})[:250]
        .dropna(subset="id")
    )
    nights = own.stays.loc[
        own.stays.index.repeat((own.stays[times[1]] - own.stays[times[0]]).dt.days)
    ]
    dates = nights["admitted"] + nights.groupby("id").cumcount() * DAY
    table = pd.DataFrame({"patient_id": nights["id"], "site": nights["site"], header: dates})
    assert bool(own.settle(table)) == (header == "Zork")


def test_a_list_of_admissions_is_no_care_days(hospital):
    own = hospital()
    table = own.stays.drop(columns="discharged").rename(columns={"id": "patient_id"})
    assert "no discharge or length of stay" in own.offers(table.drop(columns="patient_id"))[1]
    with pytest.raises(InputError, match="two dates running"):
        own.read(table, columns={"care_date": "admitted"})


def test_a_time_that_is_left_over_stops_and_its_advice_is_right(hospital):
    own = hospital()
    ended = own.stays["discharged"]
    table = own.stays.assign(discharged=ended.dt.strftime("%Y-%m-%d"), note="x")
    table["Zork"] = ended.dt.strftime("%H:%M")
    (use, ignore), _ = own.offers(table)
    own.check(own.read(table, **use))
    assert not own.read(table, **ignore).stays["discharged"].dt.hour.any()


def test_a_site_named_on_its_first_row_only(hospital):
    own = hospital()
    for table, census in ((own.stays.sort_values("site"), False), (own.census, True)):
        own.check(
            own.read(table.assign(site=table["site"].mask(table["site"].duplicated())), census)
        )


def test_stata_and_dates_without_their_leading_zero(hospital):
    own = hospital()
    own.stays.to_stata(own.folder / "stays.dta", write_index=False)
    own.check(own.read(own.folder / "stays.dta"))
    times = ["admitted", "discharged"]
    own.stays[times] = own.stays[times].apply(lambda own: own.dt.normalize())
    own.check(
        own.read(
            own.stays.assign(
                **{t: own.stays[t].dt.strftime("%d%m%Y").str.lstrip("0") for t in times}
            )
        )
    )


def test_stays_listed_again_under_a_region(hospital):
    own = hospital()
    own.check(own.read(pd.concat([own.stays, own.stays.assign(site="Region")])))


def test_a_site_that_is_nearly_a_sum_is_a_question(hospital):
    own = hospital()
    total = own.census.groupby("day", as_index=False)[["occupied", "beds"]].sum()
    total["occupied"] += own.rng.random(len(total)) < 0.3
    table = pd.concat([own.census, total.assign(site="Wales")])
    (drop, keep), _ = own.offers(table, True)
    own.check(own.read(table, True, **drop))
    assert "Wales" in own.read(table, True, **keep).sites


def test_a_census_far_above_its_beds_stops_and_each_advice_does_as_it_says(hospital):
    own = hospital()
    table = own.census.assign(beds=3)
    (percent, free, ignore, both), _ = own.offers(table, True)
    assert own.check(own.read(table, True, **ignore)).days["beds"].isna().all()
    days = own.read(table, True, **free).days
    assert (days["reported"] == days["census"] + 3).all()
    assert own.read(table, True, **percent).days["census"].max() <= 1
    assert {doubt.site for doubt in own.read(table, True, **both).doubts} == set(own.sites)


def test_a_percentage_without_beds_stops(hospital):
    own = hospital()
    share = (100 * own.census["occupied"] / own.census["beds"]).round().astype(int)
    assert "percentage" in own.offers(own.census[["site", "day"]].assign(occupancy=share), True)[1]


def test_rows_that_differ_in_an_unknown_column_are_a_question(hospital):
    own = hospital()
    assert own.settle(own.census.rename(columns={"site": "Zork"}), census=True)


def test_unknown_columns_that_are_not_sites_are_not_taken_for_sites(hospital):
    own = hospital(sites=["Unit"])
    counts, beds = own.census["occupied"], own.census["beds"]
    for other in (beds, beds + 20 - counts, own.rng.poisson(1, len(beds))):
        assert own.settle(own.census[["day"]].assign(Zork=counts, Blip=other), census=True)


def test_counts_that_may_be_sites_or_parts_are_a_question(hospital):
    own = hospital(sites=["Alder", "Birch"])
    wide = own.census.pivot(index="day", columns="site", values="occupied").add_suffix(" babies")
    across, added, *_ = own.offers(wide.reset_index(), True)[0]
    own.check(own.read(wide.reset_index(), True, **across))
    assert own.read(wide.reset_index(), True, **added).days["census"].sum() == wide.sum().sum()


@pytest.mark.parametrize("mark", ["<10", "≤9", "*", "0-9"])
def test_a_suppressed_count_is_a_range(hospital, mark):
    own = hospital(1)
    small = own.census["occupied"] < 10
    read = own.read(own.census.assign(occupied=own.census["occupied"].mask(small, mark)), True)
    days = read.days.merge(own.census, left_on=["site", "date"], right_on=["site", "day"])
    assert small.mean() > 0.1 and len(days) > 0.99 * len(own.census)
    assert (
        (days["census"] == days["occupied"]) | (days[["census", "occupied"]] < 10).all(axis=1)
    ).all()
    assert days["census"].mean() == pytest.approx(days["occupied"].mean(), rel=0.03)
    assert all(doubt.site for doubt in read.doubts) and read.doubts


def test_huge_and_monthly_counts_are_called_so(hospital):
    own = hospital(sites=["Alder"])
    huge = own.census.assign(occupied=own.census["occupied"] + 6000).drop(columns="beds")
    assert "More patients than any one site" in own.offers(huge, True)[1]
    [doubt] = own.read(own.census[own.census["day"].dt.day == 28], True).doubts
    assert "monthly" in doubt.brief and doubt.site == "Alder"


def test_a_fault_at_one_site_is_that_sites_doubt(hospital):
    own = hospital(sites=["Alder", "Birch"])
    birch = own.stays[own.stays["site"] == "Birch"]
    more = birch[::8].assign(admitted=pd.NaT, discharged=pd.NaT).astype(birch.dtypes)
    [doubt] = own.read(pd.concat([own.stays, more]).drop(columns="id")).doubts
    assert doubt.site == "Birch"
    assert doubt.factor == pytest.approx(1 + len(more) / len(birch), abs=0.01)


def test_sites_that_join_and_leave_keep_the_windows_that_they_have_alone(hospital):
    own, parts = hospital(), []
    for site, (first, days) in {
        "A": (0, 900),
        "B": (0, 300),
        "C": (500, 400),
        "D": (1500, 300),
    }.items():
        came = (
            pd.Timestamp("2019-01-01")
            + pd.to_timedelta(np.sort(own.rng.integers(0, days * 1440, 2 * days)), "min")
            + first * DAY
        )
        left = came + pd.to_timedelta(own.rng.integers(60, 20_000, 2 * days), "min")
        parts.append(pd.DataFrame({"site": site, "admitted": came, "discharged": left}))
    read = own.read(pd.concat(parts))
    assert read.set_aside.empty and not any(doubt.factor or doubt.reach for doubt in read.doubts)
    for part, window in zip(parts, read.windows.values(), strict=True):
        [alone] = own.read(part).windows.values()
        assert (window.start, window.end, window.gaps) == (alone.start, alone.end, ())
        assert not window.starts_full and not window.completed_only


@pytest.mark.parametrize("last_site", ["Discharged", None])
def test_closing_rows_with_no_kind_of_event(hospital, last_site):
    own = hospital()
    last = own.stays.dropna().assign(admitted=lambda rows: rows["discharged"], discharged=None)
    last = last.assign(site=last_site or last["site"]).astype(own.stays.dtypes)
    own.check(own.read(pd.concat([own.stays, last])))


def test_only_one_end_with_times_is_a_doubt(hospital):
    own = hospital()
    [doubt] = own.read(own.stays.assign(discharged=own.stays["discharged"].dt.normalize())).doubts
    assert "half a day too short" in doubt.text


def test_a_discharge_logged_before_its_admission_leaves_nobody_in_a_bed(hospital):
    own = hospital()
    own.stays.loc[200, "discharged"] = own.stays.loc[200, "admitted"] - DAY
    read = own.read(plain_log(own))
    assert read.set_aside["reason"].tolist() == ["Negative stay"]
    assert read.stays["discharged"].isna().sum() == own.stays["discharged"].isna().sum()
