"""Write the synthetic example cohort, params/example_synthetic_stays.csv.

Each site's own demand is drawn first, with the yearly admissions and mean stays of the paper's
appendix. Then the crowded sites send babies elsewhere, and the file records where they were cared
for. Nothing is fitted to the paper's bed figures.

    python tools/make_example.py
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

TARGET = Path(__file__).resolve().parents[1] / "params" / "example_synthetic_stays.csv"
NOTICE = "# Synthetic data: simulated by tools/make_example.py. No row is a real patient."
SEED = 2016
START = pd.Timestamp("2016-04-01")
DAY = 1440
SHORTEST, LONGEST = 60, 365 * DAY
SEASONAL_SWING = 0.06
BUSIEST_DAY_OF_YEAR = 200
CLINICAL_TRANSFERS = 150

YEARS = range(2016, 2024)
ADMISSIONS = {
    "Site 1": (218, 299, 330, 265, 250, 229, 250, 314),
    "Site 2": (823, 1094, 1158, 1039, 989, 996, 954, 990),
    "Site 3": (585, 527, 492, 466, 397, 438, 454, 532),
    "Site 4": (463, 449, 452, 514, 491, 481, 504, 539),
    "Site 5": (343, 334, 344, 356, 305, 332, 421, 393),
}
MEAN_STAY = {
    "Site 1": (21.20, 20.08, 18.24, 25.82, 23.57, 26.79, 21.87, 20.50),
    "Site 2": (11.58, 20.70, 21.92, 21.81, 20.92, 22.70, 21.97, 23.56),
    "Site 3": (11.03, 8.64, 8.39, 9.99, 9.17, 8.95, 8.60, 9.40),
    "Site 4": (13.89, 11.05, 9.96, 10.98, 9.68, 9.53, 8.99, 9.07),
    "Site 5": (10.29, 8.60, 8.76, 9.27, 8.47, 8.86, 8.17, 8.46),
}
STAY_SHAPE = {
    "Site 1": stats.fisk(1.34),
    "Site 2": stats.fisk(1.25),
    "Site 3": stats.expon(),
    "Site 4": stats.gamma(1.16),
    "Site 5": stats.expon(),
}
BEDS = {"Site 1": 14, "Site 2": 39, "Site 3": 30, "Site 4": 27, "Site 5": 16}
RECEIVERS = ("Site 3", "Site 4", "Site 5")
SENDS_WHEN_FULL = {"Site 1": 0.3, "Site 2": 0.9}
"""The chance that an admission to a full unit sends a baby elsewhere."""


def admission_minutes(rng: np.random.Generator, year: int, count: int) -> np.ndarray:
    """Minutes from the start. The cohort's first and last dates each have an admission."""
    dates = pd.date_range(max(START, pd.Timestamp(year, 1, 1)), pd.Timestamp(year, 12, 31))
    season = np.cos(2 * np.pi * (dates.dayofyear.to_numpy() - BUSIEST_DAY_OF_YEAR) / 365.25)
    weight = 1 + SEASONAL_SWING * season
    days = np.sort(rng.choice(len(dates), count, p=weight / weight.sum()))
    if year == YEARS[0]:
        days[0] = 0
    if year == YEARS[-1]:
        days[-1] = len(dates) - 1
    return ((dates[0] - START).days + days) * DAY + rng.integers(DAY, size=count)


def stay_minutes(rng: np.random.Generator, site: str, count: int, mean: float) -> np.ndarray:
    """Stays of the site's shape, from an hour to a year, at the scale that gives this mean."""
    shape, ranks = STAY_SHAPE[site], rng.random(count)

    def at(scale: float) -> np.ndarray:
        low, high = shape.cdf([SHORTEST / scale, LONGEST / scale])
        return scale * shape.ppf(low + ranks * (high - low))

    scale = optimize.brentq(lambda scale: at(scale).mean() - mean * DAY, DAY, 100 * DAY)
    return np.rint(at(scale)).astype(int)


def own_demand(rng: np.random.Generator) -> pd.DataFrame:
    """A row a baby, in order of admission: `site`, and `start` and `end` in minutes."""
    parts = []
    for site in BEDS:
        for year, count, mean in zip(YEARS, ADMISSIONS[site], MEAN_STAY[site], strict=True):
            start = admission_minutes(rng, year, count)
            end = start + stay_minutes(rng, site, count, mean)
            parts.append(pd.DataFrame({"site": site, "start": start, "end": end}))
    return pd.concat(parts).sort_values(["start", "site", "end"], ignore_index=True)


def send_elsewhere(rng: np.random.Generator, babies: pd.DataFrame) -> pd.DataFrame:
    """Add the `receiver` of each baby who makes room at a full unit, and when it `moved`.

    Half the time that is the newcomer; otherwise it is a baby with a day behind and a day ahead.
    """
    start, end = babies["start"].to_numpy(), babies["end"].to_numpy()
    receiver, moved = np.full(len(babies), None), start.copy()
    present: dict[str, list[int]] = {site: [] for site in BEDS}
    for baby, (site, now) in enumerate(zip(babies["site"], start, strict=True)):
        present = {unit: [b for b in inside if end[b] > now] for unit, inside in present.items()}
        present[site].append(baby)
        free = np.array([max(BEDS[unit] - len(present[unit]) - 2, 0) for unit in RECEIVERS])
        full = len(present[site]) > BEDS[site]
        if full and free.any() and rng.random() < SENDS_WHEN_FULL.get(site, 0):
            settled = [b for b in present[site] if start[b] + DAY < now < end[b] - DAY]
            sent = rng.choice(settled) if settled and rng.random() < 0.5 else baby
            receiver[sent] = RECEIVERS[rng.choice(len(free), p=free / free.sum())]
            moved[sent] = now
            present[site].remove(sent)
            present[receiver[sent]].append(sent)
    return babies.assign(receiver=receiver, moved=moved)


def as_recorded(rng: np.random.Generator, babies: pd.DataFrame) -> pd.DataFrame:
    """A row a segment of care.

    A clinical transfer is made by giving one id to a stay at a receiving site and a stay that
    begins at Site 1 or 2 within three hours of its end, so the yearly figures are untouched.
    """
    babies = babies.assign(patient=babies.index, origin=None, reason=None)
    sent = babies["receiver"].notna()
    at_once = babies["moved"] == babies["start"]
    away = babies[sent].assign(
        site=babies["receiver"],
        start=babies["moved"],
        origin=babies["site"],
        reason=at_once.map({True: "Diverted: no bed", False: "Capacity"}),
    )
    before_moving = babies[sent & ~at_once].assign(end=babies["moved"])

    staying = babies[~sent].copy()
    local = staying["site"].isin(RECEIVERS)
    pairs = pd.merge_asof(
        staying.loc[~local, ["start", "patient"]],
        staying.loc[local, ["end", "patient", "site"]].sort_values(["end", "patient"]),
        left_on="start",
        right_on="end",
        tolerance=180,
        suffixes=("", "_before"),
    )
    pairs = pairs.dropna().drop_duplicates("patient_before")
    pairs = pairs.iloc[rng.choice(len(pairs), CLINICAL_TRANSFERS, replace=False)]
    later = pairs["patient"].to_numpy()
    staying.loc[later, "patient"] = pairs["patient_before"].to_numpy(dtype=int)
    staying.loc[later, "origin"] = pairs["site"].to_numpy()
    staying.loc[later, "reason"] = rng.choice(["Surgery", "Higher level of care"], len(later))
    return pd.concat([staying, before_moving, away]).sort_values(["start", "patient"])


def example_text() -> str:
    """The whole file."""
    rng = np.random.default_rng(SEED)
    rows = as_recorded(rng, send_elsewhere(rng, own_demand(rng)))
    table = pd.DataFrame(
        {
            "patient_id": [f"SYN{number + 1:05d}" for number in rows["patient"]],
            "site": rows["site"],
            "admission_date": START + pd.to_timedelta(rows["start"], "min"),
            "discharge_date": START + pd.to_timedelta(rows["end"], "min"),
            "origin_site": rows["origin"],
            "transfer_reason": rows["reason"],
        }
    )
    body = table.to_csv(index=False, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
    return f"{NOTICE}\n{body}"


if __name__ == "__main__":
    TARGET.write_text(example_text(), encoding="utf-8", newline="\n")
    print(f"Wrote {TARGET.name}")
