"""Ordinary exports with spare columns are never misread, and their questions can be answered."""

import numpy as np
import pandas as pd
import pytest

from nicucap.parameters.extract import Columns, Reading
from nicucap.reading.extract import read_extract

START, DAY = pd.Timestamp("2023-01-02"), pd.Timedelta(days=1)
NAMES = [
    ("North", "South"),
    ("Foothills", "Rockyview"),
    ("Abbey", "Brook", "Cliff", "Dale", "Eden"),
    ("1", "2"),
    ("0", "1"),
    ("101", "205", "330"),
    ("A", "B", "C"),
    ("N", "T"),
    ("FMC", "PLC", "RGH"),
    ("Calgary, AB", "Regina, SK"),
    ("Dr Gray's Hospital", "Raigmore"),
    ("RJ1", "RQM"),
]
SITE_HEADERS = ["site", "Unit", "Hospital", "Centre", "Ward", "NICU", "Facility code"]
SITE_HEADERS += ["Location", "Provider", "Location name", "Provider code", "Admitting ward"]
DATE_HEADERS = [
    ("admission_date", "discharge_date"),
    ("Admitted", "Discharged"),
    ("NICU admission", "NICU discharge"),
    ("NICU admit date", "Discharge date"),
    ("Admission date", "NNU discharge date"),
    ("Hospital admission", "Hospital discharge"),
    ("Start", "End"),
    ("Date in", "Date out"),
    ("Aufnahme", "Entlassung"),
    ("Intensive therapy admission", "Intensive therapy discharge"),
]


def _days(values):
    return pd.to_timedelta(np.rint(np.asarray(values) * 1440).astype("m8[m]").astype("m8[ns]"))


def _stays(rng, sites):
    """Singletons, twins and triplets, who may come in batches and leave on set days."""
    span, rate = [(120, 6), (365, 0.2), (365, 1.5), (730, 0.7), (60, 14)][rng.integers(5)]
    count = round(span * rate)
    came = np.sort(rng.uniform(0, span, count))
    if rng.random() < 0.15:
        came = came // (every := rng.choice([7, 10, 30])) * every + 0.4
    shares = rng.dirichlet([4] * len(sites))
    stays = pd.DataFrame({"site": rng.choice(sites, count, p=shares), "came": came})
    stays["left"] = came + 0.1 + rng.gamma(1.3, rng.choice([1.5, 8, 14]), count)
    twins = rng.choice([0, 0.05, 0.15, 0.22])
    babies = rng.choice([1, 2, 3], count, p=[1 - twins, twins * 0.9, twins * 0.1])
    stays = stays.loc[stays.index.repeat(babies)].reset_index(names="mother")
    apart = stays["mother"].duplicated() & (rng.random(len(stays)) < rng.choice([0, 0, 0.5]))
    stays["left"] += apart * rng.exponential(5, len(stays))
    stays["baby"] = stays.index
    again = stays[rng.random(len(stays)) < rng.choice([0, 0.1])]
    back = again["left"] + 8 + rng.exponential(20, len(again))
    stays = pd.concat([stays, again.assign(came=back, left=back + 3)[back < span]])
    if rng.random() < 0.2:
        stays["left"] += np.array([0, 0, 0, 0, 0, 2, 1])[stays["left"].astype(int) % 7]
    selection = rng.choice(["open", "open", "complete", "discharged"])
    if selection == "open":
        stays["left"] = stays["left"].where(stays["left"] < span)
    if selection == "discharged":
        stays = stays[stays["left"] < span]
    stays = stays.sort_values("came", ignore_index=True)
    timed = rng.random() < 0.5
    for name, time in (("admitted", "came"), ("discharged", "left")):
        stays[name] = START + _days(stays[time] if timed else np.floor(stays[time]))
    return stays


def _cots(stays):
    """Each baby takes the first cot that is free."""
    free_from, cots = np.zeros(len(stays)), []
    for came, left in zip(stays["came"], stays["left"].fillna(np.inf), strict=True):
        cots.append(np.argmax(free_from <= came))
        free_from[cots[-1]] = left
    return np.add(cots, 1)


def _spare_columns(rng, stays):
    """Groups of columns that say nothing of which stays there were, or where."""
    size, start, end = len(stays), stays["admitted"], stays["discharged"]
    length = (end - start) / DAY

    def pick(*options):
        return options[rng.integers(len(options))]

    def among(*values):
        return rng.choice(values, len(stays))[stays["mother"] % size]

    def part(share=1.0):
        return (length * rng.uniform(0.1, 0.8, size)).where(rng.random(size) < share)

    treatment, given = pick("Abx", "TPN", "Vent", "Caffeine"), part(pick(0.3, 0.7, 1))
    return [
        {pick("Mother ID", "FamilyRef", "Gravida key", "MatNo"): stays["mother"] + 70_000},
        {pick("MRN", "Baby ID", "Token", "BadgerID"): stays["baby"] + 5000},
        {"NHS number": (stays["baby"] + 4_000_000).where(rng.random(size) < 0.9).astype("Int64")},
        {pick("Encounter", "Serial"): np.arange(size) + 100},
        {pick("Cot", "Bed", "Space"): _cots(stays)},
        {pick("Zone", "Catchment", "Birthplace"): among("North", "Central", "South", "East")},
        {pick("Maternity", "Hospital of birth"): among("City General", "St Anne", "Royal")},
        {pick("Consultant", "Attending", "Team"): among("Smith", "Okafor", "Li")},
        {pick("Sex", "Inborn"): among("0", "1")},
        {pick("Birth weight", "Grams"): rng.integers(500, 4500, size)},
        {pick("Gestation", "GA"): among(*range(23, 42))},
        {pick("Level", "Acuity", "Category", "HRG"): among(*pick("123", "12345", "ABC", "04"))},
        {pick("Care level", "BAPM"): among(*pick(("IC", "HD", "SC"), ("Red", "Amber", "Other")))},
        {pick("IC days", "Days", "Respiratory days", "LOS", "Duration"): np.floor(part())},
        {pick("LOS", "Length of stay", "Nights"): np.floor(length) + pick(0, 1)},
        {"ITU days": np.floor(length / 4), "HDU days": np.floor(length / 3)},
        {pick("DOB", "Geboren"): (start - _days(rng.exponential(0.5, size))).dt.normalize()},
        {pick("ROP screen", "Hearing test", "Transfer date"): start + _days(part(pick(0.2, 1)))},
        {pick("Follow up", "Coded on", "Home date"): end + _days(rng.exponential(2, size))},
        {pick("EDD", "Target discharge"): start + _days(rng.uniform(5, 40, size))},
        {pick("Run date", "Census date", "As at"): end.max().normalize() + DAY},
        {"Date of death": end.where(rng.random(size) < 0.04)},
        {f"{treatment} start": start + _days(given / 9), f"{treatment} stop": start + _days(given)},
        {pick("Department", "Trust", "PROCODE"): pick("NICU", "Neonatology", "RXX")},
        {pick("Department", "Treatment unit"): among("NICU", "SCBU")},
    ]


def ordinary(seed, file):
    """Write an export, and return its true stays and the headers of their columns."""
    rng = np.random.default_rng([2, seed])
    sites = NAMES[rng.integers(len(NAMES))] if rng.random() < 0.65 else ("Unit",)
    stays = _stays(rng, sites)
    admitted, discharged = DATE_HEADERS[rng.integers(len(DATE_HEADERS))]
    table = {rng.choice(SITE_HEADERS): stays["site"]} if len(sites) > 1 else {}
    table[admitted] = stays["admitted"]
    if rng.random() < 0.15:
        table["LOS"] = (stays["discharged"] - stays["admitted"]) / DAY
    else:
        table[discharged] = stays["discharged"]
    share = rng.choice([0, 0.08, 0.25])
    if not share and "LOS" not in table and rng.random() < 0.2:
        table = dict(zip(["Ward", "Von", "Bis"][-len(table) :], table.values(), strict=True))
    for columns in _spare_columns(rng, stays):
        if rng.random() < share:
            table |= {header: cells for header, cells in columns.items() if header not in table}
    form = rng.choice(["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
    pd.DataFrame(table).to_csv(file, index=False, date_format=str(form), sep=",;"[seed % 2])
    names = list(table)
    known = dict(zip(["site"] * (len(sites) > 1) + ["admitted", "discharged"], names, strict=False))
    return stays[["site", "admitted", "discharged"]], known


def same_stays(one, other):
    names = ["site", "admitted", "discharged"]
    one, other = (stays[names].sort_values(names, ignore_index=True) for stays in (one, other))
    return one.equals(other)


@pytest.mark.parametrize("seed", range(32))
@pytest.mark.slow
def test_an_ordinary_export_is_right_unaided_or_by_the_advice(tmp_path, advice, seed):
    truth, known = ordinary(seed, tmp_path / "export.csv")

    def read(columns=None, reading=None):
        keys = Columns(**columns or {}), Reading(**reading or {})
        return read_extract(tmp_path / "export.csv", *keys).stays

    advice.settle(read, lambda stays: same_stays(stays, truth), known)
