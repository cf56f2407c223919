"""Files that look like a commoner kind. Each is read rightly, stops, or has a doubt."""

import pandas as pd
import pytest

from nicucap.core.errors import InputError

DAY = pd.Timedelta(days=1)
TIMES = ["admitted", "discharged"]


def midnights(own):
    """A row for each night of the closed stays, which become the truth."""
    stays = own.stays.dropna()[:250]
    own.stays = stays.assign(**{t: stays[t].dt.normalize() for t in TIMES})
    nights = (own.stays["discharged"] - own.stays["admitted"]).dt.days
    rows = own.stays.loc[own.stays.index.repeat(nights)]
    rows = rows.assign(date=rows["admitted"] + rows.groupby("id").cumcount() * DAY)
    return rows.drop(columns="discharged").rename(columns={"id": "patient_id"})


def test_a_list_with_a_bare_date_asks_whether_it_is_of_days_or_nights(hospital):
    own = hospital()
    table = midnights(own).drop(columns="admitted").assign(level="Special care")
    assert own.settle(table) == {"reading": {"shape": "midnights"}}


@pytest.mark.parametrize("header", ["Snapshot", "Census date"])
def test_a_daily_list_with_the_date_of_admission_is_no_list_of_stays(hospital, header):
    own = hospital()
    table = midnights(own).rename(columns={"date": header})
    assert bool(own.settle(table)) == (header == "Snapshot")


def test_the_last_day_of_a_return_ends_no_stay(hospital):
    own, parts = hospital(), []
    own.stays[TIMES] = own.stays[TIMES].apply(lambda times: times.dt.normalize())
    for end in pd.period_range("2022-01", own.stays[TIMES].max().max(), freq="M").end_time:
        stays, first = own.stays, end.normalize().replace(day=1)
        stays = stays[(stays["admitted"] <= end) & ~(stays["discharged"] < first)]
        ended = stays["discharged"].where(stays["discharged"] <= end)
        parts.append(stays.assign(discharged=ended, period_end=end.normalize()))
    own.settle(pd.concat(parts).drop(columns="id"))


def test_times_after_both_dates_are_offered_for_either(hospital):
    own = hospital()
    table = own.stays.assign(**{t: own.stays[t].dt.strftime("%Y-%m-%d") for t in TIMES})
    for header, name in zip(["TOA", "TOD"], TIMES, strict=True):
        table[header] = own.stays[name].dt.strftime("%H:%M")
    assert own.settle(table)


def test_a_reserve_or_one_levels_cots_are_not_the_units_beds(hospital):
    own = hospital(sites=["Alder", "Birch"])
    own.census["beds"] = own.census["site"].map({"Alder": 60, "Birch": 40})
    table, free = own.census.drop(columns="beds"), own.census["beds"] - own.census["occupied"]
    for more in (
        {"Vacant": free, "Emergency capacity": 35},
        {"ITU cots open": own.census["occupied"].median() // 1, "Total cots": own.census["beds"]},
    ):
        assert own.check(own.read(table.assign(**more), True)).days["beds"].notna().all()


def test_a_part_or_a_percentage_is_not_taken_for_the_census(hospital):
    own = hospital()
    table, count = own.census.drop(columns="occupied"), own.census["occupied"]
    parts = table.assign(**{"Occupied ventilated": own.rng.binomial(count, 0.3), "Patients": count})
    assert own.settle(parts, census=True) == {}
    share = (100 * count / own.census["beds"]).round().astype(int)
    assert own.settle(table.assign(Occ=share), census=True)


def test_two_parts_with_no_total_stop_and_their_sum_is_offered(hospital):
    own = hospital()
    table, count = own.census.drop(columns="occupied"), own.census["occupied"]
    some = own.rng.binomial(count, 0.3)
    parts = table.assign(**{"Ventilated patients": some, "Not ventilated": count - some})
    assert own.settle(parts, census=True)


def test_days_so_far_are_no_lengths_of_stay(hospital):
    own = hospital()
    table = midnights(own)
    table = table[["site", "admitted"]].assign(LOS=(table["date"] - table["admitted"]).dt.days)
    assert "daily list" in own.offers(table)[1]


def test_returns_with_each_stays_length_so_far(hospital):
    own, parts = hospital(), []
    for end in pd.period_range("2022-01", own.stays["admitted"].max(), freq="M").end_time:
        stays, first = own.stays, end.normalize().replace(day=1)
        stays = stays[(stays["admitted"] <= end) & ~(stays["discharged"] < first)]
        days = (stays["discharged"].fillna(end).clip(upper=end) - stays["admitted"]) / DAY
        parts.append(stays[["site", "admitted"]].assign(LOS=days.round(1), Return=f"{end:%b %Y}"))
    table = pd.concat(parts)
    assert len(own.read(table, **own.offers(table)[0][0]).stays) == len(own.stays)


def test_small_counts_left_blank_are_a_doubt_but_missed_returns_are_not(hospital):
    own = hospital(1, sites=["Alder"])
    counts = own.census["occupied"]
    small, missed = counts <= counts.quantile(0.3), own.rng.random(len(counts)) < 0.3
    [doubt] = own.read(own.census.assign(occupied=counts.mask(small)), True).doubts
    assert "left blank" in doubt.brief and doubt.reach > 0.1
    assert own.read(own.census.assign(occupied=counts.mask(missed)), True).doubts == ()


def other_counts(own):
    """Tables in which no header, or the wrong one, seems to give the patients or the beds."""
    census, rng = own.census.assign(beds=own.census["beds"] + 20), own.rng
    own.census, count, beds = census, census["occupied"], census["beds"]
    some, base = rng.binomial(count, 0.4), census[["site", "day"]]
    rows = {"Occupied": count, "Vacant": beds - count, "Closed": 0 * count}
    return {
        "machines": base.assign(
            nicu_cots=beds, preterm=some, term=count - some, cpap_in_use=some // 2
        ),
        "empty": base.assign(census=count, available=beds - count, cot_base=beds),
        "other wards": base.assign(ward_patients=3 * count + some, nicu_patients=count, beds=beds),
        "run together": base.assign(LitsOuverts=beds, LitsOcc=count, LitsLibres=beds - count),
        "a part": base.assign(babies=some, beds=beds, all_babies=count),
        "measures": pd.concat(base.assign(Metric=name, Value=n) for name, n in rows.items()),
        "shifts": pd.concat(
            [census.assign(Shift="Night"), census.assign(Shift="Day", occupied=some)]
        ),
    }


@pytest.mark.parametrize(
    "kind", ["machines", "empty", "other wards", "run together", "a part", "measures", "shifts"]
)
def test_a_census_whose_meaning_is_not_plain_is_asked_about(hospital, kind):
    own = hospital()
    assert own.settle(other_counts(own)[kind], census=True)


def test_averages_are_refused_as_averages(hospital):
    own = hospital()
    table = own.census.rename(columns={"occupied": "Mean daily census"})
    assert "averages" in own.offers(table.assign(**{"% occupied": 70.5}), True)[1]


@pytest.mark.parametrize("with_ids", [True, False])
def test_the_likely_answer_for_stacked_returns_is_right(hospital, advice, with_ids):
    own, parts = hospital(), []
    for end in pd.period_range("2022-01", own.stays["admitted"].max(), freq="M").end_time:
        stays, first = own.stays, end.normalize().replace(day=1)
        stays = stays[(stays["admitted"] <= end) & ~(stays["discharged"] < first)]
        ended = stays["discharged"].where(stays["discharged"] <= end)
        parts.append(stays.assign(discharged=ended, report_month=f"{end:%b %Y}"))
    table = pd.concat(parts) if with_ids else pd.concat(parts).drop(columns="id")
    with pytest.raises(InputError) as stop:
        own.read(table)
    own.check(own.read(table, **advice.block(stop.value)))


def test_beds_by_level_are_offered_as_their_sum(hospital):
    own = hospital()
    own.census["beds"] = 2 * (half := own.census["occupied"].median() // 1 - 1)
    table = own.census.drop(columns="beds").assign(**{"IC cots": half, "SC cots": half})
    days = own.check(own.read(table, True, **own.offers(table, True)[0][0])).days
    assert days["beds"].notna().all()
