"""Levels of care in each of their shapes, on one synthetic cohort."""

import json

import numpy as np
import pandas as pd
import pytest

from nicucap.core.errors import InputError
from nicucap.parameters.extract import Columns, Reading
from nicucap.parameters.load import load_parameters
from nicucap.reading.check import run_check
from nicucap.reading.extract import read_extract
from nicucap.reading.values.cells import as_cells, read_measure

NAMES = ["intensive", "high_dependency", "special"]
DAY = pd.Timedelta(days=1)
KEPT = ["site", "admitted", "discharged", "levels"]


class Cohort:
    """Babies with a level for each date. With `relapses`, a third of them step up again."""

    def __init__(self, folder, relapses=False, count=300):
        rng, self.folder = np.random.default_rng(3), folder
        runs = rng.integers(0, [4, 5, 12], (count, 3)) + (0, 0, 1)
        levels = ["0" * a + "1" * b + "2" * c for a, b, c in runs]
        levels = [own + "00122" if relapses and n % 3 == 0 else own for n, own in enumerate(levels)]
        admitted = pd.Timestamp("2023-01-01") + np.sort(rng.integers(0, 200, count)) * DAY
        self.stays = pd.DataFrame(
            {
                "patient_id": [f"SYN{n}" for n in range(count)],
                "site": rng.choice(["North", "South"], count),
                "admitted": admitted,
                "discharged": admitted + np.array([len(own) - 1 for own in levels]) * DAY,
                "levels": levels,
            }
        ).astype({"admitted": "datetime64[ns]", "discharged": "datetime64[ns]"})
        self.episodes = self.stays.drop(columns="levels")
        days = self.stays.assign(level=self.stays["levels"].map(list)).explode("level")
        days["care_date"] = days["admitted"] + days.groupby("patient_id").cumcount() * DAY
        days["bapm2011"] = days["level"].astype(int) + 1
        self.days = days[["patient_id", "site", "care_date", "bapm2011"]].reset_index(drop=True)

    def counted(self, headers=tuple(f"{name}_days" for name in NAMES)):
        counts = {name: self.stays["levels"].str.count(str(i)) for i, name in enumerate(headers)}
        return self.episodes.assign(**counts)

    def segments(self, inclusive=False):
        """A segment ends on the date on which the next begins, or else on the date before."""
        days = self.days
        keys = days[["patient_id", "bapm2011"]]
        rows = days.groupby((keys != keys.shift()).any(axis=1).cumsum()).agg(
            patient_id=("patient_id", "first"),
            site=("site", "first"),
            admitted=("care_date", "min"),
            discharged=("care_date", "max"),
            care_level=("bapm2011", lambda codes: NAMES[codes.iloc[0] - 1]),
        )
        if not inclusive:
            rows["discharged"] += rows.duplicated("patient_id", keep="last") * DAY
        return rows

    def write(self, table, name):
        table.sample(frac=1, random_state=0).to_csv(self.folder / name, index=False)
        return self.folder / name

    def read(self, *tables, beside=None, columns=None, levels=NAMES, **reading):
        files = [self.write(table, f"{n}.csv") for n, table in enumerate(tables)]
        days = [] if beside is None else [self.write(beside, "days.csv")]
        return read_extract(
            files, Columns(**columns or {}), Reading(**reading), levels=levels, care_days=days
        )

    def check(self, *tables, **keys):
        extract = self.read(*tables, **keys)
        got, want = (
            t[KEPT].sort_values(KEPT, ignore_index=True) for t in (extract.stays, self.stays)
        )
        pd.testing.assert_frame_equal(got, want)
        return extract


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return Cohort(tmp_path_factory.mktemp("care"))


def test_the_shapes_of_one_cohort_agree(cohort):
    extracts = [
        cohort.check(cohort.counted()),
        cohort.check(cohort.days),
        cohort.check(cohort.segments()),
        cohort.check(cohort.segments(inclusive=True)),
        cohort.check(cohort.episodes, cohort.days),
        cohort.check(cohort.episodes, beside=cohort.days.drop(columns="site")),
        cohort.check(cohort.days.merge(cohort.episodes)),
    ]
    for extract in extracts:
        assert extract.windows == extracts[0].windows and extract.doubts == ()


def test_babies_step_up_as_well_as_down(tmp_path):
    cohort = Cohort(tmp_path, relapses=True)
    for table in (cohort.days, cohort.segments()):
        cohort.check(table)
    cohort.check(cohort.counted(), beside=cohort.days)


def test_a_date_has_the_level_of_the_midnight_that_ends_it(cohort):
    times = ["01 22:00", "02 03:00", "02 15:00", "04 09:00", "05 12:00"]
    times = [f"2023-01-{time}" for time in times]
    levels = ["Special care", "ITU", "HDU", "3 - Special"]
    rows = {"mrn": "A1", "in": times[:-1], "out": times[1:], "Level of care": levels}
    assert cohort.read(pd.DataFrame(rows)).stays["levels"].tolist() == ["21122"]


@pytest.mark.parametrize(
    "header, codes, reading",
    [
        ("care_level", ["Intensive Care", "high-dependency", "Normal"], {}),
        ("HRG", ["XA01Z", "XA02Z", "XA05Z"], {}),
        ("revenue_code", ["0174", "173", "0171"], {}),
        ("BAPM 2011", [1, 2, 4], {}),
        ("care_level", [4, 3, 2], {"level_numbers": "us"}),
        ("care_level", ["Level 1", "Level 2", "Level 3"], {"level_numbers": "bapm"}),
        (
            "level",
            [3, 2, 0],
            {"level_codes": {"intensive": 3, "high dependency": 2, "special": [1, 0]}},
        ),
    ],
)
def test_codes(cohort, header, codes, reading):
    level = cohort.days["bapm2011"].map(dict(enumerate(codes, start=1)))
    cohort.check(cohort.days.drop(columns="bapm2011").assign(**{header: level}), **reading)


def test_headers_of_common_exports(cohort):
    days = cohort.days.drop(columns="site")
    episodes = ["NationalIDBabyAnon", "CareLocationName", "AdmitTime", "DischTime"]
    counted = cohort.counted(["ICCareDays2011", "HDCareDays2011", "SCCareDays2011"])
    counted = counted.set_axis([*episodes, *counted.columns[4:]], axis=1)
    cohort.check(counted.assign(NormalCareDays2011=0, ICCareDays2001=1, HDCareDays2001=9))
    episodes = cohort.episodes.set_axis(episodes, axis=1)
    cohort.check(episodes, days.set_axis(["NationalIDBabyAnon", "CareDate", "bapm2011"], axis=1))
    cohort.check(cohort.days.set_axis(["EntityID", "site", "ActivityDate", "bapm2011"], axis=1))
    cohort.check(
        cohort.episodes.rename(columns={"patient_id": "EntityID"}),
        beside=days.rename(columns={"patient_id": "EntityID"}),
    )


def test_bare_numbers_and_unknown_schemes_stop(cohort):
    with pytest.raises(InputError, match="(?s)level_numbers: bapm.*level_numbers: us"):
        cohort.read(cohort.days.rename(columns={"bapm2011": "care_level"}))
    with pytest.raises(InputError, match=r"(?s)A,\s+B,\s+C.*level_codes"):
        cohort.read(cohort.days.replace({"bapm2011": {1: "A", 2: "B", 3: "C"}}))
    plain = cohort.read(cohort.episodes.assign(level=np.arange(300) % 3 + 1))
    assert "levels" not in plain.stays and plain.doubts[0].key == "reading.level_numbers"


def test_other_schemes(cohort):
    own = ["red", "amber", "green", "white"]
    cohort.check(cohort.counted(["Red days", "amber_days", "Days at green"]), levels=own)
    mapped = {"level_days": dict(zip(own, "abc", strict=False))}
    cohort.check(cohort.counted("abc"), levels=own, columns=mapped)
    with pytest.raises(InputError, match='`columns.level_days`.* no column "c"'):
        cohort.read(cohort.counted("ab"), levels=own, columns=mapped)
    two = cohort.read(cohort.days, levels=["intensive", "special"]).stays["levels"]
    assert "".join(two).count("1") == (cohort.days["bapm2011"] == 3).sum()


def test_missing_days_and_unknown_codes_take_the_level_of_the_day_before(cohort):
    days = cohort.days
    keys = days[["patient_id", "bapm2011"]]
    inside = days.index[((keys == keys.shift()) & (keys == keys.shift(-1))).all(axis=1)]
    lost, spoilt = inside[::20], inside[10::20]
    days = days.assign(bapm2011=days["bapm2011"].mask(days.index.isin(spoilt), 9)).drop(lost)
    extract = cohort.check(days)
    assert extract.adjustments == {
        "Unknown codes for the level of care, treated as missing": len(spoilt),
        "Care days missing within a stay, filled in": len(lost),
        "Days without a level, given that of the day before": len(lost) + len(spoilt),
    }
    nights = len(cohort.days) - len(cohort.stays)
    assert extract.doubts[0].reach == pytest.approx((len(lost) + len(spoilt)) / nights, abs=0.001)


def test_day_counts_that_do_not_add_up(cohort):
    counts = [(2, 1, 3), (2, 1, 2), (4, 4, 4), (1, 0, 1), (0, 0, 0)]
    rows = pd.DataFrame(counts, columns=[f"{name}_days" for name in NAMES])
    extract = cohort.read(rows.assign(admitted="2023-01-01", discharged="2023-01-06"))
    assert sorted(extract.stays["levels"].fillna("")) == [
        "",
        "000222",
        "001122",
        "001222",
        "001222",
    ]
    assert extract.adjustments["Days by level that don't add up to the stay, scaled to fit"] == 2
    assert extract.adjustments["Stays with no level of care"] == 1


def test_care_days_cut_at_both_ends(cohort):
    first, last = pd.Timestamp("2023-02-01"), pd.Timestamp("2023-06-30")
    days = cohort.days[cohort.days["care_date"].between(first, last)]
    extract = cohort.read(days)
    stays = extract.stays
    assert stays["discharged"].isna().sum() == (days["care_date"] == last).sum()
    assert stays["levels"].str.len().sum() == len(days)
    for window in extract.windows.values():
        assert window.starts_full and window.start == (first + DAY).date()


def test_a_transfer_loses_no_night(cohort):
    days = cohort.days.copy()
    later = days.groupby("patient_id").cumcount() >= 4
    days.loc[later, "site"] = days["site"].map({"North": "South", "South": "North"})
    assert cohort.read(days).stays["los"].sum() == len(days) - len(cohort.stays)


def test_care_days_of_other_babies_stop(cohort):
    with pytest.raises(InputError, match="same ids"):
        cohort.read(cohort.episodes, cohort.days.assign(patient_id=cohort.days["patient_id"] + "x"))


def test_care_days_outside_the_stated_period_are_not_missed(cohort):
    assert cohort.read(cohort.episodes, cohort.days, start="2023-03-01").doubts == ()


def test_a_site_with_no_levels_at_all_is_no_doubt(cohort):
    extract = cohort.read(cohort.episodes, cohort.days[cohort.days["site"] == "North"])
    assert extract.doubts == ()
    assert extract.stays["levels"].isna().equals(extract.stays["site"] == "South")


def test_one_level_for_a_whole_stay_is_doubted(cohort):
    highest = cohort.stays["levels"].str[0].map(lambda level: NAMES[int(level)])
    assert "highest" in cohort.read(cohort.episodes.assign(care_level=highest)).warnings[0]
    assert "levels" not in cohort.read(cohort.episodes.assign(highest_level_of_care=highest)).stays


def test_gestation_and_birth_weight(cohort):
    weeks = as_cells(["34", "34.9", "34+6", "34w3d", "244", "99", "3", "32-36", ""])
    np.testing.assert_equal(read_measure("gestation", weeks, ""), [34] * 5 + [np.nan] * 4)
    grams = as_cells(["1250", "1,250", "1.25", "1\xa0250 g", "1.25E+03", "１．２５", "9999", "0"])
    np.testing.assert_equal(read_measure("birth_weight", grams, ""), [1250] * 6 + [np.nan] * 2)
    baby = {"GestationDays": 3, "GestationWeeks": 31, "Birthweight": 1.5}
    for tables in ([cohort.episodes.assign(**baby)], [cohort.episodes, cohort.days.assign(**baby)]):
        stays = cohort.read(*tables).stays
        assert (stays[["gestation", "birth_weight"]] == (31, 1500)).all(axis=None)
    assert not {"gestation", "birth_weight", "levels"} & set(cohort.read(cohort.episodes).stays)


def test_the_check_gives_care_days_by_level(cohort):
    params = load_parameters(None, [cohort.write(cohort.days, "check.csv")])
    counts = cohort.days[cohort.days["site"] == "North"]["bapm2011"].value_counts().sort_index()
    assert list(json.loads(run_check(params, True))["levels"]["North"].values()) == list(counts)
    assert "Care days by level" in run_check(params, False)


@pytest.mark.parametrize(
    "header, codes, reading",
    [
        ("level", ["Level 1 Intensive Care", "Level 2 Intensive Care", "Special Care"], {}),
        ("level", ["HRG 1", "HRG 2", "HRG 5"], {}),
        ("HRG", [1, 2, 5], {}),
        ("level", [f"Neonatal Critical Care, {name}" for name in NAMES], {}),
        ("level", [3, 2, 0], {"level_numbers": "nhs"}),
        ("level", ["NICU Level 3", "Level 2 NICU", "NICU Level 1"], {"level_numbers": "nhs"}),
    ],
)
def test_english_codes(cohort, header, codes, reading):
    level = cohort.days["bapm2011"].map(dict(enumerate(codes, start=1)))
    days = cohort.days.drop(columns="bapm2011").assign(**{header: level})
    cohort.check(days, **reading)
    if reading:
        with pytest.raises(InputError, match="level_numbers: nhs"):
            cohort.read(days)


def test_days_by_hrg(cohort):
    cohort.check(cohort.counted(["HRG1 days", "HRG2 days", "HRG3 days"]))


@pytest.mark.parametrize("within_the_dates", [False, True])
def test_transitional_care_is_off_the_unit(cohort, within_the_dates):
    table = cohort.counted().assign(**{"TC days": np.arange(300) % 4})
    table["discharged"] += table["TC days"] * DAY * within_the_dates
    cohort.check(table)
    kept = {name: [f"{name}_days"] for name in NAMES} | {"special": ["special_days", "TC days"]}
    stays = cohort.read(table, columns={"level_days": kept}).stays
    assert stays["los"].sum() == (table["discharged"] - table["admitted"]).dt.days.sum()


def test_transitional_care_is_off_the_unit_as_a_level_too(cohort):
    last = cohort.days.groupby("patient_id").tail(1)[::2]
    away = [last.assign(care_date=last["care_date"] + n * DAY, bapm2011="TC") for n in (1, 2)]
    days = pd.concat([cohort.days, *away])
    longer = cohort.episodes.copy()
    longer.loc[::2, "discharged"] += 2 * DAY
    segments = cohort.segments()
    ends = segments.groupby("patient_id").tail(1)[::2]
    ends = ends.assign(admitted=ends["discharged"], care_level="Transitional care")
    cohort.check(pd.concat([segments, ends.assign(discharged=ends["admitted"] + 2 * DAY)]))
    cohort.check(days)
    cohort.check(longer, beside=days)
    planned = cohort.read(days, level_numbers="bapm", level_codes={"special": "TC"}).stays
    assert planned["los"].sum() == (longer["discharged"] - longer["admitted"]).dt.days.sum()


def test_levels_under_an_unusual_header_are_a_question(cohort, advice):
    days = cohort.days.assign(Zork="XA0" + cohort.days["bapm2011"].astype(str) + "Z")
    days = days.drop(columns="bapm2011")
    for tables in ([days], [cohort.episodes, days]):
        with pytest.raises(InputError) as stop:
            cohort.read(*tables)
        cohort.check(*tables, **advice.block(stop.value))


def test_twins_under_one_id_each_have_their_care_days(cohort, advice):
    twins = cohort.days[cohort.days["patient_id"].isin(cohort.stays["patient_id"][::8])]
    days = pd.concat([cohort.days, twins[twins.duplicated("patient_id", keep="last")]])
    with pytest.raises(InputError) as stop:
        cohort.read(days)
    apart, merged = (own["reading"] for own in advice.offers(stop.value))
    assert cohort.read(days, **apart).stays["levels"].str.len().sum() == len(days)
    cohort.check(days, **merged)
