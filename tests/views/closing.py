"""Runs the cells of page one or the board paper on made-up results, and keeps what they show."""

import json
import re
from datetime import date
from types import SimpleNamespace
from unittest import mock

import matplotlib
import numpy as np
import pandas as pd

import nicucap as nc
from nicucap.parameters.schema import Parameters
from nicucap.workspace.folders import bundled

matplotlib.use("agg")

USUAL_PLAN = {
    "start": pd.Timestamp("2024-01-01"),
    "verdict": "supported",
    "at_least": False,
    "short_by_level": np.nan,
    "days_short": 20.0,
    "nights_counted": 365,
    "nights_full": 0,
    "nights_over_today": 0,
    "nights_over_needed": 0,
}
UNKNOWN = "capital extra_cost nurse_cost cover_cost cost_per_kept nights_over nights_away wte"
USUAL_OPTION = dict.fromkeys([*UNKNOWN.split(), "present_cost", "below_minimum"], np.nan)
USUAL_OPTION |= {"basis": "recorded", "title": "Own need", "year": 2024, "later": False}
NOTHING = {"option": "do_nothing", "beds": 40, "beds_added": 0, "away": 120, "days_short": 200}
OWN_NEED = {"option": "own_need", "beds": 46, "beds_added": 10, "away": 8, "days_short": 17}
STEPS = pd.DataFrame(
    [
        (1, "add", "North", 6, 2025, 600_000, 60, 300_000),
        (2, "add", "North", 4, np.nan, 1_000_000, 17, 500_000),
        (3, "give_up", "South", -3, np.nan, 1_000_000, 17, 350_000),
        (4, "review", "West", -1, np.nan, 1_000_000, 17, 350_000),
    ],
    columns=["phase", "action", "site", "beds", "year", "capital", "days_short", "extra_cost"],
).assign(
    opens=lambda steps: steps["year"], away=[50, 7, 8, 8], level="all", can_wait=0, beaten_by=None
)
SHORT_BUDGET = pd.DataFrame([{"year": 2025, "beds_waiting": 4, "capital_waiting": 400_000}])


def plans_of(needed, today=np.nan, **columns):
    plans = pd.DataFrame({"site": list(needed), "needed": list(needed.values()), "today": today})
    spread = {"low": plans["needed"] - 1.0, "high": plans["needed"] + 2.0}
    return plans.assign(**USUAL_PLAN | spread | {"needed_as_admitted": plans["needed"]} | columns)


def options_of(*rows):
    """The last row is the one chosen."""
    options = pd.DataFrame([USUAL_OPTION | row for row in rows])
    return options.assign(chosen=options.index == len(rows) - 1)


def sites_of(plans, options, **columns):
    """option_sites.csv, with the same figures under every option."""
    usual = {"beds": plans["needed"], "away": 0, "taken_in": 0, "wte": np.nan, "in_post": 10.0}
    sites = plans[["site", "today"]].assign(**usual | columns)
    return options[["option"]].merge(sites, how="cross")


def results(plans=None, options=None, realized=0.04, **others):
    """What the earlier notebooks save. By default, North gains 10 beds and South gives up 3."""
    if plans is None:
        plans = plans_of({"North": 30, "South": 9, "West": 7}, [20, 12, 8])
    options = options_of(NOTHING, OWN_NEED) if options is None else options
    scores = plans[["site"]].assign(method="calibrated", alpha=0.05, days=365, realized=realized)
    return {
        "plan": plans,
        "backtest": scores.dropna(),
        "options": options,
        "option_sites": sites_of(plans, options),
        "phasing": STEPS[STEPS["site"].isin(plans["site"])],
        "strain": plans[["site"]].assign(away=0, taken_in=0),
        "budget": SHORT_BUDGET[:0],
    } | others


def stage_of(saved, doubts=(), left_out=None, **keys):
    sites = saved["plan"].set_index("site")
    beds = sites["today"].dropna().astype(int).to_dict()
    usual = {"beds": beds, "report": {"date": date(2024, 2, 1)}, "costs": {"currency": "£"}}
    params = Parameters.model_validate(usual | keys)

    def load(name, **default):
        return saved.get(name, *default.values()) if default else saved[name]

    return SimpleNamespace(
        params=params,
        look=nc.Look(params, list(sites.index)),
        load=load,
        gather=load,
        each_site=lambda name, *_: saved.get(name, {}),
        result=saved.__setitem__,
        save=saved.__setitem__,
        doubts=list(doubts),
        left_out=left_out or {},
    )


def run(notebook, stage, skip=(), edits=None):
    """The notebook's variables, and the `blocks` that it shows. Cells named in `skip` are not run.

    `edits` maps a piece of any cell's code to what replaces it.
    """
    variables, blocks_shown = {}, []

    def show(*blocks):
        for block in filter(None, blocks):
            show(*block) if isinstance(block, list) else blocks_shown.append(block)

    cells = json.loads((bundled() / "notebooks" / f"{notebook}.ipynb").read_text("utf-8"))["cells"]
    with (
        mock.patch("nicucap.core.blocks.show", show),
        mock.patch("nicucap.running.stage.open_stage", lambda *_: stage),
    ):
        for cell in cells:
            if cell["cell_type"] == "code" and cell["id"] not in skip:
                source = "".join(cell["source"])
                for old, new in (edits or {}).items():
                    source = source.replace(old, new)
                exec(compile(source, f"{notebook}:{cell['id']}", "exec"), variables)
    return SimpleNamespace(**variables, blocks=blocks_shown)


def prose(*parts):
    """The words of paragraphs, lists and notes."""
    said = []
    for part in filter(None, parts):
        if isinstance(part, str):
            said.append(part)
        elif isinstance(part, list):
            said.append(prose(*part))
        else:
            said.append(prose(*(getattr(part, name, None) for name in ("lead", "text", "items"))))
    return " ".join(filter(None, said))


def figures(*parts):
    """The numbers in some paragraphs, in order."""
    found = re.findall(r"\d+(?:[,.]\d+)*", prose(*parts))
    return [float(number.replace(",", "")) for number in found]
