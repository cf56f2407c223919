"""Page one and the board paper, as printed, against the result files."""

import re

import pytest

pytestmark = pytest.mark.slow
NUMBER = r"\d+(?:[,.]\d+)*"
LEVELS = ["intensive", "high_dependency", "special"]


def money(amount):
    return f"{(amount + 0.5) / 1e6:.1f}" if amount >= 1e6 else f"{float(f'{amount:.3g}'):,.0f}"


def roughly(count):
    return f"{round(float(f'{count:.2g}')):,}"


def by_level(steps):
    return steps.groupby("level")["beds"].sum().reindex(LEVELS).dropna()


def posts_asked_for(run, chosen):
    """The posts lacking; unless all can move, those that can; and any that are not paid for."""
    sites = run.result("option_sites").set_index(["option", "site"])
    planned, today = sites.loc[chosen.name], sites.loc["do_nothing", "wte"]
    recorded = run.result("nurses").set_index("site")["wte_care_days"]
    lacking = (planned["wte"] - planned["in_post"]).round().clip(lower=0).sum()
    kept = planned["wte"] + (recorded - today).clip(lower=0)
    movable = (planned["in_post"] - kept).round().clip(lower=0).sum()
    if movable >= lacking:
        return [lacking]
    unpaid = round(lacking - movable - max(chosen["wte"] - today.sum(), 0))
    price = chosen["nurse_cost"] / chosen["wte"]
    return [lacking, movable, *([money(unpaid * price), unpaid] if unpaid > 0 else [])]


def test_every_number_on_the_board_papers_first_page_is_in_a_result_file(example):
    options = example.result("options").set_index("option")
    chosen, nothing = options[options["chosen"]].iloc[0], options.loc["do_nothing"]
    steps, budget = example.result("phasing"), example.result("budget").iloc[-1]
    plans, (_, total), (_, later) = example.result("plan"), *example.result("total_need").iterrows()
    added = steps[steps["action"] == "add"]
    first, funded = added[added["phase"] == 1], added[added["year"].notna()]
    price = added["capital"].diff().fillna(added["capital"]) / added["beds"]
    soon, year = plans["start"][0][:4], chosen["year"]
    alpha = example.result("backtest")["alpha"].max()

    in_order = [
        *(len(plans), total["needed"], soon, plans["today"].sum()),
        *(chosen["beds_added"], year, *by_level(added)),
        *(first["beds"].sum(), *by_level(first), first["opens"].max()),
        money(chosen["capital"]),
        *(money((price * added["can_wait"]).sum()), example.result("triggers")["can_wait"].sum()),
        *(funded["beds"].sum(), budget["year"], money(budget["capital_waiting"])),
        *map(money, [steps["extra_cost"].max(), chosen["extra_cost"]]),
        *posts_asked_for(example, chosen),
        chosen["beds_given_up"] - chosen["beds_to_review"],
        *filter(None, [chosen["beds_to_review"]]),
        *(roughly(nothing["away"]), year, roughly(chosen["away"])),
        *map(roughly, [first["away"].iloc[-1], chosen["cost_per_kept"]]),
        *(roughly(nothing["nights_over"]), year, roughly(chosen["nights_over"])),
        365 * alpha,
        *(money(budget["capital_waiting"]), budget["beds_waiting"], funded["days_short"].iloc[-1]),
        *(soon, total["low"], total["high"], plans["needed_peak"].sum()),
        *(later["year"], later["needed"], chosen["beds"], later["low"], later["high"]),
    ]
    body = example.board_pages[0].partition("The decision sought")[2].partition("See also")[0]
    labels = r"Site \d|(?<=[.:] )\d\.(?= [A-Z])|1\.\d (?=What|How)"
    printed = re.findall(NUMBER, re.sub(labels, "", body))
    assert printed == [n if isinstance(n, str) else f"{n:.0f}" for n in in_order]


def test_page_one_says_what_the_results_hold(example):
    at_risk = "method == 'calibrated' and alpha == 0.05"
    needed = example.result("capacity").query(f"{at_risk} and period == 'ahead'")["beds"]
    later = example.result("projection").query(f"{at_risk} and year == 2030")["median"]
    page = example.pages[0]
    assert re.search(rf"need {needed.sum()} cots in 2024\D+126", page)
    assert re.search(rf"By 2030\D+{later.sum():.0f} cots", page)
    assert f"Site 2 39 {needed.iloc[1]} " in page
    assert "Synthetic" in page and "Figure 1" in page


@pytest.mark.parametrize("name", ["example", "vale"])
def test_the_decision_is_on_one_page_of_five_at_most(name, request):
    run = request.getfixturevalue(name)
    assert len(run.board_pages) <= 5 and "See also" in run.board_pages[0]
    assert re.search(r"All \d sites", run.pages[0]) and "Figure 1 " not in run.pages[1]
    for page in (run.pages[0], run.board_pages[0]):
        assert "midnight" in page and not re.search("no more than|looks? spare", page)
