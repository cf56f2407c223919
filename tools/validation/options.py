"""Units that overfill, the order of new beds and their year, against independent simulators."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.model.mix import Mix
from nicucap.parameters.schema import Parameters
from tools import shipped
from tools.crowded_network import Manner, as_extract, sent_away, spells_of_care, yearly_shortage
from tools.network_simulation import sample_stays, steady_year
from tools.simulation import START, Unit, true_beds
from tools.validation.common import Row, in_parallel, show
from tools.validation.flows import fitted_years

FIRST_SEED = 500
"""The model was developed on seeds under 100."""
YEARS = 6
MANNERS = {
    "Sends some newcomers": Manner(sends=0.4),
    "Sends those who will stay long": Manner(sends=0.9, from_days=10),
    "Moves settled patients": Manner(sends=0.7, mid_stay=0.6),
    "Brings patients home": Manner(sends=0.7, brings_home=0.3),
    "Closes beds unrecorded": Manner(sends=0.6, from_days=5, closes=2),
    "All of those, with dates alone": Manner(0.7, 5, mid_stay=0.3, brings_home=0.1, closes=1),
}


def crowded(case: tuple[str, int], long_run: int = 40) -> Row:
    """Three or four sites, of which one or two are short. Then those get half of what they lack."""
    name, seed = case
    rng, manner = np.random.default_rng(seed), MANNERS[name]
    count, short = int(rng.integers(3, 5)), int(rng.integers(1, 3))
    loads, stays = rng.uniform(15, 40, count), rng.choice(["light", "mixed", "heavy"], count)
    units = [
        Unit(load / sample_stays(stay, 50_000, 0).mean(), stay, long_run * 365, 10 * seed + n)
        for n, (load, stay) in enumerate(zip(loads, stays, strict=True))
    ]
    units = [replace(unit, season=rng.uniform(0, 0.12), twins=0.05) for unit in units]
    is_short = np.arange(count) < short
    today = np.rint(loads * np.where(is_short, rng.uniform(0.75, 0.95, count), 1.5)).astype(int)
    more = today + is_short * np.rint((loads + 1.7 * np.sqrt(loads) - today) / 2).astype(int)
    spells, changed = (spells_of_care(units, beds.tolist(), manner) for beds in (today, more))
    record = yearly_shortage(spells, today.tolist(), (YEARS - 3) * 365, YEARS * 365)
    truth = yearly_shortage(changed, more, 365, long_run * 365)

    recorded, windows = as_extract(spells, YEARS * 365, dates_only="dates" in name)
    beds = [dict(zip(windows, each.tolist(), strict=True)) for each in (today, more)]
    params = Parameters.model_validate({"beds": beds[0]})
    adjusted = nc.give_back_transfers(recorded, params.transfers, windows)
    own, in_beds = (nc.site_histories(each, windows) for each in (adjusted.stays, recorded))
    mix = nc.flows.case_mix({site: history.stays for site, history in own.items()})
    hard = nc.flows.Simulation(fitted_years(own, recorded), mix, copies=60)
    plans = {"today": nc.flows.Plan(beds[0]), "more": nc.flows.Plan(beds[1])}
    sending = nc.flows.learn_sending(adjusted.moves, own, in_beds, params)
    learnt, limited = (
        each.run(plans).sites.groupby("plan")[["away", "nights_over"]].sum()
        for each in (hard.as_recorded(sending, plans["today"]), hard)
    )
    return {
        "manner": name,
        "Today": learnt["away"]["today"] / record["away"] - 1,
        "More beds": learnt["away"]["more"] / truth["away"] - 1,
        "Nights over, today": learnt["nights_over"]["today"] / record["over"] - 1,
        "Nights over, more beds": learnt["nights_over"]["more"] / truth["over"] - 1,
        "Hard limit, today": limited["away"]["today"] / record["away"] - 1,
    }


def flows_from_crowded_units(networks: int = 3, first_seed: int = FIRST_SEED) -> bool:
    cases = [
        (name, first_seed + 10 * k + n) for k, name in enumerate(MANNERS) for n in range(networks)
    ]
    errors = in_parallel(crowded, cases).set_index("manner")
    table = errors.abs().groupby("manner", sort=False).mean()
    table.loc["All"], table.loc["Bias"] = errors.abs().mean(), errors.mean()
    marks = pd.Series({"Today": 0.15, "More beds": 0.3})
    table.loc["Networks within the mark"] = (errors[marks.index].abs() <= marks).mean()
    title = "Transfers a year: mean error against the record (today) and the truth (more beds)"
    show(title, table, dict.fromkeys(table, ".0%"))
    return bool((table.loc["All", marks.index] <= marks).all())


def _needs(sites: list[str], today: np.ndarray, needed: np.ndarray, start: str) -> pd.DataFrame:
    needs = pd.DataFrame({"site": sites, "today": today, "needed": needed, "keep": needed})
    return needs.assign(high=np.nan, at_least=False, verdict="supported", start=pd.Timestamp(start))


def _nights_without_a_bed(census: np.ndarray, beds: np.ndarray) -> float:
    """Give out each night's beds, the highest level first. A level's night counts half the last's.

    `census` is by site, level and night, and `beds` by site and level.
    """
    free, nights = np.zeros(census[:, 0].shape, int), 0.0
    for level in range(beds.shape[1]):
        free = free + beds[:, level, None] - census[:, level]
        nights += (-free).clip(min=0).sum() / 2**level
        free = free.clip(min=0)
    return nights


def first_steps(seed: int, years: int = 40) -> Row:
    """The share of the best gain that the first steps win, at a third and two thirds of the cost.

    Odd seeds have three sites, and even ones two sites with two levels at unlike prices.
    """
    rng, levels = np.random.default_rng(seed), ["high", "low"][: 2 - seed % 2]
    sites, prices = ["A", "B", "C"][: 2 + seed % 2], np.array([2.0, 1.0])[-len(levels) :]
    loads, stays = (
        rng.uniform(5, 14, len(sites)),
        rng.choice(["short", "light", "mixed"], len(sites)),
    )
    shares = np.array([[1.0], [0.35, 0.65]][len(levels) - 1])
    today = np.rint(np.outer(loads * rng.uniform(0.7, 1.15, len(sites)), shares)).astype(int)
    extra = rng.integers(2, 7 - 2 * (len(levels) - 1), today.shape)
    patients: list[tuple[float, float, int, int]] = []
    ahead = {}
    for number, (site, load, stay) in enumerate(zip(sites, loads, stays, strict=True)):
        los = sample_stays(stay, 5000, seed)
        unit = Unit(
            load / los.mean(), stay, years * 365, 10 * seed + number, season=0.1, twins=0.05
        )
        kinds = rng.choice(len(levels), len(unit.times[0]), p=shares).tolist()
        patients += zip(
            *(t.tolist() for t in unit.times), [number] * len(kinds), kinds, strict=True
        )
        none = np.zeros(2)
        mix = (
            Mix(tuple(levels), shares, none, none, prices, 0.05).columns() if seed % 2 == 0 else {}
        )
        ahead[site] = steady_year(unit.rate, los.mean(), **mix)
    patients.sort()

    def plan(beds: np.ndarray) -> nc.flows.Plan:
        split = [
            dict(zip(levels, own, strict=True)) if len(levels) > 1 else own[0]
            for own in beds.tolist()
        ]
        return nc.flows.Plan(dict(zip(sites, split, strict=True)))

    params = Parameters.model_validate(
        {"levels": ["high", "low"], "costs": {"build": {"high": 2, "low": 1}}}
    )
    needs = _needs(sites, today.sum(axis=1), (today + extra).sum(axis=1), "2024-01-01")
    steps = nc.options.Comparison(
        nc.options.Outlook(params, needs, ahead),
        {"today": plan(today), "recommended": plan(today + extra)},
        nc.weigh_doubts([], needs, {}, params.risk),
    ).sized.order("own_need")
    places = zip(steps["site"], steps["level"], strict=True)
    so_far = np.zeros((extra.sum(), *today.shape), int)
    for step, (site, level) in enumerate(places):
        so_far[step:, sites.index(site), int(level == "low")] += 1

    census = np.zeros((*today.shape, years * 365 + 500), int)
    for begins, ends, home, level in patients:
        census[home, level, int(begins) : int(ends)] += 1
    measures = {
        "Shortage": lambda beds: _nights_without_a_bed(census, beds),
        "Sent away": lambda beds: sent_away(patients, beds),
    }
    won = {}
    sets = [np.reshape(each, today.shape) for each in product(*(range(n + 1) for n in extra.flat))]
    for name, share in {"a third": 1 / 3, "two thirds": 2 / 3}.items():
        ours = next(
            each for each in so_far if (each @ prices).sum() >= share * (extra @ prices).sum()
        )
        money = (ours @ prices).sum()
        # A set that could afford another bed can't be the best.
        rivals = [each for each in sets if money - prices.max() < (each @ prices).sum() <= money]
        for measure, count in measures.items():
            start, best = count(today), min(count(today + each) for each in rivals)
            won[f"{measure}, {name}"] = (start - count(today + ours)) / (start - best)
    return won


def phasing_against_exhaustive_search(networks: int = 8, first_seed: int = FIRST_SEED) -> bool:
    won = in_parallel(first_steps, range(first_seed, first_seed + networks))
    table = won.agg(["mean", "min"]).set_axis(["Mean", "Worst"])
    title = "The first steps' gain as a share of the best set's, by the share of the capital spent"
    show(title, table, dict.fromkeys(table, ".1%"))
    # The mark is on the measure that orders the steps. Patients sent away are shown beside it.
    return bool((won.filter(like="Shortage") >= 0.9).all(axis=None))


def growing(seed: int, count: int = 3) -> Row:
    """Sites whose admissions grow with the births, planned from five years of stays.

    They are short today, and a budget and a year's building put the last opening some years on.
    """
    rng, past, horizon = np.random.default_rng(seed), 1827, START.year + 12
    trend, first = rng.uniform(0.02, 0.05), START.year + 5
    units = {
        f"Site {number}": Unit(
            rng.uniform(10, 35) / sample_stays(stay, 50_000, 0).mean(),
            stay,
            13 * 366,
            10 * seed + number,
            season=rng.uniform(0, 0.1),
            trend=trend,
        )
        for number, stay in enumerate(rng.choice(["short", "light", "mixed"], count))
    }

    def true_need(year: int) -> np.ndarray:
        day = (pd.Timestamp(year, 1, 1).date() - START).days
        return np.array(
            [true_beds(u.true_occupancy()[day : day + 365], 0.05) for u in units.values()]
        )

    today = np.rint(0.8 * true_need(first)).astype(int)
    a_year = (true_need(first + 3) - today).sum() / rng.uniform(2, 4)
    keys = {
        "beds": dict(zip(units, today.tolist(), strict=True)),
        "births": {y: 1e4 * np.exp(trend * (y - first)) for y in range(START.year, horizon + 1)},
        "costs": {"build": 1},
        "decision": {"budget": dict.fromkeys(range(first, first + 6), a_year), "lead_months": 12},
    }
    params, model = Parameters.model_validate(keys), nc.calibrated
    births = {"central": nc.read_births(params.births)}
    ahead, growth, projection = {}, [], []
    for site, unit in units.items():
        history = unit.history(past)
        fit = shipped.calibrated(history)
        days, given = fit.occupancy, params.projection.at(site)
        factors = model.project_growth(
            history, days, fit.patterns, births, given, horizon, shipped.eq_3(given)
        ).factors
        ahead[site] = days[days["period"] == "ahead"]
        growth.append(factors.assign(site=site))
        beds = model.project_beds(days, factors, params.risk)
        projection.append(beds.assign(site=site, method="calibrated"))
    needed = np.array([nc.Demand.of(days).recommended(params.risk) for days in ahead.values()])
    needs = _needs(list(units), today, needed, f"{first}-01-01")
    comparison = nc.options.Comparison(
        nc.options.Outlook(params, needs, ahead, pd.concat(growth), pd.concat(projection)),
        nc.flows.bed_plans(params, None, needs),
        nc.weigh_doubts([], needs, {}, params.risk),
    )
    steps = comparison.phasing.dropna(subset="opens")
    finished = today + steps.groupby("site")["beds"].sum().reindex(list(units), fill_value=0)
    truth = true_need(opens := int(steps["opens"].max()))
    return {
        "Years to the last opening": opens - first,
        "Error": np.abs(finished - truth).mean(),
        "Bias": (finished - truth).mean(),
        "Error if sized for next year": np.abs(needed - truth).mean(),
    }


def plans_in_their_opening_year(networks: int = 30, first_seed: int = FIRST_SEED) -> bool:
    found = in_parallel(growing, range(first_seed, first_seed + networks))
    table = found.agg(["mean", "max"]).set_axis(["Mean", "Highest"])
    title = "The finished plan against the true need in its opening year, in beds a site"
    show(title, table, dict.fromkeys(table, ".1f"))
    return bool(found["Error"].mean() <= 2)


PARTS = (flows_from_crowded_units, phasing_against_exhaustive_search, plans_in_their_opening_year)
