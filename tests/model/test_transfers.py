from datetime import date, datetime

import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from nicucap.core.errors import InputError
from nicucap.core.records import Window
from nicucap.model.transfers import give_back_transfers
from nicucap.model.transfers.reasons import read_reason
from nicucap.parameters.demand import Transfers
from nicucap.parameters.network import Network

ZERO = pd.Timestamp("2020-01-01")
AS_OF = 1000
A_TO_B = Transfers.model_validate({"rules": [{"from": "A", "to": "B"}]})


def segment(site, start, end, reason=None, origin=None, patient=1):
    return {
        "site": site,
        "admitted": ZERO + pd.Timedelta(days=start),
        "discharged": pd.NaT if end is None else ZERO + pd.Timedelta(days=end),
        "los": float((AS_OF if end is None else end) - start),
        "patient": patient,
        "origin": origin,
        "reason": reason,
    }


def frame(*segments):
    """The segments, and an unrelated earlier stay at each site so that all sites exist."""
    others = [segment(site, -9, -8, patient=None) for site in "ABC"]
    return pd.DataFrame([*segments, *others]).astype({"patient": "Int64"})


def adjust(*segments, transfers=None, windows=None):
    return give_back_transfers(frame(*segments), transfers or Transfers(), windows)


def stays(adjusted):
    kept = adjusted.stays[adjusted.stays["admitted"] >= ZERO].sort_values(["admitted", "site"])
    return list(zip(kept["site"], kept["los"], strict=True))


@pytest.mark.parametrize(
    "reason",
    [
        "CAPACITY",
        "no_bed",
        "No beds available",
        "no capacity",
        "Not enough capacity",
        "did not have capacity",
        "Unit full",
        "NICU full - no staff",
        "full census",
        "Full-term baby; unit full",
        "not clinical, capacity",
        "not clinical but capacity",
        "Capacity issue",
        "capacity not available",
        "No ITU cot",
        "No available cot",
        "IUT - no IC cot",
        "no level 3 cots",
        "Staffing",
        "Lack of nurses",
        "Cot shortage",
        "No surgical cot",
    ],
)
def test_capacity_is_recognized(reason):
    assert read_reason(reason, Transfers()) == "capacity"


@pytest.mark.parametrize(
    "reason",
    [
        "full term",
        "Full-term, surgery",
        "on full feeds",
        "not capacity",
        "Non-capacity",
        "not due to bed capacity",
        "clinical (not for capacity)",
        "no capacity issues",
        "no overflow",
        "unit not full",
        "capacity not an issue",
        "Capacity: no",
        "reduced lung capacity",
        "incapacity",
        "no bedside ECMO",
        "fully recovered",
        "Repatriation - capacity now available",
        "no longer needs ITU cot",
        "No need for ITU cot",
        "no staffing problem",
        "",
    ],
)
def test_other_reasons_are_not(reason):
    assert read_reason(reason, Transfers()) != "capacity"
    old_template = ["capacity", "no bed", "no cot", "overflow", "full", "diverted"]
    assert read_reason(reason, Transfers(capacity_reasons=old_template)) != "capacity"


@pytest.mark.parametrize(
    ("reason", "meaning"),
    [
        ("Repatriation - capacity now available", "clinical"),
        ("Uplift in care", "clinical"),
        ("IUT - gestation", "clinical"),
        ("not for capacity", "clinical"),
        ("Code 7", "unknown"),
        ("IUT", "unknown"),
        ("Uplift, unit full", "unknown"),
    ],
)
def test_a_reason_that_says_neither_or_both_is_unknown(reason, meaning):
    assert read_reason(reason, Transfers()) == meaning


def test_the_analysts_own_wording_is_taken_as_given():
    own = Transfers(capacity_reasons=["pas de lit", "07"], clinical_reasons=["Staffing"])
    read = [read_reason(text, own) for text in ("PAS DE LIT (néonat)", "07", "107", "staffing")]
    assert read == ["capacity", "capacity", "unknown", "clinical"]


def test_an_origin_alone_means_a_diversion_only_if_the_analyst_says_so():
    rows = segment("B", 0, 5, origin="A"), segment("B", 1, 3, origin="B", patient=2)
    result = adjust(*rows, transfers=Transfers(without_reason="capacity"))
    assert stays(result) == [("A", 5), ("B", 2)]
    assert result.routes.values.tolist() == [["A", "B", 1, 5.0, 0]]
    assert stays(adjust(*rows)) == [("B", 5), ("B", 2)]


def referrals(count, reasons):
    """Three years in which C has ten patients of its own a night, and `count` referred by A."""
    days = range(0, 990, 10)
    own = [segment("C", day, day + 10, patient=None) for day in days for _ in range(10)]
    sent = [
        segment("C", day, day + 10, reasons[(day // 10) % len(reasons)], "A", patient=None)
        for day in days
        for _ in range(count)
    ]
    return [*own, *sent, *(row | {"site": "A"} for row in own)]


@pytest.mark.parametrize(
    "reasons", [[None], ["Code 7", 'He said "go": now', None], [f"R{n}" for n in range(99)]]
)
def test_moves_of_unknown_meaning_that_matter_stop_the_run_until_its_lines_are_pasted(reasons):
    rows = referrals(4, reasons)
    with pytest.raises(InputError) as stop:
        adjust(*rows)
    lines = yaml.safe_load(str(stop.value).partition("\n\n")[2])["transfers"]
    assert adjust(*rows, transfers=Transfers(**lines)).routes.empty
    told = Transfers(without_reason="capacity", other_reasons="capacity")
    assert adjust(*rows, transfers=told).routes["stays"].sum() == 4 * 99


def test_moves_of_unknown_meaning_that_are_too_few_to_matter_do_not():
    result = adjust(*referrals(1, [None]))
    assert result.routes.empty and len(result.warnings) == 1


LEVELS = ["intensive", "high_dependency", "special"]
RULES = Network(
    designations={"A": {"from_weeks": 32, "highest_level": "special", "refers_to": "C"}}
)


def designated(*segments, network=RULES):
    return give_back_transfers(frame(*segments), Transfers(), None, network, LEVELS)


def test_a_diverted_baby_goes_back_to_the_site_that_should_have_had_them():
    care = {"levels": "0012222", "gestation": 35.0}
    result = designated(segment("B", 0.5, 6.5, "no ITU cot", "A") | care)
    assert stays(result) == [("C", 3), ("A", 3)]
    assert result.stays["levels"].dropna().tolist() == ["2222", "0012"]
    assert result.routes[["origin", "stays", "bed_days"]].values.tolist() == [
        ["A", 0, 3.0],
        ["C", 1, 3.0],
    ]


def test_a_move_to_the_site_that_is_referred_to_is_by_design_whatever_its_reason():
    result = designated(segment("C", 0, 4, "no cot", "A") | {"gestation": 29.0})
    assert stays(result) == [("C", 4)] and result.routes.empty


def test_care_above_a_designation_while_a_transfer_is_awaited_counts_where_it_leads():
    waiting, moved = segment("A", 0.75, 1.25), segment("C", 1.25, 4.25, "uplift")
    result = designated(waiting | {"levels": "00"}, moved | {"levels": "0011"})
    assert stays(result) == [("C", 3.5)] and result.moves.empty


def test_an_outside_site_has_no_demand_and_its_capacity_transfers_count_at_the_origin():
    rows = [segment("B", 0, 3, "no cot", "A"), segment("A", 3, 9, "repatriation", "B")]
    rows.append(segment("B", 1, 5, "surgery", "A", patient=2))
    result = designated(*rows, network=Network(outside=["B"]))
    assert stays(result) == [("A", 9)] and "B" not in set(result.stays["site"])
    assert result.moves[["left_network", "came_back"]].values.tolist() == [[True, True]]


def test_kept_columns_and_the_patients_number_stay_with_a_joined_stay():
    result = adjust(
        segment("A", 0, 2) | {"Fifth": None}, segment("B", 2, 5, "full") | {"Fifth": "2"}
    )
    joined = result.stays.query("admitted >= @ZERO")
    assert joined[["patient", "Fifth"]].values.tolist() == [[1, "2"]]


@pytest.mark.parametrize("reasons", [("no bed", None), (None, "no bed"), ("no bed", "Home")])
def test_a_reason_on_either_segment_joins_them(reasons):
    result = adjust(segment("A", 0, 2, reasons[0]), segment("B", 2, 5, reasons[1]))
    assert stays(result) == [("A", 5)]
    assert result.routes.values.tolist() == [["A", "B", 1, 3.0, 1]]
    assert not result.warnings


@pytest.mark.parametrize(
    ("sites", "reasons", "expected"),
    [
        ("ABC", (None, "full", "full"), [("A", 7)]),
        ("ABC", ("full", "full", None), [("A", 7)]),
        ("ABC", (None, "full", "surgery"), [("A", 3), ("C", 4)]),
        ("ABC", ("full", "surgery", None), [("A", 3), ("C", 4)]),
        ("ABC", (None, "surgery", "full"), [("A", 1), ("B", 6)]),
        ("ABC", ("surgery", "full", None), [("A", 1), ("B", 6)]),
        ("ABA", (None, "full", "repatriation"), [("A", 7)]),
        ("ABA", ("full", None, None), [("A", 7)]),
        ("ABA", (None, "surgery", "repatriation"), [("A", 1), ("B", 2), ("A", 4)]),
    ],
)
def test_chains(sites, reasons, expected):
    segments = map(segment, sites, (0, 1, 3), (1, 3, 7), reasons)
    assert stays(adjust(*segments)) == expected


def test_a_diversions_reason_does_not_explain_the_next_move():
    result = adjust(segment("B", 0, 2, "no bed", "A"), segment("C", 2, 5))
    assert stays(result) == [("A", 2), ("C", 3)]


def test_a_diverted_baby_who_comes_home_is_one_admission():
    assert stays(adjust(segment("B", 0, 2, "no bed", "A"), segment("A", 2, 5))) == [("A", 5)]


def test_time_in_transit_is_closed_up_and_a_long_break_is_a_new_stay():
    result = adjust(segment("A", 0, 2), segment("B", 2.5, 5, "full"))
    assert stays(result) == [("A", 4.5)]
    assert result.stays["discharged"].max() == ZERO + pd.Timedelta(days=4.5)
    assert stays(adjust(segment("A", 0, 2, "full"), segment("B", 4, 5))) == [("A", 2), ("B", 1)]


def test_an_open_last_segment_leaves_the_stay_open():
    result = adjust(segment("A", 0, 2), segment("B", 2, None, "full"))
    assert stays(result) == [("A", AS_OF)]
    assert result.stays["discharged"].isna().sum() == 1


def test_rules_have_a_direction_and_yield_to_a_stated_reason():
    def moved(origin, to, reason=None):
        return stays(adjust(segment(origin, 0, 2), segment(to, 2, 5, reason), transfers=A_TO_B))

    assert moved("A", "B") == [("A", 5)]
    assert moved("B", "A") == [("B", 2), ("A", 3)]
    assert moved("A", "C") == [("A", 2), ("C", 3)]
    assert moved("A", "B", "surgery") == [("A", 2), ("B", 3)]
    assert stays(adjust(segment("C", 0, 2, origin="A"), transfers=A_TO_B)) == [("C", 2)]


@pytest.mark.parametrize(
    ("segments", "words"),
    [
        ([segment("A", 0, 2), segment("B", 2, 5)], "no reason"),
        ([segment("B", 0, 2, "no bed", "Elsewhere General")], "not sites"),
        ([segment("B", 0, 2, "code 7", "A")], "no reason"),
    ],
)
def test_what_cannot_be_decided_stays_put_with_a_warning(segments, words):
    result = adjust(*segments)
    assert stays(result) == [(s["site"], s["los"]) for s in segments]
    (warning,) = result.warnings
    assert words in warning and "Elsewhere" not in warning and not any(map(str.isdigit, warning))


def test_nobody_is_given_to_a_site_on_a_date_it_has_no_data_for():
    gap = ((date(2020, 1, 3), date(2020, 1, 4)),)
    windows = {"A": Window(date(2019, 1, 1), date(2020, 1, 5), datetime(2021, 1, 1), gaps=gap)}
    rows = [segment("B", day, day + 1, "full", "A", patient=None) for day in (0, 2, 4.5, 5)]
    assert [site for site, _ in stays(adjust(*rows, windows=windows))] == list("ABAB")


def test_adjustment_can_be_switched_off():
    rows = segment("A", 0, 2), segment("B", 2, 5, "full", "A")
    result = adjust(*rows, transfers=Transfers(adjust=False))
    assert stays(result) == [("A", 2), ("B", 3)]
    assert result.routes.empty and not result.warnings


STEPS = st.tuples(
    st.sampled_from("ABC"),
    st.sampled_from([-0.25, 0, 0, 0.5, 3]),
    st.sampled_from([0, 0.5, 1, 6]),
    st.sampled_from([None, "full", "surgery"]),
    st.sampled_from([None, None, "A", "B", "Home"]),
)


@given(
    st.lists(st.tuples(st.lists(STEPS, min_size=1, max_size=5), st.booleans()), max_size=8),
    st.sampled_from([Transfers(without_reason="capacity"), A_TO_B]),
)
def test_bed_days_are_conserved_and_the_routes_account_for_them(patients, transfers):
    segments = []
    for patient, (steps, still_in) in enumerate(patients):
        now = 1
        for site, wait, length, reason, origin in steps:
            segments.append(segment(site, now + wait, now + wait + length, reason, origin, patient))
            now += wait + length
        if still_in:
            segments.append(segment("C", now, None, "full", patient=patient))
    before = frame(*segments)
    result = give_back_transfers(before, transfers)
    after, routes = result.stays, result.routes

    assert after["los"].sum() == pytest.approx(before["los"].sum())
    assert after["discharged"].isna().sum() == before["discharged"].isna().sum()
    closed = after.dropna(subset="discharged")
    elapsed = (closed["discharged"] - closed["admitted"]) / pd.Timedelta(days=1)
    assert elapsed.tolist() == pytest.approx(closed["los"].tolist())
    for site in "ABC":
        gained = routes["bed_days"] @ (
            (routes["origin"] == site) * 1 - (routes["receiver"] == site)
        )
        own = before.loc[before["site"] == site, "los"].sum()
        assert after.loc[after["site"] == site, "los"].sum() == pytest.approx(own + gained)


def test_a_joined_stay_has_a_level_for_each_of_its_dates():
    care = {"gestation": 27.0, "birth_weight": 900.0}
    joined = adjust(
        segment("A", 0.5, 2.5) | {"levels": "001"},
        segment("B", 2.5, 5.5, reason="capacity") | {"levels": "1122", **care},
    ).stays.query("admitted >= @ZERO")
    assert joined[["levels", *care]].to_dict("records") == [{"levels": "001122", **care}]


@pytest.mark.parametrize(
    ("later", "levels"),
    [
        (segment("B", 3.2, 5.1, reason="capacity") | {"levels": "122"}, "00122"),
        (segment("B", 3.2, 5.5, reason="capacity") | {"levels": "122"}, "001222"),
        (segment("B", 3.2, None, reason="capacity") | {"levels": "122"}, "001222"),
        (segment("B", 3.2, 5.1, reason="capacity") | {"levels": None}, None),
    ],
)
def test_joined_levels_fit_the_dates_after_a_night_in_transit(later, levels):
    joined = adjust(segment("A", 0.5, 2.9) | {"levels": "000"}, later).stays
    [found] = joined.query("admitted >= @ZERO")["levels"]
    assert (None if pd.isna(found) else found) == levels
