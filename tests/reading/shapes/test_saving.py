"""`nicucap check --save`, and next year's extract."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from nicucap.cli.commands import main
from nicucap.core.errors import InputError
from nicucap.parameters.load import load_parameters
from nicucap.reading.census import read_census
from nicucap.reading.check import save_layout
from nicucap.reading.extract import read_extract

STAYS = ["events", "ward_moves", "returns", "date_parts", "separate_times"]
COUNTS = ["sites_across", "dates_across", "percent", "reserve_beds", "hours"]


def saved(own, table, key="admissions"):
    file = own.folder / "params.yml"
    answers = own.settle(own.write(table), census=key == "census")
    file.write_text(yaml.safe_dump({key: "export.csv", **answers}), encoding="utf-8")
    assert "Saved" in save_layout(file, load_parameters(file))
    keys = yaml.safe_load(file.read_text("utf-8"))
    alone = {key: "export.csv", "reading": {"layouts": keys["reading"]["layouts"]}}
    file.write_text(yaml.safe_dump(alone), encoding="utf-8")
    return file


def read(file):
    params = load_parameters(file)
    if params.census:
        return read_census(params.census, params.census_columns, params.reading)
    return read_extract(params.admissions, params.columns, params.reading)


@pytest.mark.parametrize("shape", STAYS + COUNTS)
@pytest.mark.slow
def test_a_saved_layout_is_read_with_no_questions(hospital, shape):
    own = hospital(7)
    file = saved(own, getattr(own, shape)(), "admissions" if shape in STAYS else "census")
    own.check(read(file))
    before = file.read_bytes()
    assert "already" in save_layout(file, load_parameters(file)) and file.read_bytes() == before


@pytest.mark.parametrize(
    "encoding, end",
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")],
)
@pytest.mark.parametrize(
    "reading",
    [
        "",
        "reading:   # later\n# seed: 1\n",
        "reading:\n    # Why:\n    join_hours: 2  # café\nseed: 3",
        "reading: {join_hours: 2,\n  sheet: [a, b]}  # short\nseed: 3\n",
    ],
)
def test_the_parameter_file_keeps_its_comments_encoding_and_line_ends(
    hospital, encoding, end, reading
):
    own = hospital()
    own.write(own.stays[:60].rename(columns={"site": "Hôpital", "id": "患者"}))
    text, file = f"# Année 2023\nadmissions: export.csv  # ours\n{reading}", own.folder / "p.yml"
    file.write_bytes(text.replace("\n", end).encode(encoding))
    start, before = file.read_bytes()[:20], load_parameters(file)
    save_layout(file, before)
    after, written = load_parameters(file), file.read_bytes().decode(encoding)
    assert after.reading.layouts[0].columns["site"] == ("Hôpital",)
    assert (
        after.reading.model_copy(update={"layouts": ()}).model_dump() == before.reading.model_dump()
    )
    assert after.seed == before.seed and file.read_bytes().startswith(start)
    assert all(f"#{line.partition('#')[2]}" in written for line in text.splitlines())
    assert written.count("\n") == written.count(end)


def as_text(stays, form):
    return stays.assign(**{t: stays[t].dt.strftime(form) for t in ("admitted", "discharged")})


def test_next_years_dates_keep_their_order_and_a_change_is_named(hospital):
    own = hospital()
    file = saved(own, as_text(own.stays, "%d/%m/%Y %H:%M"))
    own.write(as_text(own.stays, "%m/%d/%Y %H:%M"))
    with pytest.raises(InputError, match="changed.*were day_first, and are now month_first"):
        read(file)
    own.stays = own.stays[
        (own.stays["admitted"].dt.day < 13) & (own.stays["discharged"].dt.day < 13)
    ]
    own.write(as_text(own.stays, "%d/%m/%Y %H:%M"))
    own.check(read(file))


def test_changed_columns_are_named(hospital):
    own = hospital()
    file = saved(own, own.stays)
    own.write(own.stays[own.stays.columns[::-1]].assign(Zork=1))
    assert "Zork" in dict(own.check(read(file)).understood)["Columns not used"]
    own.write(own.stays.assign(Zork=np.resize(["Done", "Done", "Cancelled"], len(own.stays))))
    with pytest.raises(InputError, match='"Zork" is not used'):
        read(file)
    own.write(own.stays.assign(death_date=pd.NaT))
    with pytest.raises(InputError, match='changed.*now has "death_date"'):
        read(file)
    own.write(own.stays.rename(columns={"discharged": "Left"}))
    with pytest.raises(InputError, match='no longer has "discharged". It now has "Left"'):
        read(file)
    file.write_text(file.read_text("utf-8") + "columns: {discharged: Left}\n", "utf-8")
    own.check(read(file))


def test_a_new_site_across_or_a_new_event_is_not_dropped(hospital):
    own = hospital()
    wide = own.census.pivot(index="day", columns="site", values="occupied").reset_index()
    file = saved(own, wide, "census")
    own.write(wide.assign(Cedar=wide.index % 5))
    with pytest.raises(InputError, match='now has "Cedar"'):
        read(file)
    log = own.stays.melt(["id", "site"], var_name="event", value_name="event_time").dropna()
    file = saved(own, log)
    own.write(log.assign(event=log["event"].mask(log.index == log.index[-1], "Died")))
    with pytest.raises(InputError, match='now has the event "Died"'):
        read(file)


def test_a_layout_that_was_edited_badly_is_explained(hospital):
    own = hospital()
    file = saved(own, own.stays)
    file.write_text(file.read_text("utf-8").replace("admitted: admitted", "origin: id"), "utf-8")
    with pytest.raises(InputError, match="need admitted"):
        read(file)


RELEASED = {
    "admissions": """
        shape: events
        columns: {event: Zork, event_date: Blip, stay_id: Quux, site: Provider}
        event_codes: {admitted: admitted, discharged: discharged}
        unused: Status""",
    "census": """
        shape: counts
        columns: {date: Blip, site: Provider, occupied: IC + Rest, available: Quux}
        unused: Status""",
}
"""Layouts as 0.3.0 saved them, from guesses that are no longer made."""


@pytest.mark.parametrize("key", RELEASED)
def test_a_layout_that_was_guessed_by_an_earlier_release_asks_nothing(hospital, key):
    own = hospital()
    if key == "census":
        table = own.census.assign(IC=own.census["occupied"] // 3).eval("Rest = occupied - IC")
        table = table.drop(columns="occupied")
    else:
        table = own.stays.melt(["id", "site"], var_name="Zork", value_name="day").dropna()
    table = table.rename(columns={"day": "Blip", "site": "Provider", "id": "Quux", "beds": "Quux"})
    own.write(table.assign(Status="Done"))
    file = own.folder / "params.yml"
    file.write_text(f"{key}: export.csv\nreading:\n  layouts:\n      -{RELEASED[key]}", "utf-8")
    own.check(read(file))


@pytest.mark.slow
def test_check_saves_the_likely_answers_and_then_the_layout_and_lists_the_reasons(hospital, capsys):
    own = hospital()
    table = own.stays.rename(columns={"admitted": "Came in at"}).assign(State="Done")
    table["Transfer reason"] = ["No cot"] * 3 + ["Surgery"] * 2 + [""] * (len(table) - 5)
    own.write(pd.concat([table, table[:20].assign(State="Cancelled")]))
    file = own.folder / "params.yml"
    file.write_text("admissions: export.csv  # ours\n", "utf-8")
    for status in (2, 0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(["check", str(file), "--save", "--json"])
        assert ended.value.code == status
    assert json.loads(capsys.readouterr().out)["transfer_reasons"] == [
        {"reason": "No cot", "stays": 3, "read_as": "capacity"},
        {"reason": "Surgery", "stays": 2, "read_as": "clinical"},
    ]
    assert load_parameters(file).reading.layouts and "# ours" in file.read_text("utf-8")
    own.check(read(file))
